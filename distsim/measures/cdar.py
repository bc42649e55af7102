"""CDaR, the mean of the worst alpha share of drawdowns (Chekhlov, Uryasev and Zabarankin, 2005).

The drawdown of the summed returns is depth[t] = max(depth[t - 1] - return[t], 0), from a depth of 0. Then

    CDaR = min over z of z + mean(max(depth - z, 0)) / alpha.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures.cvar import Cvar
from distsim.measures.forms.concave import Concave, HeldItems, ranks_of
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.paths import shares_of_periods, summed_drawdowns
from distsim.measures.measure import Measure, Output

TYPICAL_FALL = 16  # periods; only the surrogate that steers a search assumes it


class Cdar(Measure):
    name = objective = "cdar"
    sign = -1
    output = Output.PATH
    limit_key = "max_cdar"
    is_for_weights_only = True
    is_tail = True
    has_linear_normal_form = False

    label = "{tail} CDaR"
    meaning = "The average of the worst {tail} of falls from a peak, in summed returns over the whole history"

    def normal_form(self, bound: float | None = None) -> NormalForm:
        """Gives a surrogate: the CVaR of the sum of the returns over a typical fall."""
        deviations = Cvar(self.parameters).normal_form().of_sd
        return NormalForm(TYPICAL_FALL, deviations * math.sqrt(TYPICAL_FALL), least=self.least_gain(bound))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        """The values must be in their order."""
        depths = summed_drawdowns(values, self.parameters.breaks)
        return 0.0 - Cvar(self.parameters).estimate(-depths)

    def cone_form(self, values: Any, chances: Floats, unit: float, certain: Any) -> Any:
        import cvxpy

        depths = []
        for first, end in pairwise([0, *self.parameters.breaks, len(chances)]):
            sums = cvxpy.cumsum(certain + values[first:end])
            depths.append(cvxpy.cummax(cvxpy.pos(sums)) - sums)
        return Cvar(self.parameters).cone_form(-cvxpy.hstack(depths), chances, unit, 0.0)

    def is_own_model(self, from_moments: bool, bound: float | None) -> bool:
        return True

    def scenario_model(self, held: HeldItems, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
        shares = held.chances / self.parameters.alpha
        model = Concave("drawdown", np.zeros(len(weights)), held.values.T, shares, self.parameters.breaks)
        return model.minus(self.least_gain(bound))

    def scenario_slopes(self, held: HeldItems, weights: Floats) -> Floats:
        """They are scaled to sum to 1. As for CVaR, about one drawdown for each item shares the boundary's weight."""
        depths = summed_drawdowns(held.outcomes(weights), self.parameters.breaks)
        ranks, _ = ranks_of(-depths, None)
        tail = self.parameters.alpha * len(depths)
        shares = np.clip((tail - ranks - 0.5) / len(weights) + 0.5, 0, 1)
        slopes = shares_of_periods(depths, shares, self.parameters.breaks)
        return slopes / slopes.sum() if slopes.any() else held.chances
