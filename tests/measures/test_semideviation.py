"""The semideviation as a goal and as a limit, against cvxpy, enumeration and quadrature."""

from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import distsim as ds

QUICK = {"workers": 0, "top": 1, "folds": 0, "deep_runs": 200}
seeds = st.integers(0, 10_000)


def semideviation(values, target):
    return np.sqrt(np.mean(np.minimum(values - target, 0) ** 2, axis=0))


def of_normal(mean, sd, target):
    square = integrate.quad(lambda z: (mean + sd * z - target) ** 2 * stats.norm.pdf(z), -12, (target - mean) / sd)
    return square[0] ** 0.5


def returns_of(seed, assets=6):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 0.02, (50, 1)) + rng.uniform(0.01, 0.05, assets) * (1.3 - rng.exponential(1, (50, assets)))


def by_cvxpy(returns, target, floor=0.0, cap=None):
    """Gives the least semideviation, or under a `cap` on it the highest mean."""
    weights = cp.Variable(returns.shape[1])
    risk = cp.norm(cp.pos(target - returns @ weights)) / len(returns) ** 0.5
    rules = [cp.sum(weights) == 1, weights >= floor]
    if cap is None:
        return cp.Problem(cp.Minimize(risk), rules).solve(solver=cp.CLARABEL)
    return cp.Problem(cp.Maximize(returns.mean(axis=0) @ weights), [*rules, risk <= cap]).solve(solver=cp.CLARABEL)


@settings(max_examples=6)
@given(seeds, st.sampled_from([0.0, 0.01]))
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_weights_on_a_history_are_those_of_cvxpy(method, seed, target):
    returns = returns_of(seed)
    model = ds.History(returns, values="returns")
    least = by_cvxpy(returns, target)
    result = ds.solve(ds.Problem(model, goal=ds.Goal("semideviation", target=target)), method=method, **QUICK)
    assert (result.status, result.best.semideviation) == ("optimal", pytest.approx(least, rel=1e-5))
    assert result.best.semideviation == pytest.approx(semideviation(returns @ result.best.weights.values, target))

    capped = ds.Goal("mean", target=target, max_semideviation=1.2 * least)
    best = ds.solve(ds.Problem(model, goal=capped), method=method, **QUICK).best
    assert best.mean == pytest.approx(by_cvxpy(returns, target, cap=1.2 * least), abs=2e-6)


@settings(max_examples=3)
@given(seeds)
def test_under_a_count_it_is_the_best_of_every_subset(seed):
    returns = returns_of(seed)
    subsets = (subset for count in (1, 2) for subset in combinations(range(6), count))
    least = min(by_cvxpy(returns[:, subset], 0.0, floor=0.1) for subset in subsets)
    rules = ds.Rules(max_items=2, min_weight=0.1)
    problem = ds.Problem(ds.History(returns, values="returns"), rules, ds.Goal("semideviation"))
    assert ds.solve(problem, rounds=2, iterations=5, **QUICK).best.semideviation == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("target", [-0.02, 0.01, 0.05])
def test_normal_values_have_it_in_closed_form(target):
    means = np.array([0.004, 0.012, 0.02])
    sds = np.array([0.02, 0.04, 0.08])

    def risk(weights):
        return of_normal(means @ weights, np.linalg.norm(sds * weights), target)

    sums_to_one = optimize.LinearConstraint(np.ones(3), 1, 1)
    least = optimize.minimize(risk, np.ones(3) / 3, bounds=[(0, 1)] * 3, constraints=sums_to_one, tol=1e-14).fun
    best = ds.solve(ds.Problem(ds.Moments(means, sd=sds), goal=ds.Goal("semideviation", target=target)), **QUICK).best
    assert "semideviation" in best.exact
    assert best.semideviation == pytest.approx(risk(best.weights.values))
    assert best.semideviation == pytest.approx(least, rel=1e-4)


@settings(max_examples=5)
@given(seeds)
@pytest.mark.parametrize("method", ["exact", "vns", "nsga2"])
@pytest.mark.parametrize("is_normal", [False, True])
def test_whole_items_are_those_of_enumeration(is_normal, method, seed):
    rng = np.random.default_rng(seed)
    values = 10 + 20 * returns_of(seed, 8) / 0.05
    items = {"id": [f"P{at}" for at in range(8)], "cost": rng.integers(1, 9, 8)}
    choices = np.array([each for each in product((0, 1), repeat=8) if 0 < items["cost"] @ each <= 16]).T
    means = values.mean(axis=0) @ choices
    target = 0.8 * means.max()
    if is_normal:
        model = ds.Moments(items=items | {"mean": values.mean(axis=0), "sd": values.std(axis=0)})
        scores = (target - means) / np.sqrt(values.var(axis=0) @ choices)
        squares = (1 + scores**2) * stats.norm.cdf(scores) + scores * stats.norm.pdf(scores)
        risks = np.sqrt(values.var(axis=0) @ choices * squares)
    else:
        model = ds.History(dict(zip(items["id"], values.T / 1000, strict=True)), values="returns", items=items)
        means, target = means / 1000, target / 1000
        risks = semideviation(values / 1000 @ choices, target)
    rules = ds.Rules(allocation="whole", budget={"cost": 16})

    def best_for(goal):
        return ds.solve(ds.Problem(model, rules, goal), method=method, **QUICK).best

    assert best_for(ds.Goal("semideviation", target=target)).semideviation == pytest.approx(risks.min())
    cap = 1.1 * risks.min()
    assert best_for(ds.Goal("mean", target=target, max_semideviation=cap)).mean == pytest.approx(
        means[risks <= cap].max()
    )


def test_a_simulated_one_has_an_interval_that_holds_the_truth():
    model = ds.Distributions({"A": stats.uniform(0, 1)})
    problem = ds.Problem(model, goal=ds.Goal("semideviation", target=0.5))
    truth = (0.5**3 / 3) ** 0.5
    found = [ds.evaluate(problem, {"A": 1}, workers=0, deep_runs=500, seed=seed).best for seed in range(60)]
    assert (
        sum(each.simulated["semideviation"]["low"] < truth < each.simulated["semideviation"]["high"] for each in found)
        >= 53
    )


def test_reports_know_it_without_being_told():
    problem = ds.Problem(ds.History(returns_of(0), values="returns"), goal=ds.Goal("semideviation"))
    result = ds.solve(problem, workers=0, deep_runs=200)
    assert f"the lowest semideviation ({result.best.semideviation:.3%})" in " ".join(str(result).split())
    assert result.validation["semideviation"]["estimate"] > result.best.semideviation
    front = ds.frontier(problem, points=4, workers=0, deep_runs=200)
    assert [each.semideviation for each in front.portfolios] == sorted(each.semideviation for each in front.portfolios)
    assert "lower is safer" in front.to_html()
