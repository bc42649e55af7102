"""Weights for CVaR over a large sample, from only the scenarios near the edge of the tail.

CVaR is linear in the scenarios deep in the tail, and blind to those well above it. So each of those two groups is
lumped into its mean, and the answer stands once every lumped scenario is on its own side of the edge. This is the
preprocessing of Portnoy and Koenker (1997).
"""

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.measures.forms.samples import quantile_position
from distsim.weights.subset import Subset, WeightMethod

PILOT = 5_000  # scenarios, on which the first weights are found
LEAST_SCENARIOS = 3 * PILOT  # for a band to pay
HALF_WIDTH = 0.3  # of the band, as a share of the tail
MOST_SOLVES = 6
STRAYS = 0.002  # the share of the tail that may be on the wrong side, which moves no figure that is shown


def on_band(method: WeightMethod, subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """Runs a method whose only measure on the scenarios is CVaR. They must be equally likely."""
    alpha = subset.problem.goal.alpha
    weights = method(subset.on(subset.values_in(slice(PILOT))), start, limits)
    outcomes = subset.outcomes(weights)
    edge = quantile_position(alpha, len(outcomes))
    is_below, is_above = _beyond_band(outcomes, edge)
    for _ in range(MOST_SOLVES):
        weights = method(_lumped(subset, is_below, is_above), weights, limits)
        outcomes = subset.outcomes(weights)
        threshold = np.partition(outcomes, edge)[edge]
        is_stray = (is_below & (outcomes > threshold)) | (is_above & (outcomes < threshold))
        if np.count_nonzero(is_stray) <= STRAYS * edge:
            break
        still_below, still_above = _beyond_band(outcomes, edge)
        is_below &= still_below
        is_above &= still_above
    return weights


def _beyond_band(outcomes: Floats, edge: int) -> tuple[Bools, Bools]:
    reach = int(HALF_WIDTH * min(edge, len(outcomes) - edge)) + 1
    first, last = max(edge - reach, 0), min(edge + reach, len(outcomes) - 1)
    lowest = np.partition(outcomes, last)[: last + 1]
    return outcomes < np.partition(lowest, first)[first], outcomes > lowest[last]


def _lumped(subset: Subset, is_below: Bools, is_above: Bools) -> Subset:
    band = subset.values_in(np.flatnonzero(~is_below & ~is_above))
    sums_below = subset.values_in(np.flatnonzero(is_below)).sum(axis=1)
    sums_above = subset.scenario_sums - sums_below - band.sum(axis=1)
    counts = np.array([np.count_nonzero(is_below), np.count_nonzero(is_above)])
    lumps = np.column_stack([sums_below, sums_above])[:, counts > 0] / counts[counts > 0]
    chances = np.append(np.ones(band.shape[1]), counts[counts > 0]) / len(is_below)
    return subset.on(np.hstack([band, lumps]), chances)
