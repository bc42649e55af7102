"""Repair and local search. Less violation always comes before less loss."""

import math

from distsim.compiled import inline_kernel, inner_kernel
from distsim.search.whole.figures import assess, calibrate, shortfall, stand_in, terms
from distsim.search.whole.keeper import Keeper, keep, most_risk, wants
from distsim.search.whole.neighbourhood import BANDS, Moves, excess_after, make, neighbours, priced_slopes
from distsim.search.whole.steps import crossing, flip
from distsim.search.whole.walker import MEAN, MOMENTS, OBJECTIVE, Walker

# On scenarios the stand-ins only rank the moves, so several of the best are tried.
TRIES = 12
MOST_HARVESTED = 64
DOUBT = 0.1  # how far a stand-in is taken to be wrong after a move, in typical items
TRY_DOUBT = 1.0  # the same where the tries are limited anyway


@inner_kernel
def is_better(violation: float, loss: float, rival_violation: float, rival_loss: float) -> bool:
    if violation < rival_violation - 1e-9 or violation == 0 < rival_violation:
        return True
    return violation <= rival_violation and loss < rival_loss - 1e-11 * abs(loss)


@inner_kernel
def repair(walker: Walker) -> None:
    """Flip the unlocked item that loses least for the violation it removes, until none is left or none helps."""
    items, links, aims, now = walker.items, walker.links, walker.aims, walker.now[0]
    limits = aims[: 0 if now.toll else len(aims)]
    while True:
        missing = shortfall(limits, now.mean, now.variance)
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
            relief = missing - shortfall(limits, now.mean + mean, now.variance + variance)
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


@inner_kernel
def _list_hopefuls(walker: Walker, moves: Moves, count: int) -> int:
    """The moves whose stand-ins leave them a chance of improving on the walker's assessed portfolio."""
    aims, now, listed = walker.aims, walker.now[0], 0
    objective, weight, lean = terms(aims[OBJECTIVE]), aims[OBJECTIVE].weight, aims[MEAN].weight
    lean, priced = lean + now.toll * aims[MEAN].price, len(aims) if now.toll else 0
    doubt = 0.0 if aims[OBJECTIVE].kind == MOMENTS else TRY_DOUBT * weight * aims[OBJECTIVE].scale
    most, negligible = math.inf if now.violation else now.loss + doubt, now.negligible
    for at in range(count):
        move = moves.moves[at]
        variance = move.variance if move.variance > negligible else 0.0
        loss = -weight * stand_in(objective, move.mean, variance) - lean * move.mean
        for limit in range(MEAN + 1, priced):
            loss -= now.toll * aims[limit].price * stand_in(terms(aims[limit]), move.mean, variance)
        if loss < most:
            hopeful = moves.hopefuls[listed]
            hopeful.violation, hopeful.loss = 0.0 if priced else shortfall(aims, move.mean, variance), loss
            hopeful.bits, hopeful.checked = move.bits, 0
            listed += 1
    return listed


@inner_kernel
def _best_hopeful(walker: Walker, moves: Moves, count: int, violation: float, loss: float) -> int:
    """The best that beats these figures, or -1. The rows are checked only for moves that might."""
    best = -1
    for at in range(count):
        move = moves.hopefuls[at]
        if not move.checked and is_better(move.violation, move.loss, violation, loss):
            move.violation, move.checked = move.violation + excess_after(walker, moves, move.bits), 1
        if move.checked and is_better(move.violation, move.loss, violation, loss):
            best, violation, loss = at, move.violation, move.loss
    return best


@inline_kernel
def _step(walker: Walker, moves: Moves, count: int, keeper: Keeper) -> bool:
    """Make the best of the listed moves, if it improves on the walker's assessed portfolio."""
    now, is_exact = walker.now[0], walker.totals.shape[1] == 0
    violation, loss, hopefuls = now.violation, now.loss, _list_hopefuls(walker, moves, count)
    for _ in range(1 if is_exact else TRIES):
        best = _best_hopeful(walker, moves, hopefuls, violation if is_exact else violation + 1.0, loss)
        if best < 0:
            break
        make(walker, moves, moves.hopefuls[best].bits, 1.0)
        assess(walker)
        keep(keeper, walker)
        if is_better(now.violation, now.loss, violation, loss):
            return True
        make(walker, moves, moves.hopefuls[best].bits, -1.0)
        moves.hopefuls[best].violation = math.nan
    return False


@inner_kernel
def _list_wanted(walker: Walker, moves: Moves, count: int, keeper: Keeper) -> int:
    """Keep only the moves that the keeper might want. Most fall to one look at the ceiling for their mean."""
    aims, now, low, high, listed = walker.aims, walker.now[0], math.inf, -math.inf, 0
    for at in range(count):
        low, high = min(low, moves.moves[at].mean), max(high, moves.moves[at].mean)
    width = max(high - low, 1e-200) / BANDS
    for band in range(BANDS + 1):
        moves.ceilings[band] = most_risk(keeper.means, keeper.risks, keeper.state, low + (band + 1) * width)
    objective, negligible, per_width = terms(aims[OBJECTIVE]), now.negligible, 1.0 / width
    doubt = 0.0 if aims[OBJECTIVE].kind == MOMENTS else DOUBT * aims[OBJECTIVE].scale
    for at in range(count):
        move = moves.moves[at]
        variance = move.variance if move.variance > negligible else 0.0
        risk = -stand_in(objective, move.mean, variance) - doubt
        if risk < moves.ceilings[int((move.mean - low) * per_width)]:
            wanted = moves.moves[listed]
            wanted.mean, wanted.variance, wanted.bits, moves.hopefuls[listed].loss = (
                move.mean,
                variance,
                move.bits,
                risk,
            )
            listed += 1
    return listed


@inline_kernel
def _harvest(walker: Walker, moves: Moves, count: int, keeper: Keeper) -> None:
    """Offer the keeper every listed move that it might want, whatever the level of the mean."""
    aims, is_exact = walker.aims, walker.totals.shape[1] == 0
    allowed, left = (0.0, count) if is_exact else (DOUBT, MOST_HARVESTED)
    for at in range(_list_wanted(walker, moves, count, keeper)):
        move = moves.moves[at]
        if not left or not wants(keeper.means, keeper.risks, keeper.state, move.mean, moves.hopefuls[at].loss):
            continue
        missing = shortfall(aims[MEAN + 1 :], move.mean, move.variance)
        if missing <= allowed and excess_after(walker, moves, move.bits) == 0:
            make(walker, moves, move.bits, 1.0)
            assess(walker)
            keep(keeper, walker)
            make(walker, moves, move.bits, -1.0)
            left -= 1


@inline_kernel
def descend(walker: Walker, moves: Moves, keeper: Keeper, steps: int, go_deep: bool) -> None:
    """Improve by pairs of flips and then, with `go_deep`, by larger moves, whose last list is harvested.

    The walker ends assessed.
    """
    is_deep = go_deep and steps == 0
    assess(walker)
    keep(keeper, walker)
    while True:
        calibrate(walker.aims)
        count = neighbours(walker, moves, is_deep)
        has_moved = steps > 0 and _step(walker, moves, count, keeper)
        if not has_moved and (is_deep or not go_deep):
            break
        steps -= has_moved
        is_deep = go_deep and (steps == 0 or not has_moved)
        if not has_moved:
            assess(walker)
    if go_deep:
        _harvest(walker, moves, count, keeper)
    assess(walker)
