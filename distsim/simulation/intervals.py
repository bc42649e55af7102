"""Estimates with 95% intervals from one portfolio's replications, and how sections of a long run combine."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.goal import Goal
from distsim.problem.measures import (
    CERTAINTY_EQUIVALENT,
    CVAR,
    PROBABILITY,
    QUANTILE,
    SHARPE,
    VARIANCE_QUANTILE,
    WITHIN_BUDGET,
)
from distsim.simulation.figures import figure, quantile_position, reported_measures
from distsim.simulation.quantiles import Sketch, pooled

Z = 1.959963984540054
HISTOGRAM_BINS = 50
COVERS = (0.05, 0.8, 0.95)  # the quantiles of spending that a result gives


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


class SpendingSummary(NamedTuple):
    hits: Ints  # by budget: the runs in which it holds
    quantiles: Floats  # uncertain budgets × `COVERS`, above the mean
    histograms: list[dict[str, list[float]]]  # likewise


class Summary(NamedTuple):
    """Of one portfolio over one section of the runs."""

    runs: int
    intervals: dict[str, Interval]
    sketches: dict[str, Sketch]  # of those figures that are quantiles
    histogram: dict[str, list[float]]
    effective_runs: float  # of the certainty equivalent, which a few of the worst runs may decide
    spending: SpendingSummary | None = None


def summary(goal: Goal, values: Floats, variances: Floats | None, tolerance: float) -> Summary:
    values.sort()
    runs, mean = len(values), float(values.mean())
    squares, effective_runs = np.square(values - mean), float(runs)
    variance = float(squares.sum()) / (runs - 1)
    spread_of_squares = math.sqrt(max(float(squares @ squares) / runs - variance**2, 0.0))
    intervals = {"mean": _around(mean, variance**0.5, runs), "variance": _around(variance, spread_of_squares, runs)}
    shares = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, QUANTILE: goal.alpha}
    quantiles = {name: (values, share) for name, share in shares.items()}
    intervals |= {name: _quantile(*each) for name, each in quantiles.items()}
    intervals[CVAR] = _cvar(goal, values)
    intervals[PROBABILITY] = _share(runs - int(np.searchsorted(values, goal.target - tolerance)), runs)
    if SHARPE in reported_measures(goal):
        ratio = float(figure(goal, SHARPE, values))
        intervals[SHARPE] = _around(ratio, math.sqrt(1 + ratio**2 / 2), runs)  # Lo (2002)
    if goal.risk_aversion:
        disutilities = np.exp(-goal.risk_aversion * (values - values[0]))
        spread = float(disutilities.std() / disutilities.mean()) / goal.risk_aversion
        intervals[CERTAINTY_EQUIVALENT] = _around(float(figure(goal, CERTAINTY_EQUIVALENT, values)), spread, runs)
        effective_runs = float(disutilities.sum() ** 2 / (disutilities @ disutilities))  # Kish's formula
    if variances is not None:
        variances.sort()
        intervals["expected_variance"] = _around(float(variances.mean()), float(variances.std()), runs)
        shares = {"median_variance": 0.5} | ({VARIANCE_QUANTILE: goal.variance_share} if goal.variance_share else {})
        quantiles |= {name: (variances, share) for name, share in shares.items()}
        intervals |= {name: _quantile(variances, share) for name, share in shares.items()}
    sketches = {name: Sketch.of(*each) for name, each in quantiles.items()}
    return Summary(runs, intervals, sketches, histogram(values), effective_runs)


def with_spending(of_value: Summary, is_within: Bools, hits: Ints, sample: np.ndarray) -> Summary:
    rising = np.sort(sample).astype(float)
    quantiles = rising[:, [quantile_position(cover, rising.shape[1]) for cover in COVERS]]
    intervals = of_value.intervals | {WITHIN_BUDGET: _share(int(is_within.sum()), len(is_within))}
    return of_value._replace(
        intervals=intervals, spending=SpendingSummary(hits, quantiles, list(map(histogram, rising)))
    )


def histogram(values: Floats) -> dict[str, list[float]]:
    """Of rising values, leaving out the extreme thousandth at each end."""
    low, high = values[len(values) // 1000], values[-1 - len(values) // 1000]
    if high - low <= 1e-12 * abs(high):
        low, high = low - (0.01 * abs(low) or 0.5), high + (0.01 * abs(high) or 0.5)
    edges = np.linspace(low, high, HISTOGRAM_BINS + 1)
    below = np.searchsorted(values, edges)
    below[-1] = np.searchsorted(values, high, side="right")
    return {"edges": edges.tolist(), "shares": (np.diff(below) / len(values)).tolist()}


def combine(goal: Goal, sections: Sequence[Summary]) -> dict[str, Any]:
    """The `simulated` entry of a result."""
    runs = [section.runs for section in sections]
    shares = np.array(runs) / sum(runs)
    simulated: dict[str, Any] = {"runs": sum(runs)}
    for name, interval in sections[0].intervals.items():
        if len(sections) > 1 and name in sections[0].sketches:
            estimate, within = pooled([section.sketches[name] for section in sections], Z)
            interval = Interval(estimate, float(within[0]), float(within[-1]))
        elif len(sections) > 1:
            estimates, lows, highs = np.array([section.intervals[name] for section in sections]).T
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
    return _around(float(figure(goal, CVAR, values)), spread, len(values))


def _share(hits: int, runs: int) -> Interval:
    """Wilson's interval, which stays sound near 0 and 1."""
    share, pull = hits / runs, Z**2 / runs
    centre = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return Interval(share, max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0))
