"""Estimates with 95% intervals from one portfolio's replications, and how sections of a long run combine."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.measures import MEAN, MEASURES, QUANTILE, VARIANCE, VARIANCE_QUANTILE, WITHIN_BUDGET, Output
from distsim.measures.certainty_equivalent import CertaintyEquivalent
from distsim.measures.forms.samples import (
    Interval,
    Z,
    normal_interval,
    quantile_interval,
    quantile_position,
    share_interval,
)
from distsim.problem.goal import Goal
from distsim.simulation.quantiles import Sketch, pooled

QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
HISTOGRAM_BINS = 50
EXTREME_PART = 1_000  # one value in so many, at each end, is left out of a histogram
CONSTANT = 1e-12  # values this close, relative to their size, are one value,
PADDING = 0.01  # whose histogram reaches this share of it to each side,
ZERO_PADDING = 0.5  # or this far if it is zero
COVERS = (0.05, 0.8, 0.95)  # the quantiles of spending that a result gives


class SpendingSummary(NamedTuple):
    hits: Ints  # by budget: the runs in which it holds
    quantiles: Floats  # uncertain budgets × `COVERS`, above the mean
    histograms: list[dict[str, list[float]]]  # likewise


class Summary(NamedTuple):
    """What one section of the runs says of one portfolio."""

    runs: int
    intervals: dict[str, Interval]
    sketches: dict[str, Sketch]  # of those figures that are quantiles
    histogram: dict[str, list[float]]
    effective_runs: float  # of the certainty equivalent, which a few of the worst runs may decide
    spending: SpendingSummary | None = None


def summary(goal: Goal, values: Floats, variances: Floats | None, tolerance: float) -> Summary:
    """Sums up a section's values, and their variances where the inputs are noisy. Both are sorted in place."""
    values.sort()
    runs = len(values)
    measures = [goal.measure_of(name) for name in goal.reported_measures if MEASURES[name].output is Output.VALUE]
    of_measures = {measure.name: measure.interval(values, tolerance) for measure in measures}
    of_quartiles = {name: quantile_interval(values, share) for name, share in QUARTILES.items()}
    intervals = {MEAN: of_measures[MEAN], VARIANCE: of_measures[VARIANCE], **of_quartiles, **of_measures}
    sketches = {name: Sketch.of(values, share) for name, share in (QUARTILES | {QUANTILE: goal.alpha}).items()}

    if variances is not None:
        variances.sort()
        intervals["expected_variance"] = normal_interval(float(variances.mean()), float(variances.std()), runs)
        shares = {"median_variance": 0.5}
        if goal.variance_share:
            shares[VARIANCE_QUANTILE] = goal.variance_share
        for name, share in shares.items():
            intervals[name] = quantile_interval(variances, share)
            sketches[name] = Sketch.of(variances, share)

    utilities = (measure for measure in measures if isinstance(measure, CertaintyEquivalent))
    effective_runs = min((utility.effective_runs(values) for utility in utilities), default=float(runs))
    return Summary(runs, intervals, sketches, histogram(values), effective_runs)


def with_spending(of_value: Summary, is_within: Bools, hits: Ints, sample: np.ndarray) -> Summary:
    rising = np.sort(sample).astype(float)
    quantiles = rising[:, [quantile_position(cover, rising.shape[1]) for cover in COVERS]]
    spending = SpendingSummary(hits, quantiles, [histogram(row) for row in rising])
    chance = share_interval(int(is_within.sum()), len(is_within))
    return of_value._replace(intervals=of_value.intervals | {WITHIN_BUDGET: chance}, spending=spending)


def histogram(rising: Floats) -> dict[str, list[float]]:
    """Counts sorted values in equal bins, leaving out the extreme thousandth at each end."""
    extremes = len(rising) // EXTREME_PART
    low, high = rising[extremes], rising[-1 - extremes]
    if high - low <= CONSTANT * abs(high):
        low -= PADDING * abs(low) or ZERO_PADDING
        high += PADDING * abs(high) or ZERO_PADDING
    edges = np.linspace(low, high, HISTOGRAM_BINS + 1)
    below = np.searchsorted(rising, edges)
    below[-1] = np.searchsorted(rising, high, side="right")
    return {"edges": edges.tolist(), "shares": (np.diff(below) / len(rising)).tolist()}


def combine(goal: Goal, sections: Sequence[Summary]) -> dict[str, Any]:
    """Gives the `simulated` entry of a result."""
    simulated: dict[str, Any] = {"runs": sum(section.runs for section in sections)}
    for name in sections[0].intervals:
        simulated[name] = _over_all(goal, name, sections)._asdict()
    return simulated


def _over_all(goal: Goal, name: str, sections: Sequence[Summary]) -> Interval:
    if len(sections) == 1:
        return sections[0].intervals[name]
    if name in sections[0].sketches:
        estimate, within = pooled([section.sketches[name] for section in sections], Z)
        return Interval(estimate, float(within[0]), float(within[-1]))
    runs = np.array([section.runs for section in sections])
    estimates, lows, highs = np.array([section.intervals[name] for section in sections]).T
    # A figure that is no measure, such as the expected variance, is a mean.
    estimate, slopes = goal.measure_of(name if name in MEASURES else MEAN).pool(estimates, runs / runs.sum())
    below = float(np.linalg.norm(slopes * (lows - estimates)))
    above = float(np.linalg.norm(slopes * (highs - estimates)))
    return Interval(estimate, estimate - below, estimate + above)
