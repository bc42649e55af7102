"""One seed gives one answer, wherever it runs."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import distsim as ds
from tests.oracles.markets import history_of, returns_of
from tests.support.runs import RUNS, projects, weighted
from tests.support.toy import answer, toy_problem


@pytest.mark.parametrize("name", RUNS)
def test_0_1_and_2_workers_give_the_same_portfolios_and_figures(session, name):
    results = [RUNS[name](workers=workers, seed=7) for workers in (0, 1, 2)]
    assert [result.counts["workers"] for result in results] == [0, 1, 2]
    assert results[0].portfolios
    assert answer(results[1]) == answer(results[0])
    assert answer(results[2]) == answer(results[0])


@pytest.mark.parametrize("method", ["vns", "mdls", "nsga2", "random", "exact"])
def test_overlapping_rounds_give_the_same_answer_on_workers(session, method):
    problem = weighted(ds.Goal("variance", min_mean=0.012))
    here, there = (ds.solve(problem, method=method, width=6, rounds=5, iterations=3, workers=each) for each in (0, 2))
    assert (answer(there), there.counts["units"]) == (answer(here), here.counts["units"])


@pytest.mark.parametrize("trading", [None, {"cost": 0.002, "max_trades": 3}])
def test_a_backtest_is_the_same_on_0_1_and_2_workers(session, trading):
    problem = ds.Problem(history_of(returns_of(0)), ds.Rules(max_items=3), ds.Goal("sharpe"), trading=trading)
    results = [ds.backtest(problem, 30, 8, workers=workers) for workers in (0, 1, 2)]
    assert [result.counts["workers"] for result in results] == [0, 1, 2]
    assert all((each.rebalances, each.returns) == (results[0].rebalances, results[0].returns) for each in results)


def test_folds_and_trades_are_the_same_on_workers(session):
    trading = ds.Trading(holdings={"A0": 0.6, "A1": 0.4}, cost=0.001, max_trades=3)
    problem = ds.Problem(history_of(returns_of(0), shrinkage="auto"), goal=ds.Goal("tracking_error"), trading=trading)
    for run in (ds.solve, partial(ds.frontier, points=3, folds=3), partial(ds.frontier, points=3, against="turnover")):
        here, there = (run(problem, workers=workers) for workers in (0, 2))
        assert (here.portfolios, here.validation) == (there.portfolios, there.validation)


def test_an_explanation_is_the_same_on_workers(session):
    here, there = (ds.explain(projects("vns"), rounds=2, workers=workers) for workers in (0, 2))
    assert there.counts["workers"] == 2
    assert (here.portfolios, here.decisions) == (there.portfolios, there.decisions)


def test_width_all_is_the_sessions_cores(session):
    assert ds.solve(weighted(ds.Goal("variance")), width="all", rounds=1).settings["search"]["width"] == 2


def test_the_cache_changes_no_answer(session):
    cached, uncached = (ds.solve(toy_problem(pause=0.01), workers=2, cache=cache) for cache in (True, False))
    assert cached.counts["shared_cache_hits"] > 0
    assert "shared_cache_hits" not in uncached.counts
    assert uncached.counts["cache_misses"] > cached.counts["cache_misses"]
    assert answer(cached) == answer(uncached)


def test_the_cache_changes_no_answer_of_a_real_search(session):
    problem = weighted(ds.Goal("variance", min_mean=0.012))
    options = {"method": "vns", "weights": "conic", "starts": 4, "rounds": 3, "iterations": 3, "workers": 2}
    cached, uncached = (ds.solve(problem, cache=cache, **options) for cache in (True, False))
    assert cached.counts["shared_cache_hits"] > 0
    assert "shared_cache_hits" not in uncached.counts
    assert uncached.counts["cache_misses"] > cached.counts["cache_misses"]
    assert answer(cached) == answer(uncached)


def test_an_experiment_gives_the_same_table_on_workers(session):
    study = {"problems": [toy_problem(), toy_problem(shift=0.01)], "grid": {"starts": [1, 3]}, "seeds": 3}
    here, there = (ds.experiment(**study, workers=workers) for workers in (0, 2))
    assert there.counts["workers"] == 2
    timings = ["seconds", "search_seconds"]
    assert there.table.drop_columns(timings) == here.table.drop_columns(timings)


def test_calibration_is_the_same_on_workers(session):
    keys = {"prior_sd": 1.0, "error_sd": 1.0, "error_correlation": 0.3, "trials": 60_000}
    assert ds.calibrate(10, 3, **keys, workers=2) == ds.calibrate(10, 3, **keys, workers=0)


def test_calls_from_several_threads_take_turns(session):
    problems = [toy_problem(seed=seed) for seed in range(2)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda problem: answer(ds.solve(problem, workers=2)), problems))
    assert together == [answer(ds.solve(problem, workers=0)) for problem in problems]
