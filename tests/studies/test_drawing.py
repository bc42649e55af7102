"""The runs that are drawn ahead from a simulator of item values, and the fewest that any model needs."""

import numpy as np
import pytest

import distsim as ds


@pytest.mark.parametrize("seed", [0, 7, 2**40])
def test_the_pilot_has_the_draws_to_which_saved_checkpoints_were_fitted(seed):
    firsts = []

    def simulate(rng, runs):
        values = rng.normal([0.01, 0.02], 0.05, (runs, 2))
        firsts.append(values[0, 0])
        return values

    model = ds.Simulator(simulate, 2, pilot_runs=300, block_runs=100)
    ds.solve(ds.Problem(model), seed=seed, deep_runs=200, workers=0)
    assert {np.random.default_rng([seed, block]).normal(0.01, 0.05) for block in range(3)} <= set(firsts)


@pytest.mark.parametrize("key", ["fast_runs", "deep_runs"])
def test_a_built_in_model_refuses_too_few_runs_for_an_error(key):
    model = ds.Ranges({"id": ["A", "B"], "low": [0, 1], "likely": [1, 2], "high": [4, 3]})
    with pytest.raises(ds.InputError, match=f"{key} = 1: .* at least 4 runs"):
        ds.solve(ds.Problem(model, goal=ds.Goal("cvar")), workers=0, **{key: 1})
