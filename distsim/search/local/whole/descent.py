"""Repair and local search. Less violation always comes before less loss."""

import math

from distsim.core.compiled import inline_kernel, inner_kernel
from distsim.search.criteria import MEAN, MOMENTS, OBJECTIVE, surrogate, terms
from distsim.search.local.elite_set import EliteSet, insert, most_risk, wants
from distsim.search.local.whole.budgets.overruns import recentre
from distsim.search.local.whole.figures import assess, calibrate, lagrangian_slopes, limit_shortfall
from distsim.search.local.whole.neighbourhood import BANDS, MoveLists, excess_after, list_moves, make_move
from distsim.search.local.whole.solution import IncrementalSolution
from distsim.search.local.whole.steps import copy_out, flip, variance_gradient
from distsim.search.local.whole.tuning import LEEWAY, MOST_OFFERED, SURROGATE_ERROR, TRIED_SURROGATE_ERROR, TRIES

# Smaller differences than these are only rounding.
SAME_VIOLATION = 1e-9
SAME_LOSS = 1e-11  # relative
NO_RELIEF = 1e-12

LEAST_RANGE = 1e-200  # of the moves' means, so that a band has a width

# The directions of `make_move`.
FORTH = 1.0
BACK = -1.0


@inner_kernel
def is_better(violation: float, loss: float, rival_violation: float, rival_loss: float) -> bool:
    if violation < rival_violation - SAME_VIOLATION or violation == 0 < rival_violation:
        return True
    return violation <= rival_violation and loss < rival_loss - SAME_LOSS * abs(loss)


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
    """Repair greedily: flip the item that loses least for the violation it removes, until none is left or helps."""
    items = solution.items
    links = solution.links
    criteria = solution.criteria
    now = solution.now[0]
    enforced = 0 if now.penalty else len(criteria)
    limits = criteria[:enforced]
    while True:
        missing = limit_shortfall(limits, now.mean, now.variance)
        if now.excess + missing == 0:
            return
        by_mean, by_variance = lagrangian_slopes(criteria, now.mean, abs(now.variance) + now.softness)
        best = -1
        best_score = -math.inf
        for item in range(len(items)):
            entry = items[item]
            if entry.tabu or not entry.free:
                continue
            amount = 1.0 - 2.0 * entry.share
            mean_change = amount * entry.gain
            variance_change = amount * variance_gradient(items, links, solution.exposure, item) + entry.common

            relief = missing - limit_shortfall(limits, now.mean + mean_change, now.variance + variance_change)
            for at in range(entry.rows, entry.synergies):
                if links[at].to < now.first_implication:  # a flip keeps the implications by itself
                    row = solution.rows[links[at].to]
                    over = row.load - row.bound
                    relief += row.weight * (max(over, 0.0) - max(over + amount * links[at].value, 0.0))

            worth = by_mean * mean_change + by_variance * variance_change - amount * entry.dual
            score = worth / relief if worth < 0 else worth * relief
            if relief > NO_RELIEF and score > best_score:
                best = item
                best_score = score
        if best < 0:
            return
        flip(solution, best)


@inner_kernel
def _are_outcomes_exact(solution: IncrementalSolution) -> bool:
    """Whether the listed moves' figures are the truth, as they are without scenarios and uncertain budgets."""
    return len(solution.totals) + len(solution.budgets) == 0


@inner_kernel
def _list_candidates(solution: IncrementalSolution, moves: MoveLists, count: int) -> int:
    """List the moves whose surrogates leave them a chance of improving on the assessed portfolio. Gives how many."""
    criteria = solution.criteria
    now = solution.now[0]
    objective = terms(criteria[OBJECTIVE])
    weight = criteria[OBJECTIVE].weight
    mean_weight = criteria[MEAN].weight + now.penalty * criteria[MEAN].dual
    penalised = len(criteria) if now.penalty else 0
    negligible = now.negligible

    is_exact = criteria[OBJECTIVE].kind == MOMENTS and not now.has_random_penalty
    error = 0.0 if is_exact else TRIED_SURROGATE_ERROR * weight * criteria[OBJECTIVE].scale
    most_loss = math.inf if now.violation else now.loss + error

    listed = 0
    for at in range(count):
        move = moves.outcomes[at]
        variance = move.variance if move.variance > negligible else 0.0
        loss = -weight * surrogate(objective, move.mean, variance) - mean_weight * move.mean
        for limit in range(MEAN + 1, penalised):
            loss -= now.penalty * criteria[limit].dual * surrogate(terms(criteria[limit]), move.mean, variance)
        if loss < most_loss:
            candidate = moves.candidates[listed]
            candidate.violation = 0.0 if penalised else limit_shortfall(criteria, move.mean, variance)
            candidate.loss = loss
            candidate.bits = move.bits
            candidate.checked = 0
            listed += 1
    return listed


