"""Variable neighbourhood search on one candidate list, with annealing acceptance and reheating."""

import math
from typing import NamedTuple

from distsim.core.arrays import Floats
from distsim.core.compiled import inline_kernel, kernel
from distsim.core.random_numbers import uniform
from distsim.search.acceptance import accepted_rise
from distsim.search.local.weighted.descent import BEATS_CUTOFF, descend, improves, survey, try_move
from distsim.search.local.weighted.screening import next_move
from distsim.search.local.weighted.shaking import grow, rank_entrants, repair, shake
from distsim.search.local.weighted.solution_pool import BEST, CURRENT, INCUMBENT, TRIAL, copy_slot, remember, weigh
from distsim.search.local.weighted.tuning import (
    COOLING,
    DESCENT_OVERRUN,
    FAILED_TRY_WORK,
    FIRST_ATTEMPTS,
    FIRST_DESCENT_OVERRUN,
    MOVES_A_RUNNER_UP,
    NEIGHBOURHOODS,
    REHEAT_AFTER,
    REPAIR_TRIES,
    REPAIR_WORK,
    RISE_UPDATE,
    RUNNERS_UP_DIVISOR,
    TRIES_A_CANDIDATE,
    TRIES_A_SHAKEN_ITEM,
)
from distsim.search.local.weighted.workspace import CLOCK, WORK, SearchWorkspace
from distsim.weights.objective import MISSED, Objective

SHAKE_FIRST = -1  # as a `first_count`: the start is shaken rather than grown

# A reduced cost counts as 0 within this share of the variance, plus this much.
RELATIVE_ROUNDING = 1e-9
ABSOLUTE_ROUNDING = 1e-13


class AnnealingPlan(NamedTuple):
    iterations: int
    work: int  # the same limit in rough multiplications, which holds back large portfolios
    first_count: int  # how many items a start is grown to, or SHAKE_FIRST
    shakes: Floats  # as shares of the items held
    temperature: float  # as a share of the usual rise from one local optimum to the next


@inline_kernel
def _repair_and_descend(workspace: SearchWorkspace, objective: Objective, tries: int, most_work: int) -> bool:
    """Repair, weigh and improve the current subset. Gives False if it could not be made feasible."""
    if not repair(workspace, objective.level, tries):
        workspace.meters[WORK] += FAILED_TRY_WORK * tries
        return False
    workspace.meters[WORK] += REPAIR_WORK
    if not weigh(workspace.universe, objective, workspace.pool, CURRENT, math.inf, workspace.space):
        return False
    descend(workspace, objective, most_work)
    return True


@inline_kernel
def _solves_relaxation(workspace: SearchWorkspace, objective: Objective) -> bool:
    """Whether the incumbent meets the KKT conditions with no floors or counts, so that nothing can beat it."""
    pool = workspace.pool
    slopes = workspace.screen.slopes
    tolerance = RELATIVE_ROUNDING * pool.variances[INCUMBENT] + ABSOLUTE_ROUNDING
    wanted = 0  # items that would help, and are not held
    for item in range(len(slopes)):
        wanted += slopes[item] < -tolerance
    for item in pool.items[INCUMBENT, : pool.counts[INCUMBENT]]:
        wanted -= slopes[item] < -tolerance
        if slopes[item] > tolerance and not workspace.rules.forced[item]:
            return False
    return objective.is_plain and wanted == 0


@inline_kernel
def _accept(workspace: SearchWorkspace, objective: Objective) -> bool:
    """Make the current portfolio the incumbent, from which shakes start. Gives True if nothing can beat it."""
    copy_slot(workspace.pool, CURRENT, INCUMBENT)
    survey(workspace, objective.level, INCUMBENT)
    rank_entrants(workspace.screen, workspace.pool.counts[INCUMBENT], workspace.random)
    return _solves_relaxation(workspace, objective)


@inline_kernel
def _collect_neighbours(workspace: SearchWorkspace, objective: Objective, most_work: int) -> None:
    """Look for runners-up around the best portfolios, since most are one move from a better one."""
    pool = workspace.pool
    last = len(pool.scores) - 1
    for slot in range(BEST, min(last, BEST + NEIGHBOURHOODS)):
        if pool.scores[slot] == math.inf or workspace.meters[WORK] > most_work:
            break
        copy_slot(pool, slot, INCUMBENT)
        survey(workspace, objective.level, INCUMBENT)
        for _ in range(MOVES_A_RUNNER_UP * (last - slot)):
            place, item, change = next_move(workspace.screen, pool.counts[INCUMBENT])
            least_variance = pool.scores[INCUMBENT] + 2.0 * change
            if change == math.inf or (objective.is_plain and least_variance > pool.scores[last]):
                break
            if try_move(workspace, objective, INCUMBENT, place, item, pool.scores[last]) == BEATS_CUTOFF:
                remember(pool, TRIAL)


@kernel
def anneal(workspace: SearchWorkspace, objective: Objective, plan: AnnealingPlan) -> bool:
    """Search from the current subset, on a cleared workspace. Gives True if no portfolio of the list is better."""
    pool = workspace.pool
    random = workspace.random
    rules = workspace.rules
    meters = workspace.meters
    grow(rules, pool, plan.first_count, meters[CLOCK], random)

    is_proved = False
    heat = plan.temperature
    usual_rise = 0.0
    shakes = neighbourhood = stalled = 0
    for attempt in range(FIRST_ATTEMPTS + plan.iterations):
        best_before = pool.scores[BEST]
        has_incumbent = pool.scores[INCUMBENT] < math.inf
        if has_incumbent:
            if is_proved or shakes == plan.iterations or meters[WORK] >= plan.work:
                break
            copy_slot(pool, INCUMBENT, CURRENT)
            shakes += 1

        size = max(int(plan.shakes[neighbourhood] * pool.counts[CURRENT] + uniform(random.state)), 1)
        if attempt or plan.first_count == SHAKE_FIRST:
            shake(rules, pool, size, meters[CLOCK], random)
        neighbourhood = (neighbourhood + 1) % len(plan.shakes)
        stalled += 1
        heat *= COOLING

        if has_incumbent:
            tries = REPAIR_TRIES + TRIES_A_SHAKEN_ITEM * size
            most_work = DESCENT_OVERRUN * plan.work
        else:
            tries = REPAIR_TRIES + TRIES_A_CANDIDATE * len(rules.forced)
            most_work = FIRST_DESCENT_OVERRUN * plan.work
        is_feasible = _repair_and_descend(workspace, objective, tries, most_work)

        is_back_at_incumbent = has_incumbent and pool.keys[CURRENT] == pool.keys[INCUMBENT]
        if is_feasible and not is_back_at_incumbent:
            rise = pool.scores[CURRENT] - pool.scores[INCUMBENT]
            if 0.0 < rise < 0.5 * MISSED:  # the jump from meeting the limits to missing them is no usual rise
                usual_rise = rise if usual_rise == 0.0 else (1.0 - RISE_UPDATE) * usual_rise + RISE_UPDATE * rise
            if rise <= accepted_rise(random.state, heat * usual_rise):
                neighbourhood = 0
                is_proved = _accept(workspace, objective)

        if improves(pool.scores[BEST], best_before):
            stalled = 0
        elif stalled % REHEAT_AFTER == 0:
            heat = plan.temperature

    if plan.iterations:
        _collect_neighbours(workspace, objective, meters[WORK] + plan.work // RUNNERS_UP_DIVISOR)
    return is_proved
