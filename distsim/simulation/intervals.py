"""Estimates with 95% intervals from one portfolio's replications, and how sections of a long run combine."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.goal import Goal
from distsim.problem.measures import CERTAINTY_EQUIVALENT, CVAR, PROBABILITY, QUANTILE, VARIANCE_QUANTILE
from distsim.simulation.measures import quantile_position, sorted_figure

Z = 1.959963984540054
HISTOGRAM_BINS = 50


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def value_intervals(goal: Goal, values: Floats) -> dict[str, Interval]:
    """Every figure of a value, from rising replications."""
    mean = float(values.mean())
    squares = np.square(values - mean)
    variance = float(squares.sum()) / (len(values) - 1)
    spread_of_squares = math.sqrt(max(float(squares @ squares) / len(values) - variance**2, 0.0))
    intervals = {
        "mean": _around(mean, math.sqrt(variance), len(values)),
        "variance": _around(variance, spread_of_squares, len(values)),
        "lower_quartile": _quantile(values, 0.25),
        "median": _quantile(values, 0.5),
        "upper_quartile": _quantile(values, 0.75),
        QUANTILE: _quantile(values, goal.alpha),
        CVAR: _cvar(goal, values),
        PROBABILITY: _share(len(values) - int(np.searchsorted(values, goal.target)), len(values)),
    }
    if goal.risk_aversion:
        disutilities = np.exp(-goal.risk_aversion * (values - values[0]))
        spread = float(disutilities.std() / disutilities.mean()) / goal.risk_aversion
        equivalent = float(sorted_figure(goal, CERTAINTY_EQUIVALENT, values))
        intervals[CERTAINTY_EQUIVALENT] = _around(equivalent, spread, len(values))
    return intervals


def variance_intervals(goal: Goal, variances: Floats) -> dict[str, Interval]:
    """The figures of a noisy variance, from rising replications."""
    intervals = {
        "expected_variance": _around(float(variances.mean()), float(variances.std()), len(variances)),
        "median_variance": _quantile(variances, 0.5),
    }
    if goal.variance_share is not None:
        intervals[VARIANCE_QUANTILE] = _quantile(variances, goal.variance_share)
    return intervals


def histogram(values: Floats) -> dict[str, list[float]]:
    """Of rising values, leaving out the extreme thousandth at each end."""
    low, high = values[len(values) // 1000], values[-1 - len(values) // 1000]
    if high - low <= 1e-12 * abs(high):
        low, high = low - (0.01 * abs(low) or 0.5), high + (0.01 * abs(high) or 0.5)
    edges = np.linspace(low, high, HISTOGRAM_BINS + 1)
    below = np.searchsorted(values, edges)
    below[-1] = np.searchsorted(values, high, side="right")
    return {"edges": edges.tolist(), "shares": (np.diff(below) / len(values)).tolist()}


def combine(goal: Goal, sections: Sequence[dict[str, Interval]], runs: Sequence[int]) -> dict[str, Any]:
    """The `simulated` entry of a result. Sections are large, so averaging their quantiles adds no visible bias."""
    shares = np.array(runs) / sum(runs)
    simulated: dict[str, Any] = {"runs": sum(runs)}
    for name, interval in sections[0].items():
        if len(sections) > 1:
            estimates, lows, highs = np.array([section[name] for section in sections]).T
            weights, estimate = shares, float(shares @ estimates)
            if name == CERTAINTY_EQUIVALENT and goal.risk_aversion:
                weights = shares * np.exp(-goal.risk_aversion * (estimates - estimates.min()))
                estimate = float(estimates.min() - np.log(weights.sum()) / goal.risk_aversion)
                weights /= weights.sum()
            below, above = (float(np.linalg.norm(weights * (end - estimates))) for end in (lows, highs))
            interval = Interval(estimate, estimate - below, estimate + above)
        simulated[name] = interval._asdict()
    return simulated


def _around(estimate: float, spread: float, runs: int) -> Interval:
    half = Z * spread / math.sqrt(runs)
    return Interval(estimate, estimate - half, estimate + half)


def _quantile(values: Floats, share: float) -> Interval:
    """Between order statistics, which assumes nothing about the distribution."""
    runs = len(values)
    at, half = quantile_position(share, runs), math.ceil(Z * math.sqrt(runs * share * (1 - share)))
    return Interval(float(values[at]), float(values[max(at - half, 0)]), float(values[min(at + half, runs - 1)]))


def _cvar(goal: Goal, values: Floats) -> Interval:
    at = quantile_position(goal.alpha, len(values))
    shortfalls = values[at] - values[:at]
    mean, mean_square = float(shortfalls.sum()) / len(values), float(shortfalls @ shortfalls) / len(values)
    spread = math.sqrt(max(mean_square - mean**2, 0.0)) / goal.alpha
    return _around(float(sorted_figure(goal, CVAR, values)), spread, len(values))


def _share(hits: int, runs: int) -> Interval:
    """Wilson's interval, which stays sound near 0 and 1."""
    share, pull = hits / runs, Z**2 / runs
    centre = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return Interval(share, max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0))
