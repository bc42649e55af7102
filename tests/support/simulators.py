"""Small simulators for tests, and ways to make them fail."""

import os
import time

import numpy as np

import distsim as ds

WORTH = dict(zip("abcdefg", [3.0, 1.0, 4.0, 1.5, 5.0, 9.0, 2.0], strict=True))
COST = [4, 2, 5, 3, 6, 9, 2]


def worth_of(holdings):
    return sum(WORTH[name] * amount for name, amount in holdings.items()) + 6 * ({"b", "d"} <= holdings.keys())


def plant(holdings, rng, runs):
    shocks = rng.normal(size=(runs, len(WORTH))) @ [holdings.get(name, 0) for name in WORTH]
    return {"value": worth_of(holdings) + shocks, "scrap": len(holdings) + rng.normal(0, 0.3, runs)}


class Counting:
    """A simulator that keeps its own count, as a user's might."""

    def __init__(self, simulate=plant):
        self.simulate = simulate
        self._calls = []

    def __call__(self, *arguments):
        *holdings, rng, runs = arguments
        self._calls.append((repr(holdings), rng.bit_generator.seed_seq.entropy, runs))
        return self.simulate(*arguments)

    @property
    def calls(self):
        return self._calls

    @property
    def spent(self):
        return sum(runs for _, _, runs in self._calls)


def plant_problem(simulate=plant, goal=None, **model_keys):
    model = ds.PortfolioSimulator(simulate, items={"id": list(WORTH), "cost": COST}, **model_keys)
    return ds.Problem(model, ds.Rules(allocation="whole", budget={"cost": 15}), goal)


def fail(how):
    if how == "raises":
        raise RuntimeError("the licence server is busy")
    if how == "hangs":
        time.sleep(600)
    if how == "dies":
        os._exit(7)


def failing_for(how, held):
    """Gives a simulator that always fails for just these items."""

    def simulate(holdings, rng, runs):
        if set(holdings) != set(held):
            return plant(holdings, rng, runs)
        fail(how)
        return plant(holdings, rng, runs) | {"value": np.full(runs, np.nan)}

    return simulate


def failing_once(how, mark):
    """Gives a simulator that fails once, in whichever process first has three items. `mark` is a path."""

    def simulate(holdings, rng, runs):
        if len(holdings) == 3:
            try:
                mark.touch(exist_ok=False)
            except FileExistsError:
                return plant(holdings, rng, runs)
            fail(how)
        return plant(holdings, rng, runs)

    return simulate


def findings(result):
    """Gives what must not depend on where, or in how many sittings, a run took place."""
    data = result.to_json()
    return {key: data[key] for key in ("status", "portfolios", "sections", "infeasible_levels")}
