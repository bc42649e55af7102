"""The certainty equivalent of exponential utility: -log E[exp(-a × value)] / a, where a is the risk aversion."""

import math
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.matrices import square_root
from distsim.measures.forms.concave import (
    Concave,
    HeldItems,
)
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import (
    Interval,
    average,
    normal_interval,
)
from distsim.measures.measure import Measure


class CertaintyEquivalent(Measure):
    name = "certainty_equivalent"
    objective = "utility"
    limit_key = "min_certainty_equivalent"
    is_tail = True

    label = "certainty equivalent"
    meaning = "The sure amount that would be as good"

    @property
    def is_usual(self) -> bool:
        return self.parameters.risk_aversion is not None

    @property
    def aversion(self) -> float:
        return self.parameters.risk_aversion or 1.0

    def normal_form(self, bound: float | None = None) -> NormalForm:
        return NormalForm(of_mean=1.0, of_variance=self.aversion / 2, least=self.least_gain(bound))

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        worst = values.min(axis=-1, keepdims=True)
        return worst[..., 0] - np.log1p(average(np.expm1(-self.aversion * (values - worst)), chances)) / self.aversion

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        disutilities = self._disutilities(rising)
        spread = float(disutilities.std() / disutilities.mean()) / self.aversion
        return normal_interval(float(self.estimate(rising)), spread, len(rising))

    def effective_runs(self, values: Floats) -> float:
        """Says by Kish's formula how many runs decide the estimate, since a few of the worst may."""
        disutilities = self._disutilities(values)
        return float(disutilities.sum() ** 2 / (disutilities @ disutilities))

    def pool(self, estimates: Floats, shares: Floats) -> tuple[float, Floats]:
        weights = shares * self._disutilities(estimates)
        return float(estimates.min() - np.log(weights.sum()) / self.aversion), weights / weights.sum()

    def cone_form(self, values: Any, chances: Floats, unit: float, certain: Any) -> Any:
        import cvxpy

        aversion = self.aversion * unit
        return certain - cvxpy.log_sum_exp(np.log(chances) - aversion * values) / aversion

    def scenario_model(self, held: HeldItems, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
        """Gives Newton's model: the mean and the covariance under the utility's own weighting of the outcomes."""
        if terms := held.terms:
            means, shares = terms.tilted_moments(weights @ terms.loadings, self.aversion)
            mean = terms.base + terms.loadings @ means
            spread = terms.loadings
        else:
            shares = self.scenario_slopes(held, weights)
            mean = held.values @ shares
            spread = held.values - mean[:, None]
        spread = spread - weights @ spread
        matrix = math.sqrt(self.aversion / 2) * square_root((spread * shares) @ spread.T).T
        linear = mean + held.figure(self.name, weights) - mean @ weights
        return Concave("square", linear, matrix).minus(self.least_gain(bound))

    def scenario_slopes(self, held: HeldItems, weights: Floats) -> Floats:
        shares = held.chances * self._disutilities(weights @ held.values)
        return shares / shares.sum()

    def _disutilities(self, values: Floats) -> Floats:
        """Gives them relative to the worst value's, so that none overflows."""
        return np.exp(-self.aversion * (values - values.min()))
