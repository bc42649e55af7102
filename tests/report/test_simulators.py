"""What results and reports say of a simulator's outputs, above all of one that is minimised."""

import csv
import json

import numpy as np
import pytest

import distsim as ds
from distsim.report.document import PAGE
from distsim.report.plots.style import PALE_RED
from distsim.report.render.workbook import sheets_of

WAIT = "=<b>{wait}"  # a name that a spreadsheet, a page or a template might act on


def plant(holdings, rng, runs):
    """Each spare costs 3 and steadies the cost. Each clerk costs 1 and shortens the wait."""
    spares = holdings.get("spare", 0)
    clerks = holdings.get("clerk", 0)
    cost = 40 + 3 * spares + clerks + rng.normal(0, 12 / (1 + spares) ** 2, runs)
    return {"cost": cost, WAIT: 6 / (1 + clerks) + rng.normal(0, 0.1, runs)}


def problem(objective="mean", **search):
    goal = ds.Goal(objective, output="cost", minimise=True, target=50, output_limits=[ds.OutputLimit(WAIT, max=2.5)])
    model = ds.PortfolioSimulator(plant, ["spare", "clerk"], block_runs=1_000)
    return ds.Problem(model, ds.Rules(allocation="units", max_units=3), goal, ds.Search(replications=20_000, **search))


@pytest.fixture(scope="module")
def solved():
    return ds.solve(problem(start=[{"spare": 3, "clerk": 1}]), workers=0)


@pytest.fixture(scope="module")
def front():
    return ds.frontier(problem("variance"), workers=0)


def words(result):
    return " ".join(str(result).split())


def chapter(result, name):
    return next(each for each in result.document(PAGE).chapters if each.name == name)


def test_the_opening_names_the_output_and_its_direction(solved):
    text = words(solved)
    assert solved.best.holdings == {"clerk": 2}
    assert "This has the lowest mean cost" in text
    assert "or more, and those outcomes average" in text
    assert "which meets the limit of at most 2.5" in text
    assert "Today's plan is not shown to keep every rule and limit" in text
    assert not any(word in text for word in ("project", "asset", "return", "deep_runs", "promised"))


def test_the_worst_outcomes_of_a_cost_are_the_highest(solved):
    meanings = {row[0]: row[-1] for row in chapter(solved, "outcomes").grids[0].rows}
    assert meanings["95% quantile"] == "The worst 5% of outcomes lie at or above this"
    assert meanings["P(<=50)"] == "The chance of 50 or less"
    bars = solved.plot_distribution().data[0]
    red = [x for x, colour in zip(bars.x, bars.marker.color, strict=True) if colour == PALE_RED]
    assert min(red) >= solved.best.quantile > solved.best.mean
    assert sum(bars.y) == pytest.approx(sum(solved.best.histogram["shares"]))


def test_every_output_has_its_interval(solved):
    wait = solved.best.outputs[WAIT]
    first = solved.table.to_pylist()[0]
    assert {part: first[f"output_{WAIT}_{part}"] for part in wait} == wait
    assert f"output_{WAIT}_low" in next(iter(sheets_of(solved)["Portfolios"]))
    [_, (name, _, interval)] = chapter(solved, "outputs").grids[0].rows
    assert (name, interval) == (WAIT, f"{wait['low']:.3f} to {wait['high']:.3f}")


def test_candidates_are_a_table_and_no_chapter(solved, tmp_path):
    candidates = solved.candidates
    assert sum(candidates["runs"].to_pylist()) == solved.counts["replications"]
    assert json.loads(candidates["holdings"][0].as_py()) == {"spare": 3, "clerk": 1}
    assert "candidates" not in [each.name for each in solved.document(PAGE).chapters]

    solved.save(tmp_path)
    with open(tmp_path / "candidates.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert f"'{WAIT}" in header
    assert len(rows) == candidates.num_rows
    assert WAIT not in (tmp_path / "report.html").read_text()
    assert ds.load_result(tmp_path).candidates == candidates


def test_other_models_have_no_candidates():
    result = ds.evaluate(ds.Problem(ds.Moments([1, 2], sd=[1, 1])), [0.5, 0.5], workers=0, deep_runs=100)
    assert result.candidates.num_rows == 0
    with pytest.raises(ds.InputError, match="nothing for plot_output_limits"):
        result.plot_output_limits()


def test_the_limit_and_the_recommendation_are_marked_among_the_candidates(solved):
    traces = {trace.name: trace for trace in solved.plot_output_limits(WAIT).data}
    assert traces["limit"].x == (2.5, 2.5)
    assert traces["recommended"].x == pytest.approx([2], abs=0.05)
    assert traces["today's plan"].x == pytest.approx([3], abs=0.05)
    assert len(traces["candidates"].x) == solved.candidates.num_rows
    with pytest.raises(ds.InputError, match="no limit on an output 'cost'"):
        solved.plot_output_limits("cost")


def test_the_best_is_drawn_against_replications(solved):
    result = ds.Result.from_json(solved.to_json())
    spent = [(1, 200, 47.0), (2, 900, 42.0)]
    result.convergence = [
        {"round": at, "seconds": 1, "replications": n, "best": best, "of": "mean"} for at, n, best in spent
    ]
    figure = result.plot_convergence()
    assert figure.data[0].x == (200, 900)
    assert (figure.layout.xaxis.title.text, figure.layout.yaxis.title.text) == ("replications spent", "mean cost")


def test_a_frontier_of_costs_runs_from_the_dearest_and_safest(front):
    assert [each.holdings.get("spare", 0) for each in front.portfolios] == [3, 2, 1, 0]
    assert "A place to start is #3" in words(front)
    assert "by falling mean cost" in front.plot_holdings().layout.xaxis.title.text


def test_a_front_of_costs_dominates_towards_higher_costs(front):
    means = np.array([each.mean for each in front.portfolios])
    risks = np.array([each.variance for each in front.portfolios])
    area = np.diff([*risks, 200]) @ (60 - means)
    assert ds.hypervolume(front, reference=(60, 200)) == pytest.approx(area)


def test_a_loss_in_an_explanation_raises_a_cost():
    assert "taking it would raise the mean cost by" in words(ds.explain(problem(), ["spare"], workers=0))


def test_an_experiment_prefers_the_lower_cost():
    grid = {"rules.min_units": [3, 0]}
    result = ds.experiment(problems=[problem()], grid=grid, fixed={"replications": 2_000}, seeds=1, workers=0)
    assert "'rules.min_units=0' has the best mean cost" in words(result)
    assert chapter(result, "mean").paragraphs == ["Less is better."]


def test_a_single_run_has_no_intervals_and_shows_no_limit_to_be_met(tmp_path):
    result = ds.evaluate(problem(), {"clerk": 3}, workers=0, replications=1, out=tmp_path)
    assert "in a single run, which says nothing of its uncertainty" in words(result)
    assert "is not shown to meet every limit" in words(result)
    assert chapter(result, "output_limits").grids[0].rows[0][-2:] == ("", "not shown")
    assert result.table["output_cost_low"].to_pylist() == [None]
