import json

import openpyxl
import pytest

import distsim as ds

ITEMS = {"id": ["A", "B", "C", "=D"], "mean": [50, 40, 30, 8], "cost": [5, 4, 3, 1], "carbon": [9, 1, 1, 1]}
CASES = {
    "Cut": {"rules.budget.cost": 8},
    "Green": {"rules": {"limits": [{"sum": "carbon", "max": 4}]}},
    "None left": {"rules.budget.cost": 0.5},
}
QUICK = {"workers": 0, "deep_runs": 200}


def problem():
    return ds.Problem(ds.Moments(items=ITEMS), ds.Rules(allocation="whole", budget={"cost": 13}))


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    return ds.compare(problem(), CASES, out=folder, **QUICK), folder


def test_each_case_has_its_own_best_plan_and_an_infeasible_one_says_why(compared):
    result, _ = compared
    assert {name: run.best.mean for name, run in result.cases.items() if run.portfolios} == {
        "base": 128,
        "Cut": 80,
        "Green": 78,
    }
    assert result.in_every_case == ["C"]
    assert result.cases["None left"].status == "infeasible"
    assert "the budget allows 0.5 of cost" in result.table["reason"][3].as_py()
    assert "None left has no plan" in repr(result)


def test_every_plan_is_judged_under_every_case(compared):
    rows = {(row["plan"], row["case"]): row for row in compared[0].judged_table.to_pylist()}
    assert len(rows) == 12
    assert [plan for (plan, case), row in rows.items() if case == "Cut" and row["keeps_rules"]] == ["Cut", "Green"]
    assert rows["base", "Cut"]["violations"] == "cost comes to 13, over its budget of 8"
    assert rows["Green", "base"]["mean"] == 78


def test_a_comparison_is_saved_whole_and_its_plans_serve_as_baselines(compared):
    result, folder = compared
    assert ds.load_result(folder).to_json() == json.loads((folder / "result.json").read_text()) == result.to_json()
    assert "'=D,False,1.0,,1.0" in (folder / "decisions.csv").read_text()
    front = openpyxl.load_workbook(folder / "cases.xlsx").worksheets[0]
    assert len(front._charts) == 1
    assert all(cell.data_type != "f" for row in front for cell in row)
    again = ds.solve(problem().replace(baseline=ds.Baseline(folder / "cases" / "Cut", max_changes=0)), **QUICK)
    assert list(again.best.holdings) == ["A", "C"]
    with pytest.raises(ds.InputError, match="has a plan for each case"):
        problem().replace(baseline=ds.Baseline(folder))


def test_an_interrupted_comparison_keeps_its_cases_and_resumes(tmp_path, compared):
    def stop_after_two(progress):
        if progress.stage == "searching" and progress.rounds == 2:
            raise StopIteration

    first = ds.compare(problem(), CASES, out=tmp_path, progress=stop_after_two, **QUICK)
    assert (first.status, list(first.cases)) == ("interrupted", ["base", "Cut"])
    resumed = ds.compare(problem(), CASES, out=tmp_path, resume=True, **QUICK)
    assert resumed.table == compared[0].table
    assert resumed.cases["Cut"].seconds == first.cases["Cut"].seconds


def test_a_case_takes_anothers_plan_if_that_beats_its_own():
    size = 30
    items = {"id": [f"P{at}" for at in range(size)], "mean": range(1, size + 1), "cost": [1] * size}
    base = ds.Problem(ds.Moments(items=items), ds.Rules(allocation="whole", budget={"cost": 6}))
    result = ds.compare(
        base, {"Hasty": {"search.method": "random", "search.rounds": 1, "search.iterations": 1}}, **QUICK
    )
    assert result.cases["Hasty"].best.mean == sum(range(25, 31))


def test_the_cases_share_a_budget_of_replications():
    runs_asked = []

    def simulate(holdings, rng, runs):
        runs_asked.append(runs)
        return sum(map(ord, holdings)) + rng.normal(0, 1, runs)

    base = ds.Problem(ds.PortfolioSimulator(simulate, ["a", "b", "c"]), ds.Rules(allocation="whole", max_items=2))
    result = ds.compare(base, {"One": {"rules.max_items": 1}}, replications=2_000, workers=0)
    assert [list(run.best.holdings) for run in result.cases.values()] == [["b", "c"], ["c"]]
    assert sum(runs_asked) == result.counts["replications"] <= 2_000


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ({"Cut": {"rules.budgit.cost": 8}}, r"case 'Cut': \[rules\] has no key 'budgit'; did you mean 'budget'"),
        ({"Cut": {"rules.budget.cots": 8}}, "case 'Cut': .*no column 'cots'"),
        ({"Cut": {"rule.max_items": 8}}, r"\[cases.Cut\] 'rule.max_items' is not of the form table.key"),
        ({"Base": {"rules.max_items": 1}}, "cannot name a case"),
        ({"Cut": 8}, "needs keys of its own"),
        ({}, "there are no cases"),
    ],
)
def test_a_wrong_case_is_named(cases, message):
    with pytest.raises(ds.InputError, match=message):
        ds.compare(problem(), cases, **QUICK)


def test_an_experiment_does_not_call_a_proved_lead_chance():
    result = ds.experiment(problems=[problem()], grid={"rules.budget.cost": [3, 13]}, seeds=2, workers=0)
    text = " ".join(repr(result).split())
    assert "may be chance" not in text
    assert "Every run proved its optimum" in text
    assert " better " in text.partition("verdict")[2]
