"""Reports ask each measure what it is, so one that they have never heard of is shown like the others."""

import json

import pytest

import distsim as ds
from distsim.measures import LIMIT_KEYS, MEASURES, Measure
from distsim.report.document import PAGE
from distsim.report.numbers import number
from distsim.report.render.workbook import sheets_of
from distsim.results.experiment_result import ExperimentResult
from tests.release import cases, second_cases
from tests.release.cases import QUICK


class Shortfall(Measure):
    name = objective = "shortfall"
    sign = -1
    limit_key = "max_shortfall"

    label = "{tail} shortfall"
    phrase = "average shortfall below {target_amount}"
    meaning = "How far the {worth} falls short of {target}"
    yearly_power = 0.5


@pytest.fixture
def shortfall(monkeypatch):
    """Gives a function that turns a result's variance into the new measure, and makes that the objective."""

    def with_shortfall(result):
        monkeypatch.setitem(MEASURES, Shortfall.name, Shortfall)
        monkeypatch.setitem(LIMIT_KEYS, Shortfall.name, Shortfall.limit_key)
        result.objective = Shortfall.name
        result.settings["model"]["periods_per_year"] = 52 if result.validation else None
        for portfolio in result.portfolios:
            portfolio.figures[Shortfall.name] = portfolio.sd / 2
            portfolio.exact.append(Shortfall.name)
        for validation in filter(None, [result.validation, *(each.validation for each in result.portfolios)]):
            validation[Shortfall.name] = {"estimate": 0.02, "low": 0.01, "high": 0.03}
        return result

    return with_shortfall


def words(result):
    return " ".join(str(result).split())


def chapter(result, name):
    return next(each for each in result.document(PAGE).chapters if each.name == name)


def row(grid, label):
    return next(cells for cells in grid.rows if cells[0] == label)


def test_a_new_measure_of_returns_is_named_explained_and_held_out(shortfall):
    result = shortfall(ds.solve(second_cases.weekly_history(), workers=0, folds=2, **QUICK))
    result.best.figures["shortfall"] = 0.01
    result.settings["goal"]["max_shortfall"] = 0.04

    reason = "the lowest average shortfall below 0 (1%)"
    assert reason in words(result)
    assert reason in " ".join(line for [line] in sheets_of(result)["Summary"])
    assert "keeping the average shortfall below 0 at 4% or less" in words(result)
    assert "and an average shortfall below 0 of 2% (14.4% a year)" in words(result)

    fitted = row(chapter(result, "outcomes").grids[0], "5% shortfall")
    assert fitted == ("5% shortfall", "1%", "7.21%", "fitted", "", "How far the return falls short of 0")
    held_out = row(chapter(result, "validation").grids[0], "5% shortfall")
    assert held_out == ("5% shortfall", "2%", "1% to 3%", "14.4%", "1%")


def test_a_frontier_is_drawn_against_a_new_measure(shortfall):
    result = shortfall(ds.frontier(second_cases.weekly_history(), workers=0, folds=2, points=3, **QUICK))
    frontier = chapter(result, "frontier")
    titles = {column.title for column in frontier.grids[0].columns}
    assert {"5% shortfall", "5% shortfall, a year", "held-out 5% shortfall"} <= titles

    layout = frontier.plots[0]["layout"]
    assert layout["xaxis"]["title"]["text"] == "average shortfall below 0, a week (lower is safer)"
    assert layout["xaxis"]["tickformat"] == "~%"
    assert layout["xaxis2"]["title"]["text"] == "average shortfall below 0, a year"
    assert "#1, held out" in json.dumps(frontier.plots[0]["data"])


def test_a_new_measure_of_money_has_its_unit_in_an_explanation(shortfall):
    model = ds.Moments(items={"id": ["A", "B"], "Mean (k€)": [100, 140], "sd": [2, 3]})
    problem = ds.Problem(model, ds.Rules(allocation="whole", min_items=1, max_items=1), ds.Goal("variance"))
    result = shortfall(ds.explain(problem, workers=0, **QUICK))
    assert "would raise the average shortfall below 0 k€ by 5 k€" in words(result)
    assert chapter(result, "decisions").grids[0].columns[2].title == "loss if reversed, in 5% shortfall (k€)"


@pytest.mark.parametrize(
    ("measure", "winner", "verdict"),
    [
        ("mean", "high", "better"),
        ("sharpe", "high", "better"),
        ("hypervolume", "high", "better"),
        ("variance", "low", "worse"),
        ("tracking_error", "low", "worse"),
        ("redundancy", "low", "worse"),
        ("shortfall", "low", "worse"),
    ],
)
def test_an_experiment_ranks_in_the_direction_of_its_measure(measure, winner, verdict, monkeypatch):
    monkeypatch.setitem(MEASURES, Shortfall.name, Shortfall)
    cells = [
        {"problem": "p", "setting": setting, "seed": seed, measure: level + seed}
        for setting, level in (("low", 0.0), ("high", 10.0))
        for seed in range(5)
    ]
    result = ExperimentResult("solve", "finished", baseline="low", measures=[measure], cells=cells)
    assert f"'{winner}' has the best" in words(result)
    assert row(chapter(result, measure).grids[0], "high")[-1] == verdict


def test_a_comparison_gives_its_gain_in_the_figure_that_it_shows():
    result = ds.solve(cases.cashflows(), workers=0, **cases.QUICK)
    gain = abs(result.best.sd - result.comparison.portfolios[0].sd)
    assert f"standard deviation is better by {number(gain, 3)} (" in " ".join(str(result).split())
