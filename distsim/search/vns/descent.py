"""Local search: try the best-scored moves in order, and take the first that helps."""

import math
from typing import NamedTuple

import numpy as np

from distsim.arrays import Ints, Words
from distsim.compiled import inline_kernel, inner_kernel
from distsim.search.vns.eligibility import strike_ineligible
from distsim.search.vns.membership import Membership, shortfall
from distsim.search.vns.screening import Screen, next_move, price_items, score_moves
from distsim.search.vns.shaking import Dice
from distsim.search.vns.shelf import CURRENT, TRIAL, Shelf, copy_slot, exchange, remember, weigh
from distsim.weights.active_set import Workspace
from distsim.weights.aim import Aim
from distsim.weights.universe import MEAN_ROW, Universe

CLOCK, SOLVES, WORK = range(3)
BETTER = 1e-11
MOST_SOLVES = 40  # for one step; under tight bounds the scores promise far more moves than help
MOST_MOVES = 200


class Arena(NamedTuple):
    """Everything that a search on one pool of items reads and writes."""

    universe: Universe
    rules: Membership
    shelf: Shelf
    screen: Screen
    space: Workspace
    dice: Dice
    optima: Words  # a hash table of the local optima met
    meters: Ints


@inner_kernel
def improves(score: float, other: float) -> bool:
    return score < other - BETTER * abs(score) - 1e-15


@inner_kernel
def survey(arena: Arena, level: float, slot: int) -> None:
    shelf = arena.shelf
    items, weights, prices = shelf.items[slot, : shelf.counts[slot]], shelf.weights[slot], shelf.prices[slot]
    price_items(arena.universe, items, weights, prices, arena.screen.slopes)
    score_moves(arena.universe, items, weights, level, prices[MEAN_ROW] > 0.0, arena.screen)
    strike_ineligible(arena.rules, items, arena.screen)
    arena.meters[WORK] += (len(items) + 20) * (len(items) + 2) * (len(arena.screen.slopes) + 2 * len(items))


@inner_kernel
def try_move(arena: Arena, aim: Aim, source: int, place: int, item: int, cutoff: float) -> int:
    """Weigh a neighbour of `source` in the trial slot: 1 if it beats `cutoff`, 0 if not, -1 if it breaks a rule."""
    shelf = arena.shelf
    copy_slot(shelf, source, TRIAL)
    exchange(shelf, TRIAL, place, item)
    count = shelf.counts[TRIAL]
    arena.meters[WORK] += 100 * count
    if (
        shortfall(arena.universe, arena.rules, shelf.items[TRIAL, : shelf.counts[TRIAL]], aim.level, arena.space.normal)
        > 0.0
    ):
        return -1
    arena.meters[SOLVES] += 1
    arena.meters[WORK] += (1 if aim.is_plain else 3) * count * count * (2 * count + 150)
    return int(weigh(arena.universe, aim, shelf, TRIAL, cutoff, arena.space))


@inline_kernel
def _step(arena: Arena, aim: Aim) -> tuple[bool, bool]:
    """Whether the current portfolio moved, and whether a barred move was passed over."""
    shelf, solves, has_skipped = arena.shelf, 0, False
    survey(arena, aim.level, CURRENT)
    # The scores hold the mean fixed, so a goal that may trade it for risk has to try some near misses.
    near_misses = 0 if aim.is_plain else 6
    for _ in range(MOST_MOVES):
        place, item, change = next_move(arena.screen, shelf.counts[CURRENT])
        is_near_miss = change >= -BETTER * shelf.variances[CURRENT] - 1e-15
        if change == math.inf or solves >= MOST_SOLVES or (is_near_miss and near_misses == 0):
            break
        if item >= 0 and arena.dice.barred_until[item] > arena.meters[CLOCK]:
            has_skipped = True
            continue
        verdict = try_move(arena, aim, CURRENT, place, item, shelf.scores[CURRENT])
        if verdict > 0 and improves(shelf.scores[TRIAL], shelf.scores[CURRENT]):
            copy_slot(shelf, TRIAL, CURRENT)
            return True, has_skipped
        if verdict >= 0:
            solves, near_misses = solves + 1, near_misses - is_near_miss
    return False, has_skipped


@inline_kernel
def descend(arena: Arena, aim: Aim, most_work: int) -> None:
    """Take the weighed current portfolio to a local optimum."""
    shelf = arena.shelf
    while arena.meters[WORK] < most_work:
        spot = shelf.keys[CURRENT] % np.uint64(len(arena.optima))
        if arena.optima[spot] == shelf.keys[CURRENT]:
            break
        has_moved, has_skipped = _step(arena, aim)
        arena.meters[CLOCK] += 1
        if not has_moved:
            if not has_skipped:
                arena.optima[spot] = shelf.keys[CURRENT]
                break
            arena.meters[CLOCK] += len(arena.dice.barred_until)
    arena.meters[CLOCK] += len(arena.dice.barred_until)
    remember(shelf, CURRENT)
