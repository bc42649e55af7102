"""A simulated quantile from many sections of runs. Averaging theirs would give values that cannot occur."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures.forms.samples import quantile_position, ranks_around

POINTS = 64  # the most values in a sketch
REACH = 5.0  # standard errors of the quantile's rank that a sketch covers on each side,
SPARE_RANKS = 2  # and further ranks, for sections so short that this comes to few
STEP = 0.25  # of an interval's width: a gap this wide is a step of the distribution, not chance,
FEW_VALUES = 20  # unless it lies among so few values, all distinct


class Sketch(NamedTuple):
    """Order statistics around a quantile. Each of `values` stands for `counts` runs, and `below` runs are lower."""

    share: float
    runs: int
    below: int
    values: Floats
    counts: Ints

    @classmethod
    def of(cls, rising: Floats, share: float) -> "Sketch":
        at = quantile_position(share, len(rising))
        half = ranks_around(share, len(rising), REACH) + SPARE_RANKS
        low = max(at - half, 0)
        high = min(at + half + 1, len(rising))
        points = min(POINTS, high - low)
        edges = low + np.arange(points + 1) * (high - low) // points
        middles = (edges[:-1] + edges[1:] - 1) // 2
        return cls(share, len(rising), low, rising[middles], np.diff(edges))


def pooled(sketches: Sequence[Sketch], z: float) -> tuple[float, Floats]:
    """Gives the quantile of all the runs, and the rising values within z standard errors of its rank."""
    share = sketches[0].share
    runs = sum(each.runs for each in sketches)
    values = np.concatenate([each.values for each in sketches])
    counts = np.concatenate([each.counts for each in sketches])
    order = np.argsort(values)
    ranks = sum(each.below for each in sketches) + np.cumsum(counts[order])
    at = quantile_position(share, runs)
    half = ranks_around(share, runs, z)
    low, middle, high = np.searchsorted(ranks[:-1], [at - half, at, at + half], side="right")
    return float(values[order[middle]]), values[order[low : high + 1]]


def spans_a_step(rising: Floats) -> bool:
    """Whether more runs may move the quantile by a jump, of which its standard error says nothing."""
    gaps = np.diff(rising)
    has_ties = (gaps == 0).any()
    if not has_ties and len(rising) <= FEW_VALUES:
        return False
    return bool(gaps.max() > STEP * np.ptp(rising))
