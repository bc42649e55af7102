"""Random changes to a subset: biased shakes, and the repair that makes the result feasible again."""

from typing import NamedTuple

from distsim.arrays import Floats, Ints, Words
from distsim.compiled import constant, inner_kernel
from distsim.search.chance import below, biased, uniform
from distsim.search.vns.membership import Membership, shortfall
from distsim.search.vns.screening import Screen
from distsim.search.vns.shelf import CURRENT, TRIAL, Shelf, copy_slot, exchange, place_of
from distsim.weights.universe import MEAN_ROW, Universe

RANKED = 96
NONE = constant(-1)


class Dice(NamedTuple):
    state: Words
    bias: Floats  # the range of the geometric parameter
    ranking: Ints  # the most promising items outside the portfolio, best first
    appeal: Floats  # scratch for the ranking
    barred_until: Ints  # by item: a shake bars what it drops from coming straight back


@inner_kernel
def rank_entrants(screen: Screen, count: int, dice: Dice) -> None:
    """Order the items by the best swap that brings each in."""
    length = 0
    for item in range(len(screen.slopes)):
        change = screen.changes[0, item]
        for line in range(1, count):
            change = min(change, screen.changes[line, item])
        if length < len(dice.ranking) or change < dice.appeal[length - 1]:
            length = min(length + 1, len(dice.ranking))
            at = length - 1
            while at > 0 and dice.appeal[at - 1] > change:
                dice.ranking[at], dice.appeal[at] = dice.ranking[at - 1], dice.appeal[at - 1]
                at -= 1
            dice.ranking[at], dice.appeal[at] = item, change


@inner_kernel
def _entrant(dice: Dice, size: int) -> int:
    if uniform(dice.state) < 0.2:
        return below(dice.state, size)
    beta = dice.bias[0] + uniform(dice.state) * (dice.bias[1] - dice.bias[0])
    return dice.ranking[biased(dice.state, len(dice.ranking), beta)]


@inner_kernel
def _admit(rules: Membership, shelf: Shelf, slot: int, item: int) -> None:
    """Add an item, and then whatever the newcomers require."""
    if place_of(shelf, slot, item) >= 0:
        return
    place = shelf.counts[slot]
    exchange(shelf, slot, NONE, item)
    while place < shelf.counts[slot]:
        for pair in range(len(rules.requires)):
            needed = rules.requires[pair, 1]
            if rules.requires[pair, 0] == shelf.items[slot, place] and place_of(shelf, slot, needed) < 0:
                exchange(shelf, slot, NONE, needed)
        place += 1


@inner_kernel
def _dismiss(rules: Membership, shelf: Shelf, slot: int, dice: Dice) -> int:
    """Drop a random item that is not forced, with those that require it. Returns it, or -1."""
    for _ in range(4 * min(shelf.counts[slot], 8)):
        place = below(dice.state, shelf.counts[slot])
        item = shelf.items[slot, place]
        if not rules.forced[item]:
            exchange(shelf, slot, place, NONE)
            for pair in range(len(rules.requires)):
                if rules.requires[pair, 1] == item:
                    exchange(shelf, slot, place_of(shelf, slot, rules.requires[pair, 0]), NONE)
            return item
    return -1


@inner_kernel
def grow(rules: Membership, shelf: Shelf, target: int, clock: int, dice: Dice) -> None:
    """Add biased-random items to the current subset until it has `target`."""
    for _ in range(8 * target):
        if shelf.counts[CURRENT] >= target:
            return
        item = _entrant(dice, len(rules.forced))
        if dice.barred_until[item] <= clock:
            _admit(rules, shelf, CURRENT, item)


@inner_kernel
def shake(rules: Membership, shelf: Shelf, size: int, clock: int, dice: Dice) -> None:
    """Exchange `size` items of the current subset; now and then end with one more or one fewer."""
    target, luck = shelf.counts[CURRENT], uniform(dice.state)
    target = min(max(target + (luck > 0.85) - (luck < 0.15), rules.min_items), rules.max_items)
    for _ in range(size):
        item = _dismiss(rules, shelf, CURRENT, dice)
        if item >= 0:
            dice.barred_until[item] = clock + 1 + size
    grow(rules, shelf, target, clock, dice)


@inner_kernel
def _helpful_entrant(universe: Universe, items: Ints, dice: Dice) -> int:
    """The best of a few promising items at what the subset lacks: low floors, high ceilings, or else mean."""
    least = most = 0.0
    for item in items:
        least, most = least + universe.floors[item], most + universe.ceilings[item]
    merit, side = universe.rows[MEAN_ROW], 1.0
    if least > 1.0 or most < 1.0:
        merit, side = (universe.floors, -1.0) if least > 1.0 else (universe.ceilings, 1.0)
    best = _entrant(dice, len(merit))
    for _ in range((1 << below(dice.state, 5)) - 1):
        other = _entrant(dice, len(merit)) if uniform(dice.state) < 0.5 else below(dice.state, len(merit))
        best = other if side * merit[other] > side * merit[best] else best
    return best


@inner_kernel
def repair(
    universe: Universe, rules: Membership, level: float, shelf: Shelf, tries: int, dice: Dice, scratch: Floats
) -> bool:
    """Make random changes to the current subset, keeping those that bring it no further from feasible.

    Swaps come first: dropping an item is often the easy repair, and would keep larger subsets from being seen.
    """
    missed = shortfall(universe, rules, shelf.items[CURRENT, : shelf.counts[CURRENT]], level, scratch)
    swaps = int(0.7 * tries * uniform(dice.state))
    for attempt in range(tries):
        if missed == 0.0:
            break
        copy_slot(shelf, CURRENT, TRIAL)
        entrant = _helpful_entrant(universe, shelf.items[CURRENT, : shelf.counts[CURRENT]], dice)
        luck = 0.5 if attempt < swaps else uniform(dice.state)
        if luck > 0.2:
            _dismiss(rules, shelf, TRIAL, dice)
        if luck < 0.8:
            _admit(rules, shelf, TRIAL, entrant)
        found = shortfall(universe, rules, shelf.items[TRIAL, : shelf.counts[TRIAL]], level, scratch)
        is_no_worse = found < missed or (found == missed and uniform(dice.state) < 0.2)
        if is_no_worse and (attempt >= swaps or shelf.counts[TRIAL] >= shelf.counts[CURRENT]):
            missed = found
            copy_slot(shelf, TRIAL, CURRENT)
    return missed == 0.0
