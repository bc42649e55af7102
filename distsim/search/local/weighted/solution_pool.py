"""The portfolios that a compiled search holds: the current, the trial and the incumbent, then the best found."""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints, Words
from distsim.core.compiled import constant, inner_kernel
from distsim.core.random_numbers import scramble
from distsim.weights.active_set import MEAN, VARIANCE, Workspace
from distsim.weights.objective import Objective
from distsim.weights.trade_off import best_weights
from distsim.weights.universe import Universe

# The slots.
CURRENT = constant(0)
TRIAL = constant(1)
INCUMBENT = constant(2)
BEST = constant(3)  # and those after it, by rising score

NONE = constant(-1)  # as a place or an item


class SolutionPool(NamedTuple):
    """Each array has one row, or entry, for each slot."""

    items: Ints
    weights: Floats
    duals: Floats
    counts: Ints
    keys: Words
    scores: Floats
    means: Floats
    variances: Floats


def new_pool(keep: int, capacity: int, rows: int) -> SolutionPool:
    slots = BEST + keep
    return SolutionPool(
        items=np.zeros((slots, capacity), dtype=np.int64),
        weights=np.zeros((slots, capacity)),
        duals=np.zeros((slots, rows)),
        counts=np.zeros(slots, dtype=np.int64),
        keys=np.zeros(slots, dtype=np.uint64),
        scores=np.full(slots, np.inf),
        means=np.zeros(slots),
        variances=np.zeros(slots),
    )


@inner_kernel
def place_of(pool: SolutionPool, slot: int, item: int) -> int:
    """Gives where an item stands in a slot, or -1 if it is not held."""
    for place in range(pool.counts[slot]):
        if pool.items[slot, place] == item:
            return place
    return -1


@inner_kernel
def copy_slot(pool: SolutionPool, source: int, target: int) -> None:
    for place in range(pool.counts[source]):
        pool.items[target, place] = pool.items[source, place]
        pool.weights[target, place] = pool.weights[source, place]
    for row in range(pool.duals.shape[1]):
        pool.duals[target, row] = pool.duals[source, row]
    pool.counts[target] = pool.counts[source]
    pool.keys[target] = pool.keys[source]
    pool.scores[target] = pool.scores[source]
    pool.means[target] = pool.means[source]
    pool.variances[target] = pool.variances[source]


@inner_kernel
def exchange(pool: SolutionPool, slot: int, place: int, item: int) -> None:
    """Drop what stands at `place` and add `item`; either may be -1 for none."""
    if place >= 0:
        pool.counts[slot] -= 1
        pool.items[slot, place] = pool.items[slot, pool.counts[slot]]
    if item >= 0 and pool.counts[slot] < pool.items.shape[1]:
        pool.items[slot, pool.counts[slot]] = item
        pool.counts[slot] += 1


@inner_kernel
def weigh(
    universe: Universe, objective: Objective, pool: SolutionPool, slot: int, cutoff: float, space: Workspace
) -> bool:
    """Solve a slot's weights, and let go of items that get none. Gives False if it cannot beat `cutoff`."""
    items = pool.items[slot, : pool.counts[slot]]
    pool.scores[slot] = best_weights(universe, objective, items, pool.means[slot], cutoff, space)
    if pool.scores[slot] == math.inf:
        return False

    count = 0
    key = np.uint64(0)
    for place in range(len(items)):
        if space.weights[place] > 0.0:
            items[count] = items[place]
            pool.weights[slot, count] = space.weights[place]
            key += scramble(np.uint64(items[count] + 1))
            count += 1
    for row in range(len(space.duals)):
        pool.duals[slot, row] = space.duals[row]
    pool.counts[slot] = count
    pool.keys[slot] = key
    pool.means[slot] = space.moments[MEAN]
    pool.variances[slot] = space.moments[VARIANCE]
    return True


@inner_kernel
def remember(pool: SolutionPool, slot: int) -> None:
    """Put a slot among the best found, if it belongs there and is not there yet."""
    last = len(pool.scores) - 1
    if pool.scores[slot] >= pool.scores[last]:
        return
    for other in range(BEST, last + 1):
        if pool.keys[other] == pool.keys[slot] and pool.scores[other] < math.inf:
            return
    while last > BEST and pool.scores[last - 1] > pool.scores[slot]:
        copy_slot(pool, last - 1, last)
        last -= 1
    copy_slot(pool, slot, last)
