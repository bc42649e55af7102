"""Variable neighbourhood search on one candidate list, with annealing acceptance and reheating."""

import math
from typing import NamedTuple

from distsim.core.arrays import Floats
from distsim.core.compiled import inline_kernel, kernel
from distsim.core.random_numbers import uniform
from distsim.search.acceptance import accepted_rise
from distsim.search.local.weighted.descent import descend, improves, survey, try_move
from distsim.search.local.weighted.screening import next_move
from distsim.search.local.weighted.shaking import grow, rank_entrants, repair, shake
from distsim.search.local.weighted.solution_pool import BEST, CURRENT, INCUMBENT, TRIAL, copy_slot, remember, weigh
from distsim.search.local.weighted.workspace import CLOCK, WORK, SearchWorkspace
from distsim.weights.objective import MISSED, Objective

FIRST_ATTEMPTS = 20  # to find a feasible start
NEIGHBOURHOODS = 6
COOLING = 0.97
REHEAT_AFTER = 60  # shakes without a new best


class Schedule(NamedTuple):
    iterations: int
    work: int  # the same limit in rough multiplications, which holds back large portfolios
    first_count: int  # how many items a start is grown to; -1 to shake it instead
    shakes: Floats  # as shares of the items held
    temperature: float  # as a share of the usual rise from one local optimum to the next


@inline_kernel
def _repair_and_descend(workspace: SearchWorkspace, objective: Objective, tries: int, most_work: int) -> bool:
    """Repair, weigh and improve the current subset. False if it could not be made feasible."""
    universe, is_feasible = workspace.universe, repair(workspace, objective.level, tries)
    workspace.meters[WORK] += 20_000 if is_feasible else 2_000 * tries
    is_feasible = is_feasible and weigh(universe, objective, workspace.pool, CURRENT, math.inf, workspace.space)
    if is_feasible:
        descend(workspace, objective, most_work)
    return is_feasible


@inline_kernel
def _solves_relaxation(workspace: SearchWorkspace, objective: Objective) -> bool:
    """Whether the incumbent meets the KKT conditions with no floors or counts, so that nothing can beat it."""
    slopes, tolerance = workspace.screen.slopes, 1e-9 * workspace.pool.variances[INCUMBENT] + 1e-13
    wanted = 0
    for item in range(len(slopes)):
        wanted += slopes[item] < -tolerance
    for item in workspace.pool.items[INCUMBENT, : workspace.pool.counts[INCUMBENT]]:
        wanted -= slopes[item] < -tolerance
        if slopes[item] > tolerance and not workspace.rules.forced[item]:
            return False
    return objective.is_plain and wanted == 0


@inline_kernel
def _accept(workspace: SearchWorkspace, objective: Objective) -> bool:
    """Make the current portfolio the incumbent, from which shakes start. True if nothing can beat it."""
    copy_slot(workspace.pool, CURRENT, INCUMBENT)
    survey(workspace, objective.level, INCUMBENT)
    rank_entrants(workspace.screen, workspace.pool.counts[INCUMBENT], workspace.random)
    return _solves_relaxation(workspace, objective)


@inline_kernel
def _collect_neighbours(workspace: SearchWorkspace, objective: Objective, most_work: int) -> None:
    """The runners-up are mostly one move from a better portfolio."""
    pool, last = workspace.pool, len(workspace.pool.scores) - 1
    for slot in range(BEST, min(last, BEST + NEIGHBOURHOODS)):
        if pool.scores[slot] == math.inf or workspace.meters[WORK] > most_work:
            break
        copy_slot(pool, slot, INCUMBENT)
        survey(workspace, objective.level, INCUMBENT)
        for _ in range(3 * (last - slot)):
            place, item, change = next_move(workspace.screen, pool.counts[INCUMBENT])
            if change == math.inf or (objective.is_plain and pool.scores[INCUMBENT] + 2.0 * change > pool.scores[last]):
                break
            if try_move(workspace, objective, INCUMBENT, place, item, pool.scores[last]) > 0:
                remember(pool, TRIAL)


@kernel
def anneal(workspace: SearchWorkspace, objective: Objective, schedule: Schedule) -> bool:
    """Search from the current subset, on a cleared workspace. True if no portfolio of the candidates is better."""
    pool, random, rules = workspace.pool, workspace.random, workspace.rules
    grow(rules, pool, schedule.first_count, workspace.meters[CLOCK], random)
    is_proved, heat, usual_rise = False, schedule.temperature, 0.0
    shakes = neighbourhood = stalled = 0
    for attempt in range(FIRST_ATTEMPTS + schedule.iterations):
        best, has_incumbent = pool.scores[BEST], pool.scores[INCUMBENT] < math.inf
        if has_incumbent:
            if is_proved or shakes == schedule.iterations or workspace.meters[WORK] >= schedule.work:
                break
            copy_slot(pool, INCUMBENT, CURRENT)
            shakes += 1
        size = max(int(schedule.shakes[neighbourhood] * pool.counts[CURRENT] + uniform(random.state)), 1)
        if attempt or schedule.first_count < 0:
            shake(rules, pool, size, workspace.meters[CLOCK], random)
        neighbourhood, stalled, heat = (neighbourhood + 1) % len(schedule.shakes), stalled + 1, heat * COOLING
        tries = 100 + (10 * size if has_incumbent else 4 * len(rules.forced))
        is_feasible = _repair_and_descend(workspace, objective, tries, (2 if has_incumbent else 20) * schedule.work)
        if is_feasible and not (has_incumbent and pool.keys[CURRENT] == pool.keys[INCUMBENT]):
            rise = pool.scores[CURRENT] - pool.scores[INCUMBENT]
            if 0.0 < rise < 0.5 * MISSED:
                usual_rise = rise if usual_rise == 0.0 else 0.9 * usual_rise + 0.1 * rise
            if rise <= accepted_rise(random.state, heat * usual_rise):
                neighbourhood, is_proved = 0, _accept(workspace, objective)
        if improves(pool.scores[BEST], best):
            stalled = 0
        elif stalled % REHEAT_AFTER == 0:
            heat = schedule.temperature
    if schedule.iterations:
        _collect_neighbours(workspace, objective, workspace.meters[WORK] + schedule.work // 4)
    return is_proved
