"""The fixed draws on which weights are fitted. An item's draws are the same in every subset."""

from functools import cached_property

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.models.noise import NoisyCovariance
from distsim.models.views import ItemParts
from distsim.problem.values.covariance import Covariance
from distsim.simulation.scenarios import SCENARIOS, scenario_chances, scenario_rows, scenario_values
from distsim.simulation.streams import generator
from distsim.weights.universe import Scaling

LEAST_VARIANCE = 1e-300  # keeps slopes finite at a riskless portfolio


class Scenarios:
    """Draws of the items' values, for tail measures, and of the noise in their covariance."""

    def __init__(self, scaling: Scaling) -> None:
        self.problem = scaling.problem
        self.chances = scenario_chances(self.problem)
        self.rows = scenario_rows(self.problem)  # of `values`, by item
        self._count = self.problem.search.scenarios or SCENARIOS
        self._volatilities: dict[int, Floats] = {}

    @cached_property
    def values(self) -> Floats:
        return scenario_values(self.problem)

    @cached_property
    def sums(self) -> Floats:
        return self.values.sum(axis=1)

    def risk_slopes(self, items: Ints, weights: Floats) -> Floats:
        """Gives items × scenarios, such that weights @ it is the portfolio's sd under each draw of the noise."""
        model = self.problem.model
        if not isinstance(model, ItemParts):
            return self._risk_slopes(model.covariance, items, weights)
        wholes, places = np.unique(model.origins[items], return_inverse=True)
        joined = np.bincount(places, weights * model.scales[items]).astype(float)
        return self._risk_slopes(model.whole.covariance, wholes, joined)[places] * model.scales[items, None]

    def _risk_slopes(self, noise: Covariance, items: Ints, weights: Floats) -> Floats:
        assert isinstance(noise, NoisyCovariance)
        volatilities = np.array([self._volatilities_of(noise, item) for item in items.tolist()])
        risks = weights[:, None] * volatilities
        links = noise.correlation(items) @ risks
        variances = np.maximum((risks * links).sum(axis=0), LEAST_VARIANCE)

        # Independent noise on the correlations adds up to one normal draw, whose sd follows from the pairs of risks.
        squares = risks**2
        pairs = np.sqrt(2 * np.maximum(squares.sum(axis=0) ** 2 - (squares**2).sum(axis=0), 0))
        noisy = np.maximum(variances + noise.correlation_noise * pairs * self._correlation_draws, 0)
        return volatilities * links * (np.sqrt(noisy) / variances)

    def _volatilities_of(self, noise: NoisyCovariance, item: int) -> Floats:
        if item not in self._volatilities:
            rng = generator(self.problem.search.seed, "scenario volatility", item)
            self._volatilities[item] = noise.volatilities(np.array([item]), rng, self._count)[:, 0]
        return self._volatilities[item]

    @cached_property
    def _correlation_draws(self) -> Floats:
        return generator(self.problem.search.seed, "scenario correlation").standard_normal(self._count)
