"""The portfolios that a compiled search holds: the current, the trial and the incumbent, then the best found."""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints, Words
from distsim.core.compiled import constant, inner_kernel
from distsim.core.random_numbers import scramble
from distsim.weights.active_set import Workspace
from distsim.weights.objective import Objective
from distsim.weights.trade_off import best_weights
from distsim.weights.universe import Universe

CURRENT, TRIAL, INCUMBENT, BEST = map(constant, range(4))
NONE = constant(-1)


class SolutionPool(NamedTuple):
    """One row, or entry, for each slot."""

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
        np.zeros((slots, capacity), dtype=np.int64),
        np.zeros((slots, capacity)),
        np.zeros((slots, rows)),
        np.zeros(slots, dtype=np.int64),
        np.zeros(slots, dtype=np.uint64),
        np.full(slots, np.inf),
        np.zeros(slots),
        np.zeros(slots),
    )


@inner_kernel
def place_of(pool: SolutionPool, slot: int, item: int) -> int:
    """-1 if the item is not held."""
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
    pool.counts[target], pool.keys[target] = pool.counts[source], pool.keys[source]
    pool.scores[target], pool.means[target] = pool.scores[source], pool.means[source]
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
    """Solve a slot's weights, and let go of items that get none. False if it cannot beat `cutoff`."""
    items = pool.items[slot, : pool.counts[slot]]
    pool.scores[slot] = best_weights(universe, objective, items, pool.means[slot], cutoff, space)
    if pool.scores[slot] == math.inf:
        return False
    count, key = 0, np.uint64(0)
    for place in range(len(items)):
        if space.weights[place] > 0.0:
            items[count], pool.weights[slot, count] = items[place], space.weights[place]
            key += scramble(np.uint64(items[count] + 1))
            count += 1
    for row in range(len(space.duals)):
        pool.duals[slot, row] = space.duals[row]
    pool.counts[slot], pool.keys[slot] = count, key
    pool.means[slot], pool.variances[slot] = space.moments[0], space.moments[1]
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
