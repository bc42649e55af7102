"""Both heuristics for whole items, on random rules and goals, against trying every portfolio."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_limits, broken_rules
from distsim.search.local.whole.search import WholeLocalSearch
from distsim.simulation.figures import exact_figures
from tests.search.exact.cases import all_whole, best_losses, front_of, losses, whole_front, whole_problem

PROBLEMS = {
    "seed": st.integers(0, 10**6),
    "kind": st.sampled_from(["normal", "factors", "independent", "recorded"]),
    "objective": st.sampled_from(["mean", "variance", "quantile", "cvar", "probability", "utility"]),
    "limit": st.sampled_from([None, "mean", "variance", "quantile", "cvar", "probability", "certainty_equivalent"]),
}
LIGHT = {
    "vns": {"starts": 2, "iterations": 25, "rounds": 2},
    "nsga2": {"starts": 2, "rounds": 2, "population": 24, "iterations": 10},
}


@settings(max_examples=25)
@pytest.mark.parametrize("method", ["vns", "nsga2"])
@given(**PROBLEMS)
def test_solve_finds_the_best_and_the_runners_up(method, **case):
    problem = whole_problem(size=9, method=method, **case, **LIGHT[method])
    if not (expected := best_losses(problem)):
        with pytest.raises(ds.InfeasibleError):
            ds.solve(problem, workers=0)
        return
    result = ds.solve(problem, workers=0)
    assert losses(problem, result) == pytest.approx(expected, rel=1e-8, abs=1e-9)
    assert result.counts.get("rejected_candidates", 0) == 0
    assert result.status == "best found"


@settings(max_examples=25)
@given(**PROBLEMS)
def test_nsga2_finds_the_whole_front(**case):
    problem = whole_problem(size=9, method="nsga2", **case, **LIGHT["nsga2"])
    if len(expected := whole_front(problem)):
        found = front_of(problem, ds.frontier(problem, workers=0))
        assert np.unique(found, axis=0) == pytest.approx(expected, rel=1e-8, abs=1e-9)


@settings(max_examples=10)
@pytest.mark.parametrize("method", ["vns", "nsga2"])
@given(**PROBLEMS)
def test_each_level_gets_its_least_risk(method, **case):
    problem = whole_problem(size=9, method=method, **case, **LIGHT[method])
    if len(front := whole_front(problem)) < 2:
        return
    levels = np.linspace(front[0, 0], front[-1, 0], 5)[1:-1]
    result = ds.frontier(problem, levels=[*levels, front[-1, 0] + 1], workers=0)
    expected = [front[front[:, 0] >= level - 1e-12, 1].min() for level in levels]
    assert front_of(problem, result)[:, 1] == pytest.approx(expected, rel=1e-8, abs=1e-9)
    assert len(result.infeasible_levels) == 1


@given(**PROBLEMS)
def test_running_totals_agree_with_the_independent_check(**case):
    problem = whole_problem(size=9, **case)
    if (problem.constraints.forced & problem.constraints.banned).any():
        return
    genomes = np.random.default_rng(case["seed"]).random((60, 9)) < 0.4
    for genome, mean, loss, violation in zip(genomes, *WholeLocalSearch(problem).evaluate(genomes), strict=True):
        portfolio = Portfolio.of(np.flatnonzero(genome))
        figures = exact_figures(problem, portfolio, ("mean", *problem.goal.measures))
        assert (violation > 0) == bool(broken_rules(problem, portfolio) or broken_limits(problem, figures))
        assert mean == pytest.approx(figures["mean"], abs=1e-10)
        assert case["objective"] == "probability" or loss == pytest.approx(problem.goal.loss(figures), abs=1e-9)


@settings(max_examples=15)
@given(**PROBLEMS)
def test_any_start_is_repaired_and_earlier_calls_leave_no_trace(**case):
    problem = whole_problem(size=9, **case)
    if not (allowed := {portfolio.key for portfolio, _ in all_whole(problem)}):
        return
    used, everything = WholeLocalSearch(problem), np.arange(9)
    used.max_mean(everything, (7,), 5)
    first, second = (each.improve(everything, None, (1, 2), 30) for each in (used, WholeLocalSearch(problem)))
    assert first and {found.portfolio.key for found in first} <= allowed
    assert [(found.portfolio.key, found.loss) for found in first] == [
        (found.portfolio.key, found.loss) for found in second
    ]
