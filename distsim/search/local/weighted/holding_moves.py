"""Moves for a rebalancing that change several parts of a holding at once, which a single swap cannot."""

from distsim.core.arrays import Floats
from distsim.core.compiled import constant, inner_kernel
from distsim.core.random_numbers import below, uniform
from distsim.problem.linear import moves
from distsim.search.local.weighted.membership import Membership
from distsim.search.local.weighted.solution_pool import CURRENT, NONE, TRIAL, SolutionPool, exchange, place_of
from distsim.search.local.weighted.tuning import BUY_WHEN_AS_MANY, BUY_WHEN_FEWER, DRAWS_AN_ITEM, OTHER_HOLDING_ABOVE
from distsim.search.local.weighted.workspace import RandomState

# The states of a current holding. The first three are also the places of its parts in `positions`.
KEPT = constant(moves.KEPT)
REDUCED = constant(moves.REDUCED)
ADDED = constant(moves.ADDED)  # with the kept part too
SOLD = constant(3)  # with none of its parts
TRADED_STATES = 3  # all from REDUCED on


@inner_kernel
def _take(pool: SolutionPool, slot: int, part: int) -> None:
    """Add a part, unless it is held."""
    if place_of(pool, slot, part) < 0:
        exchange(pool, slot, NONE, part)


@inner_kernel
def _state(rules: Membership, pool: SolutionPool, slot: int, holding: int) -> int:
    """Gives a holding's state, by the last of its parts that is held."""
    for state in range(ADDED, -1, -1):
        if place_of(pool, slot, rules.positions[holding, state]) >= 0:
            return state
    return SOLD


@inner_kernel
def _put(rules: Membership, pool: SolutionPool, slot: int, holding: int, state: int) -> None:
    """Put a holding into a state: drop all its parts, and take those of the state."""
    for each in range(SOLD):
        exchange(pool, slot, place_of(pool, slot, rules.positions[holding, each]), NONE)
    for each in range(SOLD):
        if each == state or (each == KEPT and state == ADDED):
            _take(pool, slot, rules.positions[holding, each])


@inner_kernel
def undo_trade(rules: Membership, pool: SolutionPool, clock: int, random: RandomState) -> int:
    """Restore a random holding that was traded, or drop an item that was bought. Gives the change in the count."""
    holdings = len(rules.positions)
    for _ in range(DRAWS_AN_ITEM * holdings):
        pick = below(random.state, holdings + pool.counts[CURRENT])
        if pick < holdings:
            state = _state(rules, pool, CURRENT, pick)
            if state != KEPT and rules.positions[pick, KEPT] >= 0:
                _put(rules, pool, CURRENT, pick, KEPT)
                return int(state == SOLD)
            continue
        place = pick - holdings
        item = pool.items[CURRENT, place]
        if rules.holding_of[item] < 0 and not rules.forced[item]:
            exchange(pool, CURRENT, place, NONE)
            random.tabu_until[item] = clock + 2  # as after a shake of one item
            return -1
    return 0


@inner_kernel
def make_trade(rules: Membership, pool: SolutionPool, item: int, surplus: int, random: RandomState) -> int:
    """Buy the item, or trade a random holding; `surplus` items more than before are held. Gives the change in that."""
    luck = uniform(random.state)
    holding = rules.holding_of[item]
    chance_of_buying = BUY_WHEN_FEWER if surplus < 0 else BUY_WHEN_AS_MANY
    if holding < 0 and surplus <= 0 and luck < chance_of_buying:
        _take(pool, CURRENT, item)
        return 1

    if holding < 0 or luck > OTHER_HOLDING_ABOVE:
        holding = below(random.state, len(rules.positions))
    state = SOLD if surplus > 0 else REDUCED + below(random.state, TRADED_STATES)
    before = _state(rules, pool, CURRENT, holding)
    if state == SOLD or rules.positions[holding, state] >= 0:
        _put(rules, pool, CURRENT, holding, state)
    after = _state(rules, pool, CURRENT, holding)
    return int(before == SOLD) - int(after == SOLD)


@inner_kernel
def marginal_parts(rules: Membership, pool: SolutionPool, weights: Floats) -> int:
    """Fill `marginal` with the last part of each item held, and `weights` with its whole weight. Gives their number."""
    count = 0
    for place in range(pool.counts[CURRENT]):
        part = pool.items[CURRENT, place]
        holding = rules.holding_of[part]
        rules.marginal[count] = part
        weights[count] = pool.weights[CURRENT, place]
        if holding >= 0 and _state(rules, pool, CURRENT, holding) == ADDED:
            if part != rules.positions[holding, ADDED]:
                continue
            kept = place_of(pool, CURRENT, rules.positions[holding, KEPT])
            weights[count] += pool.weights[CURRENT, kept] if kept >= 0 else 0.0
        count += 1
    return count


@inner_kernel
def swap_items(rules: Membership, pool: SolutionPool, leaving: int, entering: int) -> bool:
    """In the trial slot, sell out one part's item and buy another's; either may be -1. False if one swap would do."""
    is_compound = False
    if leaving >= 0:
        holding = rules.holding_of[leaving]
        is_compound = holding >= 0 and leaving == rules.positions[holding, ADDED]
        if is_compound:
            _put(rules, pool, TRIAL, holding, SOLD)
        exchange(pool, TRIAL, place_of(pool, TRIAL, leaving), NONE)
    if entering >= 0:
        holding = rules.holding_of[entering]
        if holding >= 0 and entering == rules.positions[holding, ADDED]:
            is_compound |= _state(rules, pool, TRIAL, holding) != KEPT
            _put(rules, pool, TRIAL, holding, ADDED)
        _take(pool, TRIAL, entering)
    return is_compound
