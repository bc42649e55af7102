"""Repair and local search. Less violation always comes before less loss."""

import math

from distsim.core.compiled import inline_kernel, inner_kernel
from distsim.search.criteria import MEAN, MOMENTS, OBJECTIVE, surrogate, terms
from distsim.search.local.elite_set import EliteSet, insert, most_risk, wants
from distsim.search.local.whole.figures import assess, calibrate, shortfall
from distsim.search.local.whole.neighbourhood import (
    BANDS,
    LEEWAY,
    Moves,
    excess_after,
    lagrangian_slopes,
    make,
    neighbours,
)
from distsim.search.local.whole.overruns import recentre
from distsim.search.local.whole.solution import IncrementalSolution
from distsim.search.local.whole.steps import copy_out, flip, variance_gradient

# On scenarios the surrogates only rank the moves, so several of the best are tried.
TRIES = 12
MOST_OFFERED = 64
SURROGATE_ERROR = 0.1  # how far a surrogate is taken to be wrong after a move, in typical items
TRIED_SURROGATE_ERROR = 1.0  # the same where the tries are limited anyway


@inner_kernel
def is_better(violation: float, loss: float, rival_violation: float, rival_loss: float) -> bool:
    if violation < rival_violation - 1e-9 or violation == 0 < rival_violation:
        return True
    return violation <= rival_violation and loss < rival_loss - 1e-11 * abs(loss)


@inner_kernel
def keep(elite: EliteSet, solution: IncrementalSolution) -> None:
    """Offer the assessed portfolio to the elite set."""
    now = solution.now[0]
    if now.breach > 0 or not wants(elite.means, elite.risks, elite.state, now.mean, now.risk):
        return
    for at in range(elite.state[0].count):
        if elite.keys[elite.slots[at]] == now.key:
            return
    slot = insert(elite, now.mean, now.risk)
    elite.keys[slot] = now.key
    copy_out(solution.items, elite.genomes[slot])


@inner_kernel
def repair(solution: IncrementalSolution) -> None:
    """Greedy repair: flip the item that loses least for the violation it removes, until none is left or helps."""
    items, links, criteria, now = solution.items, solution.links, solution.criteria, solution.now[0]
    limits = criteria[: 0 if now.penalty else len(criteria)]
    while True:
        missing = shortfall(limits, now.mean, now.variance)
        if now.excess + missing == 0:
            return
        by_mean, by_variance = lagrangian_slopes(criteria, now.mean, abs(now.variance) + now.softness)
        best, best_score = -1, -math.inf
        for item in range(len(items)):
            entry = items[item]
            if entry.tabu or not entry.free:
                continue
            amount = 1.0 - 2.0 * entry.share
            mean = amount * entry.gain
            variance = amount * variance_gradient(items, links, solution.exposure, item) + entry.common
            relief = missing - shortfall(limits, now.mean + mean, now.variance + variance)
            for at in range(entry.rows, entry.synergies):
                if links[at].to < now.first_implication:
                    row = solution.rows[links[at].to]
                    over = row.load - row.bound
                    relief += row.weight * (max(over, 0.0) - max(over + amount * links[at].value, 0.0))
            worth = by_mean * mean + by_variance * variance - amount * entry.dual
            score = worth / relief if worth < 0 else worth * relief
            if relief > 1e-12 and score > best_score:
                best, best_score = item, score
        if best < 0:
            return
        flip(solution, best)


@inner_kernel
def _list_candidates(solution: IncrementalSolution, moves: Moves, count: int) -> int:
    """The moves whose surrogates leave them a chance of improving on the solution's assessed portfolio."""
    criteria, now, listed = solution.criteria, solution.now[0], 0
    objective, weight, lean = terms(criteria[OBJECTIVE]), criteria[OBJECTIVE].weight, criteria[MEAN].weight
    lean, penalised = lean + now.penalty * criteria[MEAN].dual, len(criteria) if now.penalty else 0
    is_exact = criteria[OBJECTIVE].kind == MOMENTS and not now.has_random_penalty
    error = 0.0 if is_exact else TRIED_SURROGATE_ERROR * weight * criteria[OBJECTIVE].scale
    most, negligible = math.inf if now.violation else now.loss + error, now.negligible
    for at in range(count):
        move = moves.moves[at]
        variance = move.variance if move.variance > negligible else 0.0
        loss = -weight * surrogate(objective, move.mean, variance) - lean * move.mean
        for limit in range(MEAN + 1, penalised):
            loss -= now.penalty * criteria[limit].dual * surrogate(terms(criteria[limit]), move.mean, variance)
        if loss < most:
            candidate = moves.candidates[listed]
            candidate.violation, candidate.loss = 0.0 if penalised else shortfall(criteria, move.mean, variance), loss
            candidate.bits, candidate.checked = move.bits, 0
            listed += 1
    return listed


