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
