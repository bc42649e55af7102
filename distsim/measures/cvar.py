"""CVaR, the mean of the worst alpha share of outcomes: max over t of t - E[max(t - value, 0)] / alpha.

This is the form of Rockafellar and Uryasev (2000), in which the value on the boundary counts in part.
"""

import math
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.three_point import NORMAL
from distsim.measures.forms.concave import (
    Concave,
    HeldItems,
    ranks_of,
)
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import (
    Interval,
    average,
    normal_interval,
    quantile,
    quantile_position,
)
from distsim.measures.measure import Measure


class Cvar(Measure):
    name = objective = "cvar"
    limit_key = "min_cvar"
    is_tail = True

    label = "{tail} CVaR"
    meaning = "The average of the worst {tail} of outcomes"

    @property
    def is_usual(self) -> bool:
        return True

    def normal_form(self, bound: float | None = None) -> NormalForm:
        alpha = self.parameters.alpha
        deviations = NORMAL.pdf(NORMAL.inv_cdf(alpha)) / alpha
        return NormalForm(of_mean=1.0, of_sd=deviations, least=self.least_gain(bound))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        alpha = self.parameters.alpha
        low = quantile(values, alpha, chances)
        return low - average(np.maximum(low[..., None] - values, 0.0), chances) / alpha

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        runs = len(rising)
        at = quantile_position(self.parameters.alpha, runs)
        shortfalls = rising[at] - rising[:at]
        mean = float(shortfalls.sum()) / runs
        mean_square = float(shortfalls @ shortfalls) / runs
        spread = math.sqrt(max(mean_square - mean**2, 0.0)) / self.parameters.alpha
        return normal_interval(float(self.estimate(rising)), spread, runs)

    def cone_form(self, values: Any, chances: Floats, unit: float, certain: Any) -> Any:
        import cvxpy

        threshold = cvxpy.Variable()
        return certain + threshold - chances @ cvxpy.pos(threshold - values) / self.parameters.alpha

    def is_own_model(self, from_moments: bool, bound: float | None) -> bool:
        return True

    def scenario_model(self, held: HeldItems, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
        centre = float(np.median(held.mean))
        rows = slice(None) if tail is None else tail
        shares = held.chances[rows] / self.parameters.alpha
        model = Concave("tail", np.full(len(weights), centre), held.values.T[rows] - centre, shares)
        return model.minus(self.least_gain(bound))

    def scenario_slopes(self, held: HeldItems, weights: Floats) -> Floats:
        """The optimum has about one scenario on the boundary for each item, and those share the boundary's weight."""
        outcomes = held.outcomes(weights)
        tail = self.parameters.alpha * len(outcomes)
        lowest = np.arange(len(outcomes))
        if held.unequal_chances is None and tail + len(weights) < len(outcomes):  # the others need no sorting
            lowest = np.sort(np.argpartition(outcomes, int(tail) + len(weights))[: int(tail) + len(weights)])
        ranks, _ = ranks_of(outcomes[lowest], held.unequal_chances)
        shares = np.zeros(len(outcomes))
        shares[lowest] = held.chances[lowest] * np.clip((tail - ranks - 0.5) / len(weights) + 0.5, 0, 1)
        return shares / shares.sum()