@inner_kernel
def _best_candidate(solution: IncrementalSolution, moves: MoveLists, count: int, violation: float, loss: float) -> int:
    """Gives the best candidate that beats these figures, or -1. The rows are checked only for moves that might."""
    best = -1
    for at in range(count):
        move = moves.candidates[at]
        if not move.checked and is_better(move.violation, move.loss, violation, loss):
            move.violation += excess_after(solution, moves, move.bits)
            move.checked = 1
        if move.checked and is_better(move.violation, move.loss, violation, loss):
            best = at
            violation = move.violation
            loss = move.loss
    return best


@inline_kernel
def _step(solution: IncrementalSolution, moves: MoveLists, count: int, elite: EliteSet) -> bool:
    """Make the best of the listed moves, if it improves on the solution's assessed portfolio. Says if it did."""
    now = solution.now[0]
    violation = now.violation
    loss = now.loss
    correction = now.correction
    tries, most_violation = (1, violation) if _are_outcomes_exact(solution) else (TRIES, violation + LEEWAY)

    candidates = _list_candidates(solution, moves, count)
    for _ in range(tries):
        best = _best_candidate(solution, moves, candidates, most_violation, loss)
        if best < 0:
            break
        move = moves.candidates[best]
        make_move(solution, moves, move.bits, FORTH)
        assess(solution)
        keep(elite, solution)
        if is_better(now.violation, now.loss, violation, loss):
            return True
        make_move(solution, moves, move.bits, BACK)
        recentre(solution, correction)
        move.violation = math.nan  # which is never better
    return False


@inner_kernel
def _list_wanted(solution: IncrementalSolution, moves: MoveLists, count: int, elite: EliteSet) -> int:
    """Keep only the moves that the elite set might want, with their risks in `candidates`. Gives how many.

    Most fall to one look at the ceiling for their mean.
    """
    low, high = math.inf, -math.inf
    for at in range(count):
        low = min(low, moves.outcomes[at].mean)
        high = max(high, moves.outcomes[at].mean)
    width = max(high - low, LEAST_RANGE) / BANDS
    per_width = 1.0 / width
    for band in range(BANDS + 1):
        moves.ceilings[band] = most_risk(elite.means, elite.risks, elite.state, low + (band + 1) * width)

    criterion = solution.criteria[OBJECTIVE]
    objective = terms(criterion)
    error = 0.0 if criterion.kind == MOMENTS else SURROGATE_ERROR * criterion.scale
    negligible = solution.now[0].negligible
    listed = 0
    for at in range(count):
        move = moves.outcomes[at]
        variance = move.variance if move.variance > negligible else 0.0
        risk = -surrogate(objective, move.mean, variance) - error
        if risk < moves.ceilings[int((move.mean - low) * per_width)]:
            wanted = moves.outcomes[listed]
            wanted.mean = move.mean
            wanted.variance = variance
            wanted.bits = move.bits
            moves.candidates[listed].loss = risk
            listed += 1
    return listed


@inline_kernel
def _offer_neighbours(solution: IncrementalSolution, moves: MoveLists, count: int, elite: EliteSet) -> None:
    """Offer the elite set every listed move that it might want, whatever the level of the mean."""
    other_limits = solution.criteria[MEAN + 1 :]
    correction = solution.now[0].correction
    most_missing, offers_left = (0.0, count) if _are_outcomes_exact(solution) else (SURROGATE_ERROR, MOST_OFFERED)
    for at in range(_list_wanted(solution, moves, count, elite)):
        move = moves.outcomes[at]
        if not offers_left or not wants(elite.means, elite.risks, elite.state, move.mean, moves.candidates[at].loss):
            continue
        missing = limit_shortfall(other_limits, move.mean, move.variance)
        if missing <= most_missing and excess_after(solution, moves, move.bits) == 0:
            make_move(solution, moves, move.bits, FORTH)
            assess(solution)
            keep(elite, solution)
            make_move(solution, moves, move.bits, BACK)
            recentre(solution, correction)
            offers_left -= 1


@inline_kernel
def descend(solution: IncrementalSolution, moves: MoveLists, elite: EliteSet, steps: int, go_deep: bool) -> None:
    """Improve by pairs of flips and then, with `go_deep`, by larger moves, whose last list the elite set is offered.

    The solution ends assessed.
    """
    is_deep = go_deep and steps == 0
    assess(solution)
    keep(elite, solution)
    while True:
        calibrate(solution.criteria)
        count = list_moves(solution, moves, is_deep)
        if steps > 0 and _step(solution, moves, count, elite):
            steps -= 1
            is_deep = go_deep and steps == 0
        elif go_deep and not is_deep:
            is_deep = True
            assess(solution)
        else:
            break
    if go_deep:
        _offer_neighbours(solution, moves, count, elite)
    assess(solution)
