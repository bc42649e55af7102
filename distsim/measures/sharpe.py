"""The Sharpe ratio: (mean - risk_free) / sd."""

import math
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures.forms.concave import (
    Concave,
    HeldItems,
    concave_of_normal,
)
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import (
    Interval,
    normal_interval,
)
from distsim.measures.measure import Measure, Scale


class Sharpe(Measure):
    name = objective = "sharpe"
    scale = Scale.RATIO
    is_for_weights_only = True
    is_of_moments = True

    label = "Sharpe ratio"
    meaning = "The mean above the risk-free rate, over the standard deviation"
    yearly_power = 0.5

    @property
    def is_usual(self) -> bool:
        return self.parameters.risk_free is not None

    @property
    def rate(self) -> float:
        return self.parameters.risk_free or 0.0

    def normal_form(self, bound: float | None = None) -> NormalForm:
        return NormalForm(of_mean=1.0, least=self.rate, is_score=True)

    def of_normal(self, mean: float, variance: float, tolerance: float = 0.0) -> float:
        return float(self._ratio(mean, variance))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        return self._ratio(values.mean(axis=-1), values.var(axis=-1, ddof=1))

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        """Gives the interval of Lo (2002)."""
        ratio = float(self.estimate(rising))
        return normal_interval(ratio, math.sqrt(1 + ratio**2 / 2), len(rising))

    def is_convex(self, from_moments: bool, bound: float | None) -> bool:
        return False

    def is_own_model(self, from_moments: bool, bound: float | None) -> bool:
        return False

    def normal_model(self, held: HeldItems, weights: Floats, bound: float | None) -> Concave:
        """Gives Dinkelbach's step: mean - the present ratio × sd."""
        return concave_of_normal(held, NormalForm(of_mean=1.0, of_sd=held.figure(self.name, weights)), weights)

    def _ratio(self, mean: Any, variance: Any) -> Any:
        """Without risk it is 0 at the rate, and else as large as rounding allows, rather than infinite."""
        is_off_the_rate = np.abs(mean - self.rate) > 1e-12 * abs(self.rate)
        excess = (mean - self.rate) * is_off_the_rate
        return excess / np.maximum(np.sqrt(np.maximum(variance, 0.0)), 1e-12 * np.abs(excess) + 1e-300)
