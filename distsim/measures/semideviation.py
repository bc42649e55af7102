"""The semideviation below the target: √E[min(value - target, 0)²]."""

import math
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.three_point import NORMAL
from distsim.measures.forms.concave import Concave, HeldItems, concave_of_normal
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.samples import Interval, average, normal_interval
from distsim.measures.measure import Measure

FARTHEST_SCORE = 8.0  # of the target, in standard deviations; beyond it a tangent's slopes are only rounding


class Semideviation(Measure):
    name = objective = "semideviation"
    sign = -1
    limit_key = "max_semideviation"
    is_tail = True
    has_linear_normal_form = False

    label = "semideviation"
    meaning = "The root mean square of the amounts by which outcomes fall short of {target_amount}"

    def normal_form(self, bound: float | None = None) -> NormalForm:
        """Gives the tangent where the mean is on the target."""
        return self.tangent_form(self.parameters.target, 1.0)._replace(least=self.least_gain(bound))

    def of_normal(self, mean: float, variance: float, tolerance: float = 0.0) -> float:
        return normal_semideviation(self.parameters.target, mean, variance)

    def tangent_form(self, mean: float, variance: float) -> NormalForm:
        """It is convex, and grows in proportion with target - mean and the sd together, so a tangent lies below it."""
        score = (self.parameters.target - mean) / (math.sqrt(variance) or 1e-300)
        score = min(max(score, -FARTHEST_SCORE), FARTHEST_SCORE)
        chance_below = 0.5 * math.erfc(-score / math.sqrt(2))
        size = normal_semideviation(score, 0.0, 1.0)
        of_mean = (score * chance_below + NORMAL.pdf(score)) / size
        return NormalForm(of_mean=of_mean, of_sd=chance_below / size, offset=-of_mean * self.parameters.target)

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        return np.sqrt(average(self._shortfalls(values) ** 2, chances))

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        squares = self._shortfalls(rising) ** 2
        of_square = normal_interval(float(squares.mean()), float(squares.std()), len(rising))
        return Interval(*(math.sqrt(max(end, 0.0)) for end in of_square))

    def pool(self, estimates: Floats, shares: Floats) -> tuple[float, Floats]:
        pooled = math.sqrt(shares @ estimates**2)
        return pooled, shares * estimates / (pooled or 1.0)

    def cone_form(self, values: Any, chances: Floats, unit: float, certain: Any) -> Any:
        import cvxpy

        shortfalls = cvxpy.pos(self.parameters.target / unit - certain - values)
        return -cvxpy.norm(cvxpy.multiply(np.sqrt(chances), shortfalls))

    def normal_model(self, held: HeldItems, weights: Floats, bound: float | None) -> Concave:
        variance = max(float(weights @ held.covariance @ weights), 0.0)
        form = self.tangent_form(float(held.mean @ weights), variance)
        return concave_of_normal(held, form, weights).minus(self.least_gain(bound))

    def scenario_model(self, held: HeldItems, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
        """Gives Newton's model: the second moments about the target of the scenarios that now fall short of it."""
        falls_short = weights @ held.values < self.parameters.target
        excess = held.values[:, falls_short] - self.parameters.target
        return Concave.less_norm(bound or 0.0, (excess * held.chances[falls_short]) @ excess.T)

    def scenario_slopes(self, held: HeldItems, weights: Floats) -> Floats:
        """They are scaled to sum to 1, as a tail's shares of the scenarios do."""
        slopes = held.chances * self._shortfalls(weights @ held.values)
        return slopes / slopes.sum() if slopes.any() else held.chances

    def _shortfalls(self, values: Floats) -> Floats:
        return np.maximum(self.parameters.target - values, 0.0)


def normal_semideviation(target: float, mean: float, variance: float) -> float:
    """Gives sd × √((1 + z²) Φ(z) + z φ(z)), where z = (target - mean) / sd. Kernels compile this same function."""
    if variance <= 0:
        return max(target - mean, 0.0)
    score = (target - mean) / math.sqrt(variance)
    chance_below = 0.5 * math.erfc(-score / math.sqrt(2.0))
    density = math.exp(-score * score / 2) / math.sqrt(2 * math.pi)
    return math.sqrt(variance * max((1 + score * score) * chance_below + score * density, 0.0))
