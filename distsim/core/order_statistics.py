"""Quantiles inside kernels, by a quickselect that has no branches in its loops and is quick on ties."""

from distsim.core.arrays import Floats
from distsim.core.compiled import inner_kernel

# The pivot is taken 5/13 of the way along, which is near the golden section and so in step with no pattern.
PIVOT_PARTS = 5
ALL_PARTS = 13


@inner_kernel
def order_statistic(values: Floats, scratch: Floats, position: int) -> float:
    """Gives the value at a position of the sorted order."""
    count = len(values)
    while True:
        pivot = values[(count * PIVOT_PARTS) // ALL_PARTS]
        lower = 0
        equal = 0
        for at in range(count):
            lower += values[at] < pivot
            equal += values[at] == pivot
        if lower <= position < lower + equal or not equal:
            return pivot

        side = -1.0 if position < lower else 1.0
        kept = 0
        for at in range(count):
            value = values[at]
            scratch[kept] = value
            kept += side * (value - pivot) > 0
        if side > 0:
            position -= lower + equal
        values = scratch
        count = kept


@inner_kernel
def weighted_quantile(values: Floats, chances: Floats, scratch: Floats, share: float) -> float:
    """Gives the smallest value with this much chance at or below it. `scratch` is twice as long as the values."""
    count = len(values)
    half = len(values)
    while True:
        pivot = values[(count * PIVOT_PARTS) // ALL_PARTS]
        chance_below = 0.0
        chance_at = 0.0
        count_below = 0
        count_above = 0
        for at in range(count):
            chance_below += (values[at] < pivot) * chances[at]
            count_below += values[at] < pivot
            chance_at += (values[at] == pivot) * chances[at]
            count_above += values[at] > pivot
        side = -1.0 if count_below and chance_below >= share else 1.0
        if side > 0 and (chance_below + chance_at >= share or not count_above):
            return pivot

        kept = 0
        for at in range(count):
            value = values[at]
            chance = chances[at]
            scratch[kept] = value
            scratch[half + kept] = chance
            kept += side * (value - pivot) > 0
        share -= chance_below + chance_at if side > 0 else 0.0
        values = scratch[:half]
        chances = scratch[half:]
        count = kept
