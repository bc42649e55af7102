"""A measure of a normal value, in the one form that every compiled search reads."""

import math
from typing import NamedTuple


class NormalForm(NamedTuple):
    """A measure as `normal_gain` + offset, of which more is better. A limit holds where that is at least `least`.

    With `is_score`, the gain is instead the standard score (mean - least) / sd, which ranks probabilities and
    is the Sharpe ratio.
    """

    of_mean: float = 0.0
    of_sd: float = 0.0
    of_variance: float = 0.0
    least: float = 0.0
    is_score: bool = False
    offset: float = 0.0

    def gain(self, mean: float, variance: float) -> float:
        return normal_gain(self.of_mean, self.of_sd, self.of_variance, mean, variance) + self.offset


def normal_gain(of_mean: float, of_sd: float, of_variance: float, mean: float, variance: float) -> float:
    """Gives of_mean × mean - of_sd × sd - of_variance × variance. Kernels compile this same function."""
    gain = of_mean * mean - of_variance * variance
    if of_sd:
        return gain - of_sd * math.sqrt(max(variance, 0.0))
    return gain
