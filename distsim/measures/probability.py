"""The probability of reaching the target: P(value ≥ target)."""

import math

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.three_point import NORMAL
from distsim.measures.forms.concave import (
    Concave,
    HeldItems,
    concave_of_normal,
    concave_of_quantile,
    window_around,
)
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import (
    Interval,
    average,
    share_interval,
)
from distsim.measures.measure import Measure, Scale


class Probability(Measure):
    """A probability of at least p says that the (1 - p)-quantile reaches the target, which is how it is modelled."""

    name = objective = "probability"
    scale = Scale.CHANCE
    limit_key = "min_probability"
    is_tail = True
    has_local_optima = True

    label = "P(>={target})"
    phrase = "chance of reaching {target_amount}"
    meaning = "The chance of reaching {target_amount} or more"

    @property
    def is_usual(self) -> bool:
        return True

    def normal_form(self, bound: float | None = None) -> NormalForm:
        if bound is None:
            return NormalForm(of_mean=1.0, least=self.parameters.target, is_score=True)
        deviations = NORMAL.inv_cdf(min(max(bound, 1e-12), 1 - 1e-12))
        return NormalForm(of_mean=1.0, of_sd=deviations, least=self.parameters.target)

    def of_normal(self, mean: float, variance: float, tolerance: float = 0.0) -> float:
        target = self.parameters.target
        if variance <= tolerance**2:
            return float(mean >= target - tolerance)
        return 0.5 * math.erfc((target - mean) / math.sqrt(2 * variance))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        return np.minimum(average(values >= self.parameters.target - tolerance, chances), 1.0)

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        misses = int(np.searchsorted(rising, self.parameters.target - tolerance))
        return share_interval(len(rising) - misses, len(rising))

    def is_convex(self, from_moments: bool, bound: float | None) -> bool:
        return from_moments and bound is not None and 0.5 <= bound < 1

    def is_own_model(self, from_moments: bool, bound: float | None) -> bool:
        return from_moments and bound is not None and bound >= 0.5

    def normal_model(self, held: HeldItems, weights: Floats, bound: float | None) -> Concave:
        form = self.normal_form(1 - self._share_below(held, weights, bound))
        return concave_of_normal(held, form, weights).minus(self.parameters.target)

    def scenario_model(self, held: HeldItems, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
        share = self._share_below(held, weights, bound) + 1e-9
        return concave_of_quantile(held, held.values, share, weights).minus(self.parameters.target)

    def scenario_slopes(self, held: HeldItems, weights: Floats) -> Floats:
        outcomes = weights @ held.values
        share_below = float(held.chances @ (outcomes < self.parameters.target))
        return window_around(outcomes, share_below, held.unequal_chances)

    def _share_below(self, held: HeldItems, weights: Floats, bound: float | None) -> float:
        return 1 - (held.figure(self.name, weights) if bound is None else bound)
