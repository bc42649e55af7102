"""A planner's workbook goes in, and what comes out is read by a committee and by the next run."""

import csv
import re

import openpyxl
import pytest

import distsim as ds
from distsim.examples import write_example

QUICK = {"workers": 0, "deep_runs": 500, "compare": False}


@pytest.fixture(scope="module")
def quarter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quarter")
    write_example("schedule", folder / "plan.xlsx", size=8)
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    for row, cell in enumerate(["Risk rank", *range(9, 1, -1)], 1):
        book["Projects"].cell(row, 20, cell)
    book["Projects"]["A3"] = "-P2"
    book.save(folder / "plan.xlsx")
    return ds.explain(folder / "plan.xlsx", out=folder / "q1", **QUICK), folder


@pytest.mark.parametrize("name", ["", "result.json", "holdings.csv", "plan.csv", "portfolios.xlsx"])
def test_all_that_a_run_writes_is_a_portfolio_and_a_baseline(quarter, name):
    result, folder = quarter
    evaluated = ds.evaluate(folder / "plan.xlsx", folder / "q1" / name, **QUICK)
    assert (evaluated.status, evaluated.best.starts) == ("feasible", result.best.starts)
    again = ds.load(folder / "plan.xlsx", {"baseline.plan": f"q1/{name}"})
    assert ds.evaluate(again, result, **QUICK).best.changes == []
    assert again.notes.warnings == result.input_warnings


def test_spending_by_project_adds_up_to_each_periods(quarter):
    result, folder = quarter
    with (folder / "q1" / "spending.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["portfolio"] == "1"]
    totals = result.plan_table.to_pylist()[-1]
    for row in rows:
        parts = [float(cell) for name, cell in row.items() if name.lstrip("'") in result.best.holdings]
        assert sum(parts) == pytest.approx(float(row["planned"])) == pytest.approx(totals[row["period"]])


def test_the_workbook_opens_on_a_sheet_for_a_committee_and_keeps_the_others(quarter):
    result, folder = quarter
    book = openpyxl.load_workbook(folder / "q1" / "portfolios.xlsx")
    assert book.sheetnames[:5] == ["Plan", "Summary", "Portfolios", "Holdings", "Budgets"]
    cells = [cell for row in book.active for cell in row if cell.value is not None]
    assert len(book.active._charts) == 1
    assert all(cell.number_format != "General" for cell in cells if cell.data_type == "n")
    assert {"Total", "Budget", "mandatory", *result.best.holdings} <= {cell.value for cell in cells}


def test_the_page_is_in_a_committees_words_and_advice_is_in_the_appendix(quarter):
    result, _ = quarter
    page, _, appendix = result.to_html().partition("<script>")[0].partition('<section id="appendix">')
    assert "skip_columns" in appendix
    for words in ("skip_columns", "uses cost", "both included and excluded"):
        assert words not in page
    assert not re.search(r"\$\d+\.\d{3,}m", page)
    assert "it is mandatory" in page
    assert "other option" in page
    assert "xpected spending is $" in page
    assert re.findall(r'<section id="(\w+)"', page)[:2] == ["recommendation", "decisions"]


def test_sizes_that_were_not_chosen_are_not_left_out():
    items = {"id": ["S", "L", "X"], "mean": [5, 9, -1], "option_of": ["Dam", "dam", ""]}
    result = ds.solve(ds.Problem(ds.Moments(items=items), ds.Rules(allocation="whole")), **QUICK)
    assert list(result.best.holdings) == ["L"]
    assert "The 1 project left out\nX." in repr(result)


def test_the_sheet_of_cases_is_read_and_a_wrong_cell_is_named(quarter, tmp_path):
    _, folder = quarter
    assert ds.load(folder / "plan.xlsx").cases == {
        "Cut": {"schedule.budget_factor": 0.9},
        "Cautious": {"rules.budget_confidence": 0.8},
    }
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    book["Cases"].append(["rules.include", "P3; P4"])
    book["Cases"].append(["rules.max_itms", None, 3])
    book.save(tmp_path / "plan.xlsx")
    assert ds.load(tmp_path / "plan.xlsx").cases["Cut"]["rules.include"] == ["P3", "P4"]
    with pytest.raises(ds.InputError, match=r"case 'Cautious': .*no key 'max_itms'"):
        ds.check(tmp_path / "plan.xlsx")
    book["Cases"].append(["budget", 5])
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(ds.InputError, match="sheet 'Cases', cell B6: its key, 'budget', is not of the form"):
        ds.load(tmp_path / "plan.xlsx")


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        ({"baseline.plan": {"P1": 2027, "Gone": 2028}}, ds.InputError, "there is no item 'Gone'"),
        ({"baseline.plan": "q0"}, ds.InputError, "q0: there is no such file, and no folder"),
        ({"baseline.started_before": 2032, "rules.exclude": ["P1"], "baseline.plan": "q1"}, ds.InfeasibleError, "P1"),
        ({"baseline.plan": {"P3": 2031}, "baseline.max_changes": 0}, ds.InfeasibleError, "the rules change P1"),
        ({"schedule.escalation": {"staff": 0.1}}, ds.InputError, "there is no resource 'staff'"),
        ({"goal.output": "Risk rank", "goal.objective": "cvar"}, ds.InputError, "the column 'Risk rank', which has"),
        ({"goal.output": "carbon"}, ds.InputError, "no column 'carbon'"),
    ],
)
def test_what_cannot_be_planned_is_named(quarter, keys, error, message):
    with pytest.raises(error, match=message):
        ds.solve(ds.load(quarter[1] / "plan.xlsx", keys), **QUICK)
