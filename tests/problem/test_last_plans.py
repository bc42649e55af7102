"""The last plan as planners keep it, and the sheet of costs by year after a year has passed."""

from itertools import product

import numpy as np
import openpyxl
import pytest

import distsim as ds

YEARS = [2027, 2028, 2029]


def programme(items, years=YEARS, budget=10, baseline=None, **keys):
    budgets = {"period": years, "cost": [budget] * len(years)}
    schedule = ds.Schedule(budgets=budgets, run_past_budgets=False, **keys)
    return ds.Problem(ds.Moments(items=items), schedule=schedule, baseline=baseline)


def kiln_and_dock(**columns):
    return {"id": ["Kiln", "Dock"], "mean": [30, 20], "2028": [8, 9], "2029": [2, None], **columns}


def test_a_project_under_way_keeps_its_remaining_costs_when_the_past_year_is_deleted():
    baseline = ds.Baseline({"Kiln": 2027}, started_before=2028)
    best = ds.solve(programme(kiln_and_dock(), YEARS[1:], baseline=baseline), workers=0).best
    assert best.starts == {"Kiln": 2027}
    assert best.spending["cost"]["means"] == [8, 2]


def test_costs_move_with_a_project_that_was_allowed_to_start_early_and_a_warning_says_so():
    baseline = ds.Baseline({"Kiln": 2027}, started_before=2028)
    result = ds.solve(programme(kiln_and_dock(earliest=[2027, None]), YEARS[1:], baseline=baseline), workers=0)
    assert result.best.starts == {"Kiln": 2027, "Dock": 2029}
    assert any("Kiln started before the first year" in line for line in result.warnings)


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        (ds.Baseline({"Kiln": 1.0}), "Kiln has the start 1"),
        (ds.Baseline({"Kiln": 28}), "Kiln has the start 28"),
        (ds.Baseline({"Kiln": 2028}, started_before=29), "started_before = 29"),
    ],
)
def test_a_start_that_is_no_year_is_refused_in_a_schedule_of_years(baseline, words):
    with pytest.raises(ds.InputError, match=words):
        programme(kiln_and_dock(), baseline=baseline)


@pytest.mark.parametrize("seed", range(8))
def test_of_equally_good_plans_the_one_with_the_fewest_changes_is_chosen(seed):
    rng = np.random.default_rng(seed)
    means, costs = rng.integers(5, 12, 6), rng.integers(2, 8, 6)
    items = {"id": list("ABCDEF"), "mean": means, "cost": costs}
    last = rng.choice([0, *YEARS], 6)
    last[0] = YEARS[-1]
    baseline = ds.Baseline({name: int(start) for name, start in zip("ABCDEF", last, strict=True) if start})
    best = ds.solve(programme(items, budget=8, baseline=baseline), workers=0).best

    plans = np.array(list(product([0, *YEARS], repeat=6)))
    plans = plans[np.all([(plans == year) @ costs <= 8 for year in YEARS], axis=0)]
    values = (plans > 0) @ means
    assert best.mean == values.max()
    assert best.change_count == (plans[values == values.max()] != last).sum(axis=1).min()


def test_a_row_that_was_turned_down_but_has_a_start_is_warned_of():
    plan = {"id": ["Kiln", "Dock"], "start": [2028, 2029], "Status": ["Completed", "Rejected"]}
    [warning] = programme(kiln_and_dock(), baseline=ds.Baseline(plan)).notes.warnings
    assert "'Rejected' for Dock, which is held all the same" in warning


@pytest.mark.parametrize("is_scheduled", [True, False])
def test_a_project_struck_out_on_the_first_sheet_is_warned_of(is_scheduled, tmp_path):
    whole = ds.Problem(ds.Moments(items={"id": ["Kiln", "Dock"], "mean": [3, 2]}), ds.Rules(allocation="whole"))
    problem = programme(kiln_and_dock(), budget=20) if is_scheduled else whole
    ds.solve(problem, workers=0, out=tmp_path)
    assert not ds.evaluate(problem, tmp_path / "portfolios.xlsx", workers=0).warnings

    book = openpyxl.load_workbook(tmp_path / "portfolios.xlsx")
    book["Plan"].delete_rows(next(row[0].row for row in book["Plan"].iter_rows() if row[0].value == "Dock"))
    book.save(tmp_path / "approved.xlsx")
    [warning] = ds.evaluate(problem, tmp_path / "approved.xlsx", workers=0).warnings
    assert "'Plan' and 'Holdings' differ in Dock" in warning


@pytest.mark.parametrize("name", ["portfolios.parquet", "portfolios.csv", "spending.csv"])
def test_a_results_table_that_lists_no_items_points_to_its_folder(name, tmp_path):
    problem = programme(kiln_and_dock())
    ds.solve(problem, workers=0, out=tmp_path)
    with pytest.raises(ds.InputError, match="give the result's folder"):
        ds.evaluate(problem, tmp_path / name, workers=0)


def by_year(headers, amounts=(6, 4, 3)):
    return programme({"id": ["A"], "mean": [1]} | {name: [each] for name, each in zip(headers, amounts, strict=True)})


@pytest.mark.parametrize(
    "headers", [("2027", "2028*", "2029"), ("2027 Budget", "2028 Plan", "2029 Plan"), ("cost 2027", "2028", "2029")]
)
def test_every_year_is_read_however_it_is_headed(headers):
    assert by_year(headers).constraints.timing.profiles.ravel().tolist() == [6, 4, 3]


@pytest.mark.parametrize("header", ["2029+", "2029 onwards", "beyond 2028", "FY29+", "cost 2029+"])
def test_a_column_for_several_years_is_refused(header):
    with pytest.raises(ds.InputError, match="is for several years"):
        by_year(("2027", "2028", header))


def test_a_column_that_only_mentions_a_year_is_not_refused():
    assert by_year(("2027", "2028", "2030 carbon saving")).constraints.timing.profiles.ravel().tolist() == [6, 4]


@pytest.mark.parametrize(("minimise", "starts"), [(False, {"Kiln": 2028, "Dock": 2029}), (True, {"Dock": 2029})])
def test_a_column_goal_goes_with_a_schedule_and_a_baseline(minimise, starts):
    baseline = ds.Baseline({"Kiln": 2028, "Dock": 2029})
    problem = programme(kiln_and_dock(carbon=[5, 2]), budget=20, baseline=baseline)
    goal = ds.Goal(output="carbon", minimise=minimise)
    assert ds.solve(problem.replace(goal=goal), workers=0).best.starts == starts


def test_costs_typed_as_outflows_are_warned_of():
    assert any("never binds" in line for line in by_year(map(str, YEARS), (-6, -4, 0)).notes.warnings)


def test_a_case_adds_a_limit_by_its_number():
    cases = {"Cap": {"rules.limits.1.sum": "cost", "rules.limits.1.max": 10}}
    compared = ds.compare(programme(kiln_and_dock(), budget=20), cases, workers=0)
    assert [run.best.mean for run in compared.cases.values()] == [50, 30]
