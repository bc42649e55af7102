"""Item values that were drawn ahead from a user's simulator, so that no search or task has to call it."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.model import Model, Sampler
from distsim.problem.values.covariance import DenseCovariance, FactorCovariance
from distsim.simulation.streams import block_of, has_purpose

KEPT_ATTRIBUTES = ("kind", "notes", "items", "mean", "covariance", "exact_moments")
KEPT_KEYS = ("benchmark", "cost_correlation", "unit")


class Pools(NamedTuple):
    """Each has a row of item values for each run. They share no run."""

    pilot: Floats  # for the means, the covariance and the search's scenarios
    choosing: Floats  # for ranking finalists, and for what-ifs
    reporting: Floats


class DrawnValues(Model):
    """A sampler's generator only says which rows it wants: by the purpose and the block of its stream."""

    pools: Pools

    @classmethod
    def of(cls, simulator: Model, pools: Pools) -> "DrawnValues":
        model = cls()
        vars(model).update({name: getattr(simulator, name) for name in (*KEPT_ATTRIBUTES, *KEPT_KEYS)})
        model.pools = pools
        model.pilot = pools.pilot if len(pools.pilot) else pools.reporting
        if not model.exact_moments:
            model.mean = model.pilot.mean(axis=0)
            loadings = (model.pilot - model.mean).T / np.sqrt(len(model.pilot) - 1)
            is_narrow = len(model.items) <= len(model.pilot)
            model.covariance = DenseCovariance(loadings @ loadings.T) if is_narrow else FactorCovariance(loadings)
        return model

    def sampler(self, items: Ints) -> Sampler:
        def draw(rng: np.random.Generator, runs: int) -> Floats:
            pool = self.pools.reporting if has_purpose(rng, "report") else self.pools.choosing
            first = block_of(rng) * self.block_runs
            return pool[first : first + runs, items]

        return draw
