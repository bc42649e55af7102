"""A whole number of each item, from a problem's files to what a user reads."""

import json

import pytest
from openpyxl import Workbook, load_workbook

import distsim as ds
from distsim.cli import main

ITEMS = [
    ["id", "group", "mean", "sd", "cost", "max_units"],
    ["nurse", "care", 5, 1, 3, None],
    ["doctor", "care", 13, 4, 7, 2],
    ["porter", "support", 1, 0.5, 1, None],
]
PROBLEM = """
[model]
kind = "moments"
items = "staff.csv"
[rules]
allocation = "units"
min_units = 1
budget = { cost = 25 }
"""
BEST = {"nurse": 3, "doctor": 2, "porter": 2}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [",".join("" if cell is None else str(cell) for cell in row) for row in ITEMS]
    (tmp_path / "staff.csv").write_text("\n".join(lines))
    (tmp_path / "problem.toml").write_text(PROBLEM)


@pytest.fixture
def printed(capsys):
    def run(line):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), "--workers", "0"])
        assert not stop.value.code
        return " ".join(capsys.readouterr().out.split())

    return run


def test_a_solve_shows_counts_and_its_result_can_be_evaluated(printed, tmp_path):
    text = printed("solve problem.toml --out out")
    assert "Choose 3 of the 3 items: 3 × nurse, 2 × doctor, 2 × porter." in text
    assert "id group units mean sd cost" in text
    assert "porter 2 → 1" in text
    assert "300" not in text
    assert (tmp_path / "out/holdings.csv").read_text().splitlines()[:2] == ["portfolio,id,weight", "1,nurse,3.0"]
    header, nurses, *_ = load_workbook("out/portfolios.xlsx")["Holdings"].values
    assert (header[1], nurses[1]) == ("portfolio 1 (units)", 3)
    assert json.loads(printed("evaluate problem.toml out --json"))["portfolios"][0]["holdings"] == BEST


def test_the_plots_show_counts():
    problem = ds.load("problem.toml")
    bars = ds.solve(problem, workers=0).plot_holdings()
    assert (bars.data[0].text, bars.layout.xaxis.title.text) == (("3", "2", "2"), "units")
    [grid] = ds.frontier(problem, workers=0).plot_holdings().data
    assert grid.zmax == max(map(max, grid.z)) > 1


def test_check_shows_the_bounds_that_follow():
    preview = ds.check("problem.toml").preview
    assert [(row["fewest_units"], row["most_units_that_fit"]) for row in preview] == [(1, 5), (1, 2), (1, 15)]


def test_an_experiment_varies_the_bounds():
    result = ds.experiment(problems=["problem.toml"], grid={"rules.max_units": [1, 9]}, seeds=1, workers=0)
    holdings = [json.loads(cell) for cell in result.table["holdings"].to_pylist()]
    assert holdings == [{"nurse": 1, "doctor": 2, "porter": 1}, BEST]


def test_a_workbook_takes_the_keys():
    book = Workbook()
    book.active.title = "Settings"
    keys = [("model", "kind", "moments"), ("model", "items", "Staff"), ("rules", "allocation", "units")]
    for row in [("table", "key", "value"), *keys, ("rules", "min_units", 1), ("rules", "budget.cost", 25)]:
        book.active.append(row)
    staff = book.create_sheet("Staff")
    for row in ITEMS:
        staff.append(row)
    book.save("problem.xlsx")
    assert ds.solve(ds.load("problem.xlsx"), workers=0).best.holdings == BEST


def test_a_table_of_cash_flows_may_hold_the_bounds():
    flows = {"id": ["A", "B"], "0": [-5, -5], "1": [9, 8], "max_units": [2, 3]}
    problem = ds.Problem(ds.Cashflows(flows, rate=0.1), ds.Rules(allocation="units"))
    assert ds.solve(problem, workers=0).best.holdings == {"A": 2, "B": 3}
