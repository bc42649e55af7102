"""Shakes for a rebalancing: some trades are undone, and others made. A descent cannot, as it takes two moves."""

from distsim.core.compiled import constant, inner_kernel
from distsim.core.random_numbers import below, uniform
from distsim.search.local.weighted.membership import Membership
from distsim.search.local.weighted.solution_pool import CURRENT, NONE, SolutionPool, exchange, place_of
from distsim.search.local.weighted.workspace import RandomState

KEPT, REDUCED, ADDED, SOLD = map(constant, range(4))


@inner_kernel
def _take(pool: SolutionPool, part: int) -> None:
    if place_of(pool, CURRENT, part) < 0:
        exchange(pool, CURRENT, NONE, part)


@inner_kernel
def _state(rules: Membership, pool: SolutionPool, holding: int) -> int:
    for state in range(ADDED, -1, -1):
        if place_of(pool, CURRENT, rules.positions[holding, state]) >= 0:
            return state
    return SOLD


@inner_kernel
def _put(rules: Membership, pool: SolutionPool, holding: int, state: int) -> None:
    for each in range(SOLD):
        exchange(pool, CURRENT, place_of(pool, CURRENT, rules.positions[holding, each]), NONE)
    for each in range(SOLD):
        if each == state or (each == KEPT and state == ADDED):
            _take(pool, rules.positions[holding, each])


@inner_kernel
def undo_trade(rules: Membership, pool: SolutionPool, clock: int, random: RandomState) -> int:
    """Gives the change in the number of items held."""
    holdings = len(rules.positions)
    for _ in range(8 * holdings):
        pick = below(random.state, holdings + pool.counts[CURRENT])
        if pick < holdings:
            state = _state(rules, pool, pick)
            if state != KEPT and rules.positions[pick, KEPT] >= 0:
                _put(rules, pool, pick, KEPT)
                return int(state == SOLD)
            continue
        item = pool.items[CURRENT, pick - holdings]
        if rules.holding_of[item] < 0 and not rules.forced[item]:
            exchange(pool, CURRENT, pick - holdings, NONE)
            random.tabu_until[item] = clock + 2
            return -1
    return 0


@inner_kernel
def make_trade(rules: Membership, pool: SolutionPool, item: int, surplus: int, random: RandomState) -> int:
    """Buy the item, or trade a random holding; `surplus` items more than before are held. Gives the change in that."""
    luck, holding = uniform(random.state), rules.holding_of[item]
    if luck < (0.8 if surplus < 0 else 0.3 if surplus == 0 else 0.0) and holding < 0:
        _take(pool, item)
        return 1
    if holding < 0 or luck > 0.7:
        holding = below(random.state, len(rules.positions))
    state = SOLD if surplus > 0 else REDUCED + below(random.state, 3)
    before = _state(rules, pool, holding)
    if state == SOLD or rules.positions[holding, state] >= 0:
        _put(rules, pool, holding, state)
    return int(before == SOLD) - int(_state(rules, pool, holding) == SOLD)
