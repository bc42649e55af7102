"""The measures of a portfolio's value, which goals, searches and results name alike."""

import math
from typing import NamedTuple

MEAN, VARIANCE, VARIANCE_QUANTILE = "mean", "variance", "variance_quantile"
QUANTILE, CVAR, PROBABILITY, CERTAINTY_EQUIVALENT = "quantile", "cvar", "probability", "certainty_equivalent"
TAIL_MEASURES = (QUANTILE, CVAR, PROBABILITY, CERTAINTY_EQUIVALENT)
SHARPE, TRACKING_ERROR = "sharpe", "tracking_error"
WITHIN_BUDGET = "within_budget"  # the chance that all budgets hold; the rules limit it, not the goal
CHANCES = (PROBABILITY, WITHIN_BUDGET)
MINIMISED = (VARIANCE, VARIANCE_QUANTILE, TRACKING_ERROR)
LIMIT_KEYS = {
    name: f"{'max' if name in MINIMISED else 'min'}_{name}" for name in (MEAN, VARIANCE, *TAIL_MEASURES, TRACKING_ERROR)
}
ALL_LIMIT_KEYS = LIMIT_KEYS | {WITHIN_BUDGET: "budget_confidence"}
SAME_CHANCE = 1e-12  # chances this close differ only by rounding


def sign(measure: str) -> int:
    """+1 where more is better, -1 where less is."""
    return -1 if measure in (*MINIMISED, "sd") else 1


class NormalForm(NamedTuple):
    """A measure of a normal value as a `normal_gain`, of which more is better. A limit holds if gain ≥ `least`.

    With `is_score`, the gain is instead the standard score (mean - least) / sd, which ranks probabilities and
    is the Sharpe ratio.
    """

    of_mean: float
    of_sd: float
    of_variance: float
    least: float
    is_score: bool = False


def normal_gain(of_mean: float, of_sd: float, of_variance: float, mean: float, variance: float) -> float:
    """of_mean × mean - of_sd × sd - of_variance × variance. Kernels compile this same function."""
    gain = of_mean * mean - of_variance * variance
    return gain - of_sd * math.sqrt(max(variance, 0.0)) if of_sd else gain
