"""The quantile: the smallest value that has at least the share alpha of outcomes at or below it."""

import math

from distsim.core.arrays import Floats, Ints
from distsim.core.three_point import NORMAL
from distsim.measures.forms.concave import (
    Concave,
    HeldItems,
    concave_of_quantile,
    window_around,
)
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import (
    Interval,
    quantile,
    quantile_interval,
)
from distsim.measures.measure import Measure


class Quantile(Measure):
    """With `quantile_bound` it is instead a lower bound that holds for any distribution, or for any symmetric one."""

    name = objective = "quantile"
    limit_key = "min_quantile"
    is_tail = True
    has_local_optima = True

    label = "{tail} quantile"
    meaning = "The worst {tail} of outcomes lie at or below this"

    @property
    def is_usual(self) -> bool:
        return True

    def follows_from_moments(self, is_normal: bool) -> bool:
        return is_normal or self.parameters.quantile_bound != "none"

    def normal_form(self, bound: float | None = None) -> NormalForm:
        return NormalForm(of_mean=1.0, of_sd=self._deviations_below_mean(), least=self.least_gain(bound))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        return quantile(values, self.parameters.alpha, chances)

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        return quantile_interval(rising, self.parameters.alpha)

    def is_convex(self, from_moments: bool, bound: float | None) -> bool:
        return from_moments and self._deviations_below_mean() >= 0

    def is_own_model(self, from_moments: bool, bound: float | None) -> bool:
        return from_moments and self.parameters.alpha <= 0.5

    def scenario_model(self, held: HeldItems, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
        return concave_of_quantile(held, held.values, self.parameters.alpha, weights).minus(self.least_gain(bound))

    def scenario_slopes(self, held: HeldItems, weights: Floats) -> Floats:
        return window_around(weights @ held.values, self.parameters.alpha, held.unequal_chances)

    def _deviations_below_mean(self) -> float:
        alpha = self.parameters.alpha
        if self.parameters.quantile_bound == "any":
            return math.sqrt((1 - alpha) / alpha)  # Cantelli's inequality
        if self.parameters.quantile_bound == "symmetric":
            return math.sqrt(1 / (2 * alpha))  # Chebyshev's, for one side
        return -NORMAL.inv_cdf(alpha)
