"""The columns option_of and gate, as people fill them in."""

import pytest

import distsim as ds

PROJECTS = {
    "id": ["A", "B", "C", "D"],
    "name": ["Pilot", "Plant, north", "Export", "Dock"],
    "low": [1, 2, 3, 4],
    "likely": [2, 3, 4, 5],
    "high": [3, 4, 5, 6],
}


def problem(**columns):
    return ds.Problem(ds.Ranges(PROJECTS | columns))


@pytest.mark.parametrize("nothing", ["n/a", "None", "No", "-"])
def test_projects_that_are_options_of_nothing_do_not_exclude_each_other(nothing):
    result = ds.solve(problem(option_of=[nothing, nothing, "Dam", "Dam"]), workers=0, deep_runs=200)
    assert sorted(result.best.holdings) == ["A", "B", "D"]


def test_a_misspelt_option_is_questioned():
    [warning] = problem(option_of=["", "", "Dam", "Damm"]).notes.warnings
    assert "no other row shares 'Dam', 'Damm'" in warning


def test_gates_that_are_given_by_name_are_not_taken_for_stages():
    with pytest.raises(ds.InputError, match="column 'gate': 'Pilot' is a project's name; write its id, A"):
        problem(gate=["", "Pilot", "Plant, north", "Pilot"])


@pytest.mark.parametrize("headers", ["10%,50%,90%", "10th,50th,90th", "Q10,Q50,Q90", "Pctl 10,Pctl 50,Pctl 90"])
def test_percentiles_are_known_however_they_are_headed(headers, tmp_path):
    (tmp_path / "items.csv").write_text(f"id,{headers}\nA,10,20,30\n")
    columns = dict(zip(("low", "likely", "high"), headers.split(","), strict=True))
    model = ds.Ranges(ds.Source(tmp_path / "items.csv", columns=columns))
    assert model.covariance.diagonal()[0] ** 0.5 == pytest.approx(10 / 1.28155, rel=1e-4)


@pytest.mark.parametrize(
    ("headers", "sd"),
    [
        (("P2.5", "P50", "P97.5"), 10 / 1.959964),
        (("2.5%", "50%", "97.5%"), 10 / 1.959964),
        (("q0.1", "q0.5", "q0.9"), 10 / 1.281552),
        (("Low (20% below)", "Base", "High (60% above)"), 10 / 7**0.5),  # these are the bounds of a PERT
        (("Low (30% share)", "Base", "High (70% share)"), 10 / 7**0.5),
        (("Low (-20%)", "Base", "High (+80%)"), 10 / 7**0.5),
    ],
)
def test_a_number_in_a_header_is_a_percentile_only_if_it_says_so(headers, sd, tmp_path):
    (tmp_path / "items.csv").write_text(f"id,{','.join(headers)}\nA,10,20,30\n")
    columns = dict(zip(("low", "likely", "high"), headers, strict=True))
    model = ds.Ranges(ds.Source(tmp_path / "items.csv", columns=columns))
    assert model.covariance.diagonal()[0] ** 0.5 == pytest.approx(sd, rel=1e-4)


def pilot_and_plant(**columns):
    values = dict.fromkeys(("low", "likely", "high"), (-10, 300, 5))
    chances = {"success": [0.2, 0.5, 1], "failure": [-10, -60, 0]}
    return ds.Ranges({"id": ["Pilot", "Plant", "Yard"], "gate": ["", "Pilot", ""]} | values | chances | columns)


def test_a_failed_gate_stops_a_synergy():
    problem = ds.Problem(pilot_and_plant(), synergies={"first": ["Plant"], "second": ["Yard"], "value": [100]})
    result = ds.solve(problem, workers=0)
    assert result.best.mean == pytest.approx(-10 + 0.2 * (120 + 100) + 5)
    assert any("the risk is understated" in line for line in result.warnings)


def test_a_column_goal_behind_a_gate_is_warned_of_and_partial_funding_is_refused():
    result = ds.solve(ds.Problem(pilot_and_plant(score=[0, 20, 15]), goal=ds.Goal(output="score")), workers=0)
    assert any("the score of Plant in full" in line for line in result.warnings)
    for allocation in ("partial", "weights"):
        with pytest.raises(ds.InputError, match="gates are for whole projects"):
            ds.Problem(pilot_and_plant(), ds.Rules(allocation=allocation))


def test_a_zero_under_option_of_is_an_empty_cell():
    model = ds.Moments(items={"id": ["A", "B"], "mean": [1, 2], "option_of": [0, 0]})
    assert ds.solve(ds.Problem(model, ds.Rules(allocation="whole")), workers=0).best.mean == 3


def test_synergies_can_be_assigned_like_any_other_part():
    problem = ds.Problem(
        ds.Moments(items={"id": ["A", "B"], "mean": [1, 2]}), ds.Rules(allocation="units", max_units=1)
    )
    assert ds.solve(problem, workers=0).best.mean == 3
    problem.synergies = {"first": ["A"], "second": ["B"], "value": [-100]}
    assert ds.solve(problem, workers=0).best.mean == 2
    problem.synergies = None
    assert ds.solve(problem, workers=0).best.mean == 3
