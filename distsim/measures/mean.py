"""The mean: E[value]."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures.forms.concave import Concave, HeldItems
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import Interval, average, normal_interval
from distsim.measures.measure import Measure


class Mean(Measure):
    name = objective = "mean"
    limit_key = "min_mean"
    is_of_moments = True

    label = "mean"
    phrase = "expected {worth}"
    meaning = "The expected {worth}"
    yearly_power = 1.0

    @property
    def is_usual(self) -> bool:
        return True

    def normal_form(self, bound: float | None = None) -> NormalForm:
        return NormalForm(of_mean=1.0, least=self.least_gain(bound))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        return average(values, chances)

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        mean = float(rising.mean())
        variance = float(np.square(rising - mean).sum()) / (len(rising) - 1)
        return normal_interval(mean, variance**0.5, len(rising))

    def is_own_model(self, from_moments: bool, bound: float | None) -> bool:
        return True

    def normal_model(self, held: HeldItems, weights: Floats, bound: float | None) -> Concave:
        return Concave("flat", held.mean - self.least_gain(bound), np.zeros((0, len(weights))))