@inner_kernel
def _best_candidate(solution: IncrementalSolution, moves: Moves, count: int, violation: float, loss: float) -> int:
    """The best that beats these figures, or -1. The rows are checked only for moves that might."""
    best = -1
    for at in range(count):
        move = moves.candidates[at]
        if not move.checked and is_better(move.violation, move.loss, violation, loss):
            move.violation, move.checked = move.violation + excess_after(solution, moves, move.bits), 1
        if move.checked and is_better(move.violation, move.loss, violation, loss):
            best, violation, loss = at, move.violation, move.loss
    return best


@inline_kernel
def _step(solution: IncrementalSolution, moves: Moves, count: int, elite: EliteSet) -> bool:
    """Make the best of the listed moves, if it improves on the solution's assessed portfolio."""
    now, is_exact, correction = (
        solution.now[0],
        len(solution.totals) + len(solution.budgets) == 0,
        solution.now[0].correction,
    )
    violation, loss, candidates = now.violation, now.loss, _list_candidates(solution, moves, count)
    for _ in range(1 if is_exact else TRIES):
        best = _best_candidate(solution, moves, candidates, violation if is_exact else violation + LEEWAY, loss)
        if best < 0:
            break
        make(solution, moves, moves.candidates[best].bits, 1.0)
        assess(solution)
        keep(elite, solution)
        if is_better(now.violation, now.loss, violation, loss):
            return True
        make(solution, moves, moves.candidates[best].bits, -1.0)
        recentre(solution, correction)
        moves.candidates[best].violation = math.nan
    return False


@inner_kernel
def _list_wanted(solution: IncrementalSolution, moves: Moves, count: int, elite: EliteSet) -> int:
    """Keep only the moves that the elite set might want. Most fall to one look at the ceiling for their mean."""
    criteria, now, low, high, listed = solution.criteria, solution.now[0], math.inf, -math.inf, 0
    for at in range(count):
        low, high = min(low, moves.moves[at].mean), max(high, moves.moves[at].mean)
    width = max(high - low, 1e-200) / BANDS
    for band in range(BANDS + 1):
        moves.ceilings[band] = most_risk(elite.means, elite.risks, elite.state, low + (band + 1) * width)
    objective, negligible, per_width = terms(criteria[OBJECTIVE]), now.negligible, 1.0 / width
    error = 0.0 if criteria[OBJECTIVE].kind == MOMENTS else SURROGATE_ERROR * criteria[OBJECTIVE].scale
    for at in range(count):
        move = moves.moves[at]
        variance = move.variance if move.variance > negligible else 0.0
        risk = -surrogate(objective, move.mean, variance) - error
        if risk < moves.ceilings[int((move.mean - low) * per_width)]:
            wanted = moves.moves[listed]
            wanted.mean, wanted.variance, wanted.bits = move.mean, variance, move.bits
            moves.candidates[listed].loss = risk
            listed += 1
    return listed


@inline_kernel
def _offer_neighbours(solution: IncrementalSolution, moves: Moves, count: int, elite: EliteSet) -> None:
    """Offer the elite set every listed move that it might want, whatever the level of the mean."""
    criteria, is_exact = solution.criteria, len(solution.totals) + len(solution.budgets) == 0
    correction = solution.now[0].correction
    allowed, left = (0.0, count) if is_exact else (SURROGATE_ERROR, MOST_OFFERED)
    for at in range(_list_wanted(solution, moves, count, elite)):
        move = moves.moves[at]
        if not left or not wants(elite.means, elite.risks, elite.state, move.mean, moves.candidates[at].loss):
            continue
        missing = shortfall(criteria[MEAN + 1 :], move.mean, move.variance)
        if missing <= allowed and excess_after(solution, moves, move.bits) == 0:
            make(solution, moves, move.bits, 1.0)
            assess(solution)
            keep(elite, solution)
            make(solution, moves, move.bits, -1.0)
            recentre(solution, correction)
            left -= 1


@inline_kernel
def descend(solution: IncrementalSolution, moves: Moves, elite: EliteSet, steps: int, go_deep: bool) -> None:
    """Improve by pairs of flips and then, with `go_deep`, by larger moves, whose last list the elite set is offered.

    The solution ends assessed.
    """
    is_deep = go_deep and steps == 0
    assess(solution)
    keep(elite, solution)
    while True:
        calibrate(solution.criteria)
        count = neighbours(solution, moves, is_deep)
        has_moved = steps > 0 and _step(solution, moves, count, elite)
        if not has_moved and (is_deep or not go_deep):
            break
        steps -= has_moved
        is_deep = go_deep and (steps == 0 or not has_moved)
        if not has_moved:
            assess(solution)
    if go_deep:
        _offer_neighbours(solution, moves, count, elite)
    assess(solution)
