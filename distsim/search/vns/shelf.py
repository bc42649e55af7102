"""The portfolios that a compiled search holds: three working ones, then the best found, in order."""

import math
from typing import NamedTuple

import numpy as np

from distsim.arrays import Floats, Ints, Words
from distsim.compiled import constant, inner_kernel
from distsim.search.chance import scramble
from distsim.weights.active_set import Workspace
from distsim.weights.aim import Aim
from distsim.weights.trade_off import best_weights
from distsim.weights.universe import Universe

CURRENT, TRIAL, BASE, BEST = map(constant, range(4))


class Shelf(NamedTuple):
    """One row, or entry, for each slot."""

    items: Ints
    weights: Floats
    prices: Floats
    counts: Ints
    keys: Words
    scores: Floats
    means: Floats
    variances: Floats


def shelf(keep: int, capacity: int, rows: int) -> Shelf:
    slots = BEST + keep
    return Shelf(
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
def place_of(shelf: Shelf, slot: int, item: int) -> int:
    """-1 if the item is not held."""
    for place in range(shelf.counts[slot]):
        if shelf.items[slot, place] == item:
            return place
    return -1


@inner_kernel
def copy_slot(shelf: Shelf, source: int, target: int) -> None:
    for place in range(shelf.counts[source]):
        shelf.items[target, place] = shelf.items[source, place]
        shelf.weights[target, place] = shelf.weights[source, place]
    for row in range(shelf.prices.shape[1]):
        shelf.prices[target, row] = shelf.prices[source, row]
    shelf.counts[target], shelf.keys[target] = shelf.counts[source], shelf.keys[source]
    shelf.scores[target], shelf.means[target] = shelf.scores[source], shelf.means[source]
    shelf.variances[target] = shelf.variances[source]


@inner_kernel
def exchange(shelf: Shelf, slot: int, place: int, item: int) -> None:
    """Drop what stands at `place` and add `item`; either may be -1 for none."""
    if place >= 0:
        shelf.counts[slot] -= 1
        shelf.items[slot, place] = shelf.items[slot, shelf.counts[slot]]
    if item >= 0 and shelf.counts[slot] < shelf.items.shape[1]:
        shelf.items[slot, shelf.counts[slot]] = item
        shelf.counts[slot] += 1


@inner_kernel
def weigh(universe: Universe, aim: Aim, shelf: Shelf, slot: int, cutoff: float, space: Workspace) -> bool:
    """Solve a slot's weights, and let go of items that get none. False if it cannot beat `cutoff`."""
    items = shelf.items[slot, : shelf.counts[slot]]
    shelf.scores[slot] = best_weights(universe, aim, items, shelf.means[slot], cutoff, space)
    if shelf.scores[slot] == math.inf:
        return False
    count, key = 0, np.uint64(0)
    for place in range(len(items)):
        if space.weights[place] > 0.0:
            items[count], shelf.weights[slot, count] = items[place], space.weights[place]
            key += scramble(np.uint64(items[count] + 1))
            count += 1
    for row in range(len(space.prices)):
        shelf.prices[slot, row] = space.prices[row]
    shelf.counts[slot], shelf.keys[slot] = count, key
    shelf.means[slot], shelf.variances[slot] = space.moments[0], space.moments[1]
    return True


@inner_kernel
def remember(shelf: Shelf, slot: int) -> None:
    """Put a slot among the best found, if it belongs there and is not there yet."""
    last = len(shelf.scores) - 1
    if shelf.scores[slot] >= shelf.scores[last]:
        return
    for other in range(BEST, last + 1):
        if shelf.keys[other] == shelf.keys[slot] and shelf.scores[other] < math.inf:
            return
    while last > BEST and shelf.scores[last - 1] > shelf.scores[slot]:
        copy_slot(shelf, last - 1, last)
        last -= 1
    copy_slot(shelf, slot, last)
