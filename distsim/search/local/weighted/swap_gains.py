"""What each swap of a held item for another would gain in a tail measure, read from the scenarios.

The covariance misjudges an item that rarely fails, and its slope sees nothing of the tail that it would make itself.
So each entrant is put in at the weight of the item that it replaces, with the edge of the tail held where it is:

    gain = -Δ E clip(top - value, 0, depth) / P(top - depth < value ≤ top)

For CVaR, `top` is the quantile and `depth` has no end. For a quantile or a probability they make a narrow band.
"""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import inner_vector_kernel, kernel
from distsim.measures import CVAR, PROBABILITY, QUANTILE
from distsim.problem.goal import Goal
from distsim.weights.subset import Subset

MEASURES_WITH_AN_EDGE = (CVAR, QUANTILE, PROBABILITY)
HALF_BAND = 0.3  # as a share of the outcomes beyond the edge
LEAST_SHARE = 0.005  # of the outcomes that are taken to be beyond it
BLOCK = 1_024  # scenarios at a time, so that they stay in the processor's cache


class Ramp(NamedTuple):
    top: float
    depth: float

    @classmethod
    def of(cls, goal: Goal, measure: str, outcomes: Floats) -> "Ramp":
        if measure == CVAR:
            return cls(float(np.quantile(outcomes, goal.alpha)), math.inf)
        share = goal.alpha if measure == QUANTILE else float(np.mean(outcomes < goal.target))
        share = float(np.clip(share, LEAST_SHARE, 1 - LEAST_SHARE))
        reach = HALF_BAND * min(share, 1 - share)
        bottom, top = np.quantile(outcomes, [share - reach, share + reach]).tolist()
        return cls(top, top - bottom)


class SwapGains:
    """The scenarios must be equally likely."""

    def __init__(self, subset: Subset, weights: Floats, measure: str) -> None:
        self.subset = subset
        self.weights = weights
        self.outcomes = subset.outcomes(weights)
        self.ramp = Ramp.of(subset.problem.goal, measure, self.outcomes)
        below_top = self.ramp.top - self.outcomes
        self._on_ramp = np.flatnonzero((below_top >= 0) & (below_top <= self.ramp.depth))

    def slopes(self) -> Floats:
        """Gives the gain's slope in the weight of each of the problem's items: its mean value on the ramp."""
        scenarios = self.subset.scenarios
        return np.array([row[self._on_ramp].mean() for row in scenarios.values])[scenarios.rows]

    def of_entrants(self, entrants: Ints) -> Floats:
        """Gives held items × entrants."""
        scenarios = self.subset.scenarios
        top, depth = self.ramp
        sums = np.zeros((len(self.weights), len(entrants)))
        held_rows = scenarios.rows[self.subset.items]
        below_top = top - self.outcomes
        scratch = np.empty(BLOCK)
        _add_up_ramps(
            scenarios.values, held_rows, self.weights, scenarios.rows[entrants], below_top, depth, scratch, sums
        )
        return (below_top.clip(0, depth).sum() - sums) / len(self._on_ramp)


@inner_vector_kernel
def _ramp_sum(without: Floats, entrant: Floats, weight: float, depth: float) -> float:
    total = 0.0
    for run in range(len(entrant)):
        below_top = without[run] - weight * entrant[run]
        below_top = below_top if below_top > 0.0 else 0.0
        total += below_top if below_top < depth else depth
    return total


@kernel
def _add_up_ramps(
    values: Floats,
    held: Ints,
    weights: Floats,
    entrants: Ints,
    below_top: Floats,
    depth: float,
    without: Floats,
    sums: Floats,
) -> None:
    """Adds Σ clip(top - value, 0, depth) after each swap to `sums`. `held` and `entrants` are rows of `values`."""
    for first in range(0, len(below_top), BLOCK):
        end = min(first + BLOCK, len(below_top))
        for place in range(len(held)):
            for run in range(first, end):
                without[run - first] = below_top[run] + weights[place] * values[held[place], run]
            for at in range(len(entrants)):
                sums[place, at] += _ramp_sum(without, values[entrants[at], first:end], weights[place], depth)
