import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import distsim as ds
from distsim.problem.verify import broken_limits, broken_rules
from distsim.simulation.figures import exact_figures
from distsim.weights.cache import WeightCache
from distsim.weights.solver import WeightSolver
from tests.weights.cases import SHAPES, best_cvar, least_variance, random_moments, skewed_history

seeds = st.integers(0, 10**6)


def weigh(problem, weights="auto"):
    problem = problem.replace(search=ds.Search(weights=weights))
    [found] = WeightSolver(problem).weigh([np.arange(len(problem.ids))], None, WeightCache("test"))
    if found:
        assert not broken_rules(problem, found.portfolio)
        assert not broken_limits(problem, exact_figures(problem, found.portfolio))
    return found


def bounded(rng, size):
    return ds.Rules(min_weight=rng.choice([0, 0.3, 0.9]) / size, max_weight=min(rng.choice([1.2, 2, 9]) / size, 1))


@settings(max_examples=120)
@given(seeds, st.integers(2, 14), st.sampled_from(SHAPES))
def test_least_variance_equals_another_solvers(seed, size, shape):
    rng = np.random.default_rng(seed)
    mean, covariance = random_moments(rng, size, shape)
    items = {"id": list(map(str, range(size))), "mean": mean, "cost": rng.uniform(1, 2, size)}
    items["group"] = ["ab"[item % 2] for item in range(size)]
    links = {"groups": {"a": {"min_weight": 0.45, "max_weight": 0.6}}, "budget": {"cost": 1.55}} if seed % 2 else {}
    problem = ds.Problem(
        ds.Moments(items=items, covariance=covariance),
        bounded(rng, size).replace(**links),
        ds.Goal("variance", min_mean=rng.uniform(mean.min(), mean.max())),
    )
    found, expected = weigh(problem), least_variance(problem, np.arange(size))
    assert (found.loss if found else np.inf) == pytest.approx(expected, rel=1e-5, abs=1e-7)


GOALS = [
    {"objective": "variance", "min_mean": 0.45},
    {"objective": "mean", "max_variance": 0.3},
    {"objective": "variance", "min_probability": 0.8, "target": 0.0},
    {"objective": "mean", "min_quantile": -0.4, "max_variance": 0.5},
    {"objective": "quantile"},
    {"objective": "cvar", "alpha": 0.3, "min_mean": 0.4},
    {"objective": "utility", "risk_aversion": 2.0},
    {"objective": "probability", "target": -0.3},
]


@settings(max_examples=200)
@given(seeds, st.integers(2, 7), st.sampled_from(SHAPES), st.sampled_from(GOALS))
def test_the_compiled_and_conic_solvers_agree(seed, size, shape, goal):
    rng = np.random.default_rng(seed)
    problem = ds.Problem(ds.Moments(*random_moments(rng, size, shape)), bounded(rng, size), ds.Goal(**goal))
    compiled, conic = weigh(problem), weigh(problem, "conic")
    assert (compiled is None) == (conic is None)
    if compiled:
        assert compiled.loss == pytest.approx(conic.loss, abs=2e-6)


@pytest.mark.parametrize("variance", [1e-14, 1e18])
@pytest.mark.parametrize("weights", ["auto", "conic"])
def test_the_size_of_the_data_does_not_matter(variance, weights):
    mean, covariance = random_moments(np.random.default_rng(3), 6)
    sd = variance**0.5
    for unit_goal, scaled_goal in [
        (ds.Goal("variance", min_mean=mean.mean()), ds.Goal("variance", min_mean=mean.mean() * sd)),
        (ds.Goal("mean", max_variance=covariance.mean()), ds.Goal("mean", max_variance=covariance.mean() * variance)),
    ]:
        unit = weigh(ds.Problem(ds.Moments(mean, covariance), goal=unit_goal))
        scaled = weigh(ds.Problem(ds.Moments(mean * sd, covariance * variance), goal=scaled_goal), weights)
        assert scaled.portfolio.items.tolist() == unit.portfolio.items.tolist()
        assert scaled.portfolio.weights == pytest.approx(unit.portfolio.weights, abs=1e-4)


@pytest.mark.parametrize("weights", ["auto", "conic"])
def test_floor_equal_to_ceiling(weights):
    mean, covariance = random_moments(np.random.default_rng(1), 5)
    found = weigh(ds.Problem(ds.Moments(mean, covariance), ds.Rules(min_weight=0.2, max_weight=0.2)), weights)
    assert found.portfolio.weights.tolist() == [0.2] * 5
    assert found.loss == pytest.approx(covariance.mean())


def test_independent_items_are_weighted_by_inverse_variance():
    variances = np.array([1e-8, 1e-4, 3e-4, 1.0])
    found = weigh(ds.Problem(ds.Moments(np.zeros(4), np.diag(variances))))
    assert found.portfolio.weights == pytest.approx(1 / variances / (1 / variances).sum(), rel=1e-6)


@given(seeds, st.integers(1, 9), st.sampled_from([0.004, 0.05, 0.133, 0.6]), st.booleans())
def test_both_cvar_solvers_equal_highs(seed, size, alpha, repeats):
    rng = np.random.default_rng(seed)
    model = skewed_history(rng, size)
    if repeats:
        model = ds.History(np.round(model.outcomes[rng.integers(0, 25, 120)], 2), values="returns")
    problem = ds.Problem(model, bounded(rng, size), ds.Goal("cvar", alpha=alpha, min_mean=np.median(model.mean)))
    expected = best_cvar(problem, np.arange(size))
    for weights in ("auto", "conic"):
        found = weigh(problem, weights)
        assert (-found.loss if found else -np.inf) == pytest.approx(expected, abs=2e-8)


def test_utility_on_scenarios_equals_a_general_optimiser():
    model = skewed_history(np.random.default_rng(5), 5)
    found = weigh(ds.Problem(model, goal=ds.Goal("utility", risk_aversion=40)))
    expected = optimize.minimize(
        lambda weights: special.logsumexp(-40 * model.outcomes @ weights, b=1 / 120),
        np.full(5, 0.2),
        bounds=[(0, 1)] * 5,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-12,
    )
    assert found.loss == pytest.approx(expected.fun / 40, abs=1e-7)
