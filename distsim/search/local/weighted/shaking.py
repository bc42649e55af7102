"""Random changes to a subset: biased shakes, and the repair that makes the result feasible again."""

from distsim.core.arrays import Ints
from distsim.core.compiled import inner_kernel
from distsim.core.random_numbers import below, biased, uniform
from distsim.search.local.weighted.holding_moves import make_trade, undo_trade
from distsim.search.local.weighted.membership import Membership
from distsim.search.local.weighted.screening import Screen
from distsim.search.local.weighted.solution_pool import (
    CURRENT,
    NONE,
    TRIAL,
    SolutionPool,
    copy_slot,
    exchange,
    place_of,
)
from distsim.search.local.weighted.workspace import RandomState, SearchWorkspace, slot_shortfall
from distsim.weights.universe import MEAN_ROW, Universe

RANKED = 96


@inner_kernel
def rank_entrants(screen: Screen, count: int, random: RandomState) -> None:
    """Order the items by the best swap that brings each in."""
    length = 0
    for item in range(len(screen.slopes)):
        change = screen.changes[0, item]
        for line in range(1, count):
            change = min(change, screen.changes[line, item])
        if length < len(random.ranking) or change < random.costs[length - 1]:
            length = min(length + 1, len(random.ranking))
            at = length - 1
            while at > 0 and random.costs[at - 1] > change:
                random.ranking[at], random.costs[at] = random.ranking[at - 1], random.costs[at - 1]
                at -= 1
            random.ranking[at], random.costs[at] = item, change


@inner_kernel
def _entrant(random: RandomState, size: int) -> int:
    if uniform(random.state) < 0.2:
        return below(random.state, size)
    beta = random.bias[0] + uniform(random.state) * (random.bias[1] - random.bias[0])
    return random.ranking[biased(random.state, len(random.ranking), beta)]


@inner_kernel
def _admit(rules: Membership, pool: SolutionPool, slot: int, item: int) -> None:
    """Add an item, and then whatever the newcomers require."""
    if place_of(pool, slot, item) >= 0:
        return
    place = pool.counts[slot]
    exchange(pool, slot, NONE, item)
    while place < pool.counts[slot]:
        for pair in range(len(rules.implications)):
            needed = rules.implications[pair, 1]
            if rules.implications[pair, 0] == pool.items[slot, place] and place_of(pool, slot, needed) < 0:
                exchange(pool, slot, NONE, needed)
        place += 1


@inner_kernel
def _dismiss(rules: Membership, pool: SolutionPool, slot: int, random: RandomState) -> int:
    """Drop a random item that is not forced, with those that require it. Returns it, or -1."""
    for _ in range(4 * min(pool.counts[slot], 8)):
        place = below(random.state, pool.counts[slot])
        item = pool.items[slot, place]
        if not rules.forced[item]:
            exchange(pool, slot, place, NONE)
            for pair in range(len(rules.implications)):
                if rules.implications[pair, 1] == item:
                    exchange(pool, slot, place_of(pool, slot, rules.implications[pair, 0]), NONE)
            return item
    return -1


@inner_kernel
def grow(rules: Membership, pool: SolutionPool, target: int, clock: int, random: RandomState) -> None:
    """Add biased-random items to the current subset until it has `target`."""
    for _ in range(8 * target):
        if pool.counts[CURRENT] >= target:
            return
        item = _entrant(random, len(rules.forced))
        if random.tabu_until[item] <= clock:
            _admit(rules, pool, CURRENT, item)


@inner_kernel
def _exchange_trades(rules: Membership, pool: SolutionPool, count: int, clock: int, random: RandomState) -> None:
    """The last may be left for the descent to choose."""
    surplus = 0
    for _ in range(count):
        surplus += undo_trade(rules, pool, clock, random)
    for _ in range(count - below(random.state, 2)):
        surplus += make_trade(rules, pool, _entrant(random, len(rules.forced)), surplus, random)


@inner_kernel
def shake(rules: Membership, pool: SolutionPool, size: int, clock: int, random: RandomState) -> None:
    """Exchange `size` items of the current subset; now and then end with one more or one fewer."""
    if len(rules.positions) and uniform(random.state) < 0.9:
        _exchange_trades(rules, pool, 1 + below(random.state, min(size + 1, 4)), clock, random)
        return
    target, luck = pool.counts[CURRENT], uniform(random.state)
    target = min(max(target + (luck > 0.85) - (luck < 0.15), rules.min_items), rules.max_items)
    for _ in range(size):
        item = _dismiss(rules, pool, CURRENT, random)
        if item >= 0:
            random.tabu_until[item] = clock + 1 + size
    grow(rules, pool, target, clock, random)


@inner_kernel
def _helpful_entrant(universe: Universe, items: Ints, random: RandomState) -> int:
    """The best of a few promising items at what the subset lacks: low floors, high ceilings, or else mean."""
    least = most = 0.0
    for item in items:
        least, most = least + universe.floors[item], most + universe.ceilings[item]
    merit, side = universe.rows[MEAN_ROW], 1.0
    if least > 1.0 or most < 1.0:
        merit, side = (universe.floors, -1.0) if least > 1.0 else (universe.ceilings, 1.0)
    best = _entrant(random, len(merit))
    for _ in range((1 << below(random.state, 5)) - 1):
        other = _entrant(random, len(merit)) if uniform(random.state) < 0.5 else below(random.state, len(merit))
        best = other if side * merit[other] > side * merit[best] else best
    return best


@inner_kernel
def repair(workspace: SearchWorkspace, level: float, tries: int) -> bool:
    """Make random changes to the current subset, keeping those that bring it no further from feasible.

    Swaps come first: dropping an item is often the easy repair, and would keep larger subsets from being seen.
    """
    universe, rules, pool, random = workspace.universe, workspace.rules, workspace.pool, workspace.random
    missed = slot_shortfall(workspace, CURRENT, level)
    swaps = int(0.7 * tries * uniform(random.state))
    for attempt in range(tries):
        if missed == 0.0:
            break
        copy_slot(pool, CURRENT, TRIAL)
        entrant = _helpful_entrant(universe, pool.items[CURRENT, : pool.counts[CURRENT]], random)
        luck = 0.5 if attempt < swaps else uniform(random.state)
        if luck > 0.2:
            _dismiss(rules, pool, TRIAL, random)
        if luck < 0.8:
            _admit(rules, pool, TRIAL, entrant)
        found = slot_shortfall(workspace, TRIAL, level)
        is_no_worse = found < missed or (found == missed and uniform(random.state) < 0.2)
        if is_no_worse and (attempt >= swaps or pool.counts[TRIAL] >= pool.counts[CURRENT]):
            missed = found
            copy_slot(pool, TRIAL, CURRENT)
    return missed == 0.0
