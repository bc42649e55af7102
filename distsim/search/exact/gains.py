"""Compiled measures of one subset, and bounds on them for its extensions. All are signed so that more is better."""

import math

from distsim.core.arrays import Floats
from distsim.core.compiled import inner_kernel
from distsim.search.exact.tree import (
    CVAR,
    DEVIATIONS,
    MEAN,
    NORMAL_PROBABILITY,
    PROBABILITY,
    QUANTILE,
    UTILITY,
    VARIANCE,
)


@inner_kernel
def moment_gain(kind: int, parameter: float, mean: float, variance: float) -> float:
    if kind == MEAN:
        return mean
    if kind == VARIANCE:
        return -variance
    if kind == DEVIATIONS:
        return mean - parameter * math.sqrt(variance)
    if kind != NORMAL_PROBABILITY:
        return mean - parameter * variance / 2
    if variance <= 0:
        return 1.0 if mean >= parameter else 0.0
    return 0.5 * math.erfc((parameter - mean) / math.sqrt(2 * variance))


@inner_kernel
def highest_gain(kind: int, parameter: float, most_mean: float, least_variance: float) -> float:
    """What no portfolio within these bounds can beat."""
    if kind == CVAR or kind == UTILITY:  # noqa: SIM109
        return most_mean
    if kind >= QUANTILE or (kind == DEVIATIONS and parameter < 0):
        return math.inf
    if kind == NORMAL_PROBABILITY and most_mean < parameter:
        return 0.5  # below the target, more variance helps
    return moment_gain(kind, parameter, most_mean, least_variance)


@inner_kernel
def recorded_gain(kind: int, parameter: float, values: Floats, position: int) -> float:
    """A measure of equally likely values, which it may reorder. `position` is that of the quantile."""
    count, total = len(values), 0.0
    if kind == PROBABILITY:
        for value in values:
            total += value >= parameter
        return total / count
    if kind == UTILITY:
        worst = math.inf
        for value in values:
            worst = min(worst, value)
        for value in values:
            total += math.expm1(-parameter * (value - worst))
        return worst - math.log1p(total / count) / parameter
    _partition(values, position)
    if kind == CVAR:
        for at in range(position):
            total += values[position] - values[at]
    return values[position] - total / (parameter * count)


@inner_kernel
def _partition(values: Floats, position: int) -> None:
    """Hoare's selection: nothing before `position` is larger than what stands there, and nothing after is smaller."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[position], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < position:
            low = left
        if position < left:
            high = right
