"""Large problems with no count or floor, against cvxpy with Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import distsim as ds

SIZE = 340
GOALS = {
    "safest": ds.Goal("variance"),
    "at a level": ds.Goal("variance", min_mean=0.3),
    "utility": ds.Goal("utility", risk_aversion=0.1),
    "all but neutral": ds.Goal("utility", risk_aversion=1e-4),
    "capped": ds.Goal("mean", max_variance=2.0),
    "quantile": ds.Goal("quantile", alpha=0.1),
}


def market(seed, beta):
    rng = np.random.default_rng(seed)
    loadings = rng.normal([beta, 0, 0], 1, (SIZE, 3))
    return rng.normal(0.2, 0.1, SIZE), loadings, rng.uniform(2, 5, SIZE)


def by_clarabel(name, mean, loadings, own, ceiling, is_grouped):
    weights = cp.Variable(SIZE, nonneg=True)
    gain, sd = mean @ weights, cp.norm(cp.hstack([loadings.T @ weights, cp.multiply(own, weights)]))
    objective, limits = {
        "safest": (-cp.square(sd), []),
        "at a level": (-cp.square(sd), [gain >= 0.3]),
        "utility": (gain - 0.05 * cp.square(sd), []),
        "all but neutral": (gain - 5e-5 * cp.square(sd), []),
        "capped": (gain, [sd <= 2**0.5]),
        "quantile": (gain + norm.ppf(0.1) * sd, []),
    }[name]
    rules = [cp.sum(weights) == 1, weights <= ceiling, weights[5] == 0, *[cp.sum(weights[-20:]) >= 0.3] * is_grouped]
    program = cp.Problem(cp.Maximize(objective), rules + limits)
    best = program.solve("CLARABEL")

    def value_of(portfolio):
        weights.value = np.array([portfolio.holdings.get(str(at), 0.0) for at in range(SIZE)])
        return objective.value

    return best, value_of


@settings(max_examples=8)
@pytest.mark.parametrize("name", GOALS)
@given(
    seed=st.integers(0, 10**6),
    beta=st.sampled_from([0, 2]),
    ceiling=st.sampled_from([1, 0.05]),
    is_grouped=st.booleans(),
)
def test_the_optimum_is_clarabels(name, seed, beta, ceiling, is_grouped):
    mean, loadings, own = market(seed, beta)
    items = {"id": list(map(str, range(SIZE))), "mean": mean, "group": ["old"] * (SIZE - 20) + ["new"] * 20}
    rules = ds.Rules(max_weight=ceiling, exclude=["5"], groups={"new": {"min_weight": 0.3}} if is_grouped else {})
    model = ds.Moments(items=items, covariance=loadings @ loadings.T + np.diag(own**2))
    result = ds.solve(ds.Problem(model, rules, GOALS[name]), workers=0, deep_runs=100, rounds=2, starts=1)
    best, value_of = by_clarabel(name, mean, loadings, own, ceiling, is_grouped)
    assert value_of(result.best) == pytest.approx(best, rel=1e-6, abs=1e-7)
    assert result.counts.get("rejected_candidates", 0) == 0
    assert result.status == "optimal" or name == "all but neutral"


def test_each_runner_up_is_the_best_of_its_own_items():
    mean, loadings, own = market(0, 2)
    model = ds.Moments(mean, loadings @ loadings.T + np.diag(own**2))
    problem = ds.Problem(model, goal=GOALS["at a level"])
    best, *others = ds.solve(problem, workers=0, deep_runs=100).portfolios
    assert len(others) == 9
    for other in others:
        assert len(set(best.holdings) - set(other.holdings)) == 1
        alone = problem.replace(rules=ds.Rules(exclude=sorted(set(problem.ids) - set(other.holdings))))
        assert other.variance == pytest.approx(ds.solve(alone, workers=0, top=1).best.variance, rel=1e-8)
