from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.search.exclusion import Exclusion
from distsim.search.strategy import Job


def problem_of(seed, size=7, goal=None, rules=None, **keys):
    rng = np.random.default_rng(seed)
    items = {
        "id": list(range(size)),
        "estimate": rng.uniform(1, 20, size),
        "error_sd": rng.uniform(1, 12, size),
        "cost": rng.integers(1, 6, size),
    }
    rules = rules or {"budget": {"cost": 10}, "requires": [["0", "1"]], "conflicts": [["2", "3"]]}
    return ds.Problem(ds.Estimates(items, **{"prior_mean": 6, "prior_sd": 9} | keys), rules, goal)


def allowed(problem):
    size = len(problem.ids)
    every = (Portfolio.of(items) for count in range(1, size + 1) for items in combinations(range(size), count))
    return [portfolio for portfolio in every if not broken_rules(problem, portfolio)]


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.floats(0, 35))
def test_exact_limits_agree_with_enumeration(seed, limit):
    problem = problem_of(seed, goal={"min_quantile": limit}, prior_correlation=0.2)
    spreads = {each: problem.model.covariance.variance(each.items, each.weights) ** 0.5 for each in allowed(problem)}
    means = [
        problem.mean(each) for each, sd in spreads.items() if problem.mean(each) - 1.6448536269514722 * sd >= limit
    ]
    options = {"method": "exclusion", "top": 3, "compare": False, "workers": 0}
    if not means:
        with pytest.raises(ds.InfeasibleError, match=r"\(proved\)"):
            ds.solve(problem, **options)
        return
    result = ds.solve(problem, **options)
    assert result.status == "optimal"
    assert [each.mean for each in result.portfolios] == pytest.approx(sorted(means, reverse=True)[:3])


def test_a_simulated_limit_excludes_the_richest_portfolios():
    items = {"id": list(range(7)), "estimate": [40, 35, 30, 11, 10, 4, 3], "error_sd": [60, 55, 50, 1, 1, 1, 1]}
    problem = ds.Problem(ds.Estimates(items, prior="lognormal", prior_mean=10, prior_sd=9), {"max_items": 2})
    draws = problem.model.sampler(np.arange(7))(np.random.default_rng(9), 200_000)
    ranked = sorted(allowed(problem), key=problem.mean, reverse=True)
    quantiles = np.array([np.quantile(draws[:, each.items].sum(axis=1), 0.05) for each in ranked])
    safest = int(quantiles.argmax())
    assert safest > 0
    limit = (quantiles[:safest].max() + quantiles[safest]) / 2
    result = ds.solve(problem.replace(goal=ds.Goal(min_quantile=limit)), method="exclusion", compare=False, workers=0)
    assert list(map(int, result.portfolios[0].holdings)) == ranked[safest].items.tolist()
    assert result.status == "best found"


def test_failing_every_simulation_is_no_proof():
    problem = problem_of(0, goal={"min_quantile": 500}, prior="lognormal", rules={"max_items": 2})
    with pytest.raises(ds.InfeasibleError, match=r"does not prove.*each of the 28"):
        ds.solve(problem, method="exclusion", workers=0)


def test_it_is_picked_only_where_it_can_be_expected_to_finish():
    def suits(limit, size=7, is_frontier=False, prior="lognormal"):
        problem = problem_of(0, size, {"min_quantile": limit}, {"max_items": 6}, prior=prior)
        return Exclusion.suits(Job(problem, is_frontier))

    assert suits(500)
    assert suits(1, size=40)
    assert not suits(500, size=40)
    assert not suits(1, prior="normal")
    assert not suits(1, is_frontier=True)


def test_other_objectives_are_refused():
    with pytest.raises(ds.InputError, match="only solves for objective = 'mean'"):
        ds.solve(problem_of(0, goal={"objective": "cvar"}), method="exclusion", workers=0)
