"""Repair and local search. Less violation always comes before less loss."""

import math

from distsim.compiled import kernel
from distsim.search.whole.figures import assess, shortfall, stand_in
from distsim.search.whole.keeper import Keeper, keep, wants
from distsim.search.whole.neighbourhood import Moves, excess_after, make, neighbours, priced_slopes
from distsim.search.whole.steps import crossing, flip
from distsim.search.whole.walker import MEAN, MOMENTS, OBJECTIVE, Walker

# On scenarios the stand-ins only rank the moves, so several of the best are tried.
TRIES = 12
MOST_HARVESTED = 64
DOUBT = 0.1  # how far a stand-in may be wrong after a move, in typical items


@kernel
def is_better(violation: float, loss: float, rival_violation: float, rival_loss: float) -> bool:
    if violation < rival_violation - 1e-9 or violation == 0 < rival_violation:
        return True
    return violation <= rival_violation and loss < rival_loss - 1e-11 * abs(loss)


@kernel
def repair(walker: Walker) -> None:
    """Flip the unlocked item that loses least for the violation it removes, until none is left or none helps."""
    items, links, aims, now = walker.items, walker.links, walker.aims, walker.now[0]
    while True:
        missing = shortfall(aims, MEAN, now.mean, now.variance)
        if now.excess + missing == 0:
            return
        by_mean, by_variance = priced_slopes(aims, now.mean, abs(now.variance) + now.softness)
        best, best_score = -1, -math.inf
        for item in range(len(items)):
            entry = items[item]
            if entry.locked or not entry.free:
                continue
            amount = 1.0 - 2.0 * entry.share
            mean, variance = amount * entry.gain, amount * crossing(items, links, walker.exposure, item) + entry.common
            relief = missing - shortfall(aims, MEAN, now.mean + mean, now.variance + variance)
            for at in range(entry.rows, entry.synergies):
                if links[at].to < now.first_tie:
                    row = walker.rows[links[at].to]
                    over = row.load - row.bound
                    relief += row.weight * (max(over, 0.0) - max(over + amount * links[at].value, 0.0))
            worth = by_mean * mean + by_variance * variance - amount * entry.price
            score = worth / relief if worth < 0 else worth * relief
            if relief > 1e-12 and score > best_score:
                best, best_score = item, score
        if best < 0:
            return
        flip(walker, best)


@kernel
def step(walker: Walker, moves: Moves, count: int, keeper: Keeper) -> bool:
    """Make the best of the listed moves, if it improves on the walker's assessed portfolio."""
    aims, now, is_exact = walker.aims, walker.now[0], not walker.totals.shape[1]
    violation, loss = now.violation, now.loss
    for at in range(count):
        move = moves.moves[at]
        variance = move.variance if move.variance > now.negligible else 0.0
        move.violation, move.checked = shortfall(aims, MEAN, move.mean, variance), 0
        move.loss = -aims[OBJECTIVE].weight * stand_in(aims, OBJECTIVE, move.mean, variance)
        move.loss -= aims[MEAN].weight * move.mean
    for _ in range(1 if is_exact else TRIES):
        best = _best_move(walker, moves, count, violation if is_exact else math.inf, loss)
        if best < 0:
            break
        make(walker, moves, moves.moves[best].bits, 1.0)
        assess(walker, False)
        keep(keeper, walker)
        if is_better(now.violation, now.loss, violation, loss):
            return True
        make(walker, moves, moves.moves[best].bits, -1.0)
        moves.moves[best].violation = math.nan
    return False


@kernel
def _best_move(walker: Walker, moves: Moves, count: int, violation: float, loss: float) -> int:
    """The best move that beats these figures, or -1. The rows are checked only for moves that might."""
    best = -1
    for at in range(count):
        move = moves.moves[at]
        if not move.checked and is_better(move.violation, move.loss, violation, loss):
            move.violation, move.checked = move.violation + excess_after(walker, moves, move.bits), 1
        if move.checked and is_better(move.violation, move.loss, violation, loss):
            best, violation, loss = at, move.violation, move.loss
    return best


@kernel
def harvest(walker: Walker, moves: Moves, count: int, keeper: Keeper) -> None:
    """Offer the keeper every listed move that it might want."""
    aims, now, is_exact = walker.aims, walker.now[0], not walker.totals.shape[1]
    doubt = 0.0 if aims[OBJECTIVE].kind == MOMENTS else DOUBT * aims[OBJECTIVE].scale
    allowed, left = (0.0, count) if is_exact else (DOUBT, MOST_HARVESTED)
    for at in range(count):
        move = moves.moves[at]
        variance = move.variance if move.variance > now.negligible else 0.0
        risk = -stand_in(aims, OBJECTIVE, move.mean, variance) - doubt
        if not left or not wants(keeper.means, keeper.risks, keeper.state, move.mean, risk):
            continue
        if shortfall(aims, MEAN + 1, move.mean, variance) <= allowed and not excess_after(walker, moves, move.bits):
            make(walker, moves, move.bits, 1.0)
            assess(walker, False)
            keep(keeper, walker)
            make(walker, moves, move.bits, -1.0)
            left -= 1


@kernel
def descend(walker: Walker, moves: Moves, keeper: Keeper, steps: int, go_deep: bool) -> None:
    """Improve by pairs of flips and then, with `go_deep`, by larger moves, whose last list is harvested.

    The walker ends assessed.
    """
    is_deep = go_deep and not steps
    while True:
        assess(walker, True)
        keep(keeper, walker)
        count = neighbours(walker, moves, is_deep)
        if steps and step(walker, moves, count, keeper):
            steps -= 1
            is_deep = go_deep and not steps
        elif go_deep and not is_deep:
            is_deep = True
        else:
            break
    if go_deep:
        harvest(walker, moves, count, keeper)
    assess(walker, True)
