"""The shortcuts for a large sample, against the plain calculation on all of its scenarios."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import distsim as ds
from distsim.search.local.weighted.swap_gains import SwapGains
from distsim.weights.methods import by_cones, by_simplex
from distsim.weights.solver import WeightSolver
from distsim.weights.subset import Subset
from distsim.weights.tail_band import on_band
from tests.support.generated_markets import ventures


def subset_of(items, goal, seed=0, scenarios=20_000):
    model = ds.Ranges(ventures(30), distribution="triangular", correlation=0.15)
    problem = ds.Problem(model, ds.Rules(allocation="weights"), goal, ds.Search(scenarios=scenarios, seed=seed))
    solver = WeightSolver(problem)
    return Subset(solver.scaling, solver.scenarios, np.array(sorted(items)), -np.inf)


@settings(max_examples=8)
@given(st.sets(st.integers(0, 29), min_size=2, max_size=8), st.sampled_from([0.01, 0.05, 0.5, 0.9]), st.integers(0, 99))
def test_a_band_gives_the_cvar_of_all_the_scenarios(items, alpha, seed):
    subset = subset_of(items, ds.Goal("cvar", alpha=alpha), seed)
    start = np.full(len(items), 1 / len(items))
    banded = subset.figure("cvar", on_band(by_simplex, subset, start, {}))
    assert banded == pytest.approx(subset.figure("cvar", by_simplex(subset, start, {})), abs=1e-6)


def test_a_band_keeps_a_limit_on_cvar():
    items = range(0, 30, 4)
    start = np.full(len(items), 1 / len(items))
    safest = subset_of(items, ds.Goal("cvar"))
    least = safest.figure("cvar", by_simplex(safest, start, {})) - 0.02
    subset = subset_of(items, ds.Goal("mean", min_cvar=least))
    weights = on_band(by_cones, subset, start, {"cvar": least})
    assert subset.rank(weights, {"cvar": least})[0] == 0
    assert subset.figure("cvar", weights) == pytest.approx(least, abs=1e-5)


def test_a_swaps_gain_is_that_of_the_cvar_with_its_threshold_held():
    subset = subset_of([1, 4, 7, 12], ds.Goal("cvar"), scenarios=3_000)
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    values = subset.scenarios.values
    outcomes = weights @ subset.values
    edge = np.quantile(outcomes, 0.05)
    swapped = outcomes + weights[:, None, None] * (values[[0, 9]] - subset.values[:, None])
    expected = ((edge - outcomes).clip(0).mean() - (edge - swapped).clip(0).mean(axis=2)) / 0.05
    assert SwapGains(subset, weights, "cvar").of_entrants(np.array([0, 9])) == pytest.approx(expected)
