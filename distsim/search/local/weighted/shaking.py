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
from distsim.search.local.weighted.tuning import (
    ADD_BELOW,
    BLIND,
    DRAWS_A_DISMISSAL,
    DRAWS_AN_ITEM,
    DROP_ABOVE,
    GROW_ABOVE,
    MOST_COUNTED,
    MOST_SWAPS_FIRST,
    MOST_TRADES,
    SHRINK_BELOW,
    SIDEWAYS,
    TOURNAMENT_SIZES,
    TRADE_SHAKES,
)
from distsim.search.local.weighted.workspace import RandomState, SearchWorkspace, slot_shortfall
from distsim.weights.universe import MEAN_ROW, Universe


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
                random.ranking[at] = random.ranking[at - 1]
                random.costs[at] = random.costs[at - 1]
                at -= 1
            random.ranking[at] = item
            random.costs[at] = change


@inner_kernel
def _entrant(random: RandomState, size: int) -> int:
    """Draws an item, mostly by a geometric choice from the ranking (Juan et al.'s biased randomisation)."""
    if uniform(random.state) < BLIND:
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
            needing = rules.implications[pair, 0]
            needed = rules.implications[pair, 1]
            if needing == pool.items[slot, place] and place_of(pool, slot, needed) < 0:
                exchange(pool, slot, NONE, needed)
        place += 1


@inner_kernel
def _dismiss(rules: Membership, pool: SolutionPool, slot: int, random: RandomState) -> int:
    """Drop a random item that is not forced, with those that require it. Gives it, or -1."""
    for _ in range(DRAWS_A_DISMISSAL * min(pool.counts[slot], MOST_COUNTED)):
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
    for _ in range(DRAWS_AN_ITEM * target):
        if pool.counts[CURRENT] >= target:
            return
        item = _entrant(random, len(rules.forced))
        if random.tabu_until[item] <= clock:
            _admit(rules, pool, CURRENT, item)


@inner_kernel
def _exchange_trades(rules: Membership, pool: SolutionPool, count: int, clock: int, random: RandomState) -> None:
    """Undo some trades and make as many others. The last may be left for the descent to choose."""
    surplus = 0
    for _ in range(count):
        surplus += undo_trade(rules, pool, clock, random)
    for _ in range(count - below(random.state, 2)):
        surplus += make_trade(rules, pool, _entrant(random, len(rules.forced)), surplus, random)


@inner_kernel
def shake(rules: Membership, pool: SolutionPool, size: int, clock: int, random: RandomState) -> None:
    """Exchange `size` items of the current subset; now and then end with one more or one fewer."""
    if len(rules.positions) and uniform(random.state) < TRADE_SHAKES:
        trades = 1 + below(random.state, min(size + 1, MOST_TRADES))
        _exchange_trades(rules, pool, trades, clock, random)
        return

    luck = uniform(random.state)
    target = pool.counts[CURRENT]
    if luck > GROW_ABOVE:
        target += 1
    elif luck < SHRINK_BELOW:
        target -= 1
    target = min(max(target, rules.min_items), rules.max_items)

    for _ in range(size):
        item = _dismiss(rules, pool, CURRENT, random)
        if item >= 0:
            random.tabu_until[item] = clock + 1 + size
    grow(rules, pool, target, clock, random)


@inner_kernel
def _helpful_entrant(universe: Universe, items: Ints, random: RandomState) -> int:
    """Draws the best of a few items at what the subset lacks: low floors, high ceilings, or else mean."""
    floors = ceilings = 0.0
    for item in items:
        floors += universe.floors[item]
        ceilings += universe.ceilings[item]
    side = 1.0
    if floors > 1.0:
        merit = universe.floors
        side = -1.0
    elif ceilings < 1.0:
        merit = universe.ceilings
    else:
        merit = universe.rows[MEAN_ROW]

    size = len(merit)
    best = _entrant(random, size)
    rivals = (1 << below(random.state, TOURNAMENT_SIZES)) - 1
    for _ in range(rivals):
        rival = _entrant(random, size) if uniform(random.state) < 0.5 else below(random.state, size)
        if side * merit[rival] > side * merit[best]:
            best = rival
    return best


@inner_kernel
def repair(workspace: SearchWorkspace, level: float, tries: int) -> bool:
    """Make random changes to the current subset, keeping those that bring it no further from feasible. Says if it is.

    Swaps come first: dropping an item is often the easy repair, and would keep larger subsets from being seen.
    """
    rules = workspace.rules
    pool = workspace.pool
    random = workspace.random
    missed = slot_shortfall(workspace, CURRENT, level)
    swaps = int(MOST_SWAPS_FIRST * tries * uniform(random.state))
    for attempt in range(tries):
        if missed == 0.0:
            break
        copy_slot(pool, CURRENT, TRIAL)
        entrant = _helpful_entrant(workspace.universe, pool.items[CURRENT, : pool.counts[CURRENT]], random)
        must_swap = attempt < swaps
        luck = 0.0 if must_swap else uniform(random.state)
        if must_swap or luck > ADD_BELOW:
            _dismiss(rules, pool, TRIAL, random)
        if must_swap or luck < DROP_ABOVE:
            _admit(rules, pool, TRIAL, entrant)

        trial_missed = slot_shortfall(workspace, TRIAL, level)
        is_no_worse = trial_missed < missed or (trial_missed == missed and uniform(random.state) < SIDEWAYS)
        has_shrunk = pool.counts[TRIAL] < pool.counts[CURRENT]
        if is_no_worse and not (must_swap and has_shrunk):
            missed = trial_missed
            copy_slot(pool, TRIAL, CURRENT)
    return missed == 0.0
