"""A simulated quantile from many sections of runs. Averaging theirs would give values that cannot occur."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures.forms.samples import quantile_position, ranks_around

POINTS = 64
REACH = 5.0  # standard errors of the quantile's rank that a sketch covers on each side
STEP = 0.25  # of an interval's width: a gap this wide is a step of the distribution, not chance


class Sketch(NamedTuple):
    """Order statistics around a quantile. Each of `values` stands for `counts` runs, and `below` runs are lower."""

    share: float
    runs: int
    below: int
    values: Floats
    counts: Ints

    @classmethod
    def of(cls, rising: Floats, share: float) -> "Sketch":
        at, half = quantile_position(share, len(rising)), ranks_around(share, len(rising), REACH) + 2
        low, high = max(at - half, 0), min(at + half + 1, len(rising))
        edges = low + np.arange(min(POINTS, high - low) + 1) * (high - low) // min(POINTS, high - low)
        return cls(share, len(rising), low, rising[(edges[:-1] + edges[1:] - 1) // 2], np.diff(edges))


def pooled(sketches: Sequence[Sketch], z: float) -> tuple[float, Floats]:
    """The quantile of all the runs, and the rising values within z standard errors of its rank."""
    values, runs = np.concatenate([each.values for each in sketches]), sum(each.runs for each in sketches)
    order, share = np.argsort(values), sketches[0].share
    ranks = sum(each.below for each in sketches) + np.cumsum(np.concatenate([each.counts for each in sketches])[order])
    at, half = quantile_position(share, runs), ranks_around(share, runs, z)
    low, middle, high = np.searchsorted(ranks[:-1], [at - half, at, at + half], side="right")
    return float(values[order[middle]]), values[order[low : high + 1]]


def spans_a_step(rising: Floats) -> bool:
    """Then more runs may move the quantile by a jump, of which its standard error says nothing."""
    has_ties = bool((np.diff(rising) == 0).any())
    return bool((has_ties or len(rising) > 20) and np.diff(rising).max() > STEP * np.ptp(rising))
