"""The variance: E[(value - mean)²]."""

import math

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures.forms.concave import (
    Concave,
    HeldItems,
)
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import (
    Interval,
    normal_interval,
)
from distsim.measures.measure import Measure, Scale


class Variance(Measure):
    name = objective = "variance"
    sign = -1
    scale = Scale.SQUARE
    limit_key = "max_variance"
    is_of_moments = True

    label = "variance"
    meaning = "The square of the standard deviation"

    @property
    def is_usual(self) -> bool:
        return True

    def normal_form(self, bound: float | None = None) -> NormalForm:
        return NormalForm(of_variance=1.0, least=self.least_gain(bound))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        return values.var(axis=-1, ddof=1)

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        runs = len(rising)
        squares = np.square(rising - float(rising.mean()))
        variance = float(squares.sum()) / (runs - 1)
        spread_of_squares = math.sqrt(max(float(squares @ squares) / runs - variance**2, 0.0))
        return normal_interval(variance, spread_of_squares, runs)

    def is_own_model(self, from_moments: bool, bound: float | None) -> bool:
        return True

    def normal_model(self, held: HeldItems, weights: Floats, bound: float | None) -> Concave:
        return Concave.less_norm(math.sqrt(bound or 0.0), held.covariance)
