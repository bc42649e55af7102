"""First-improvement descent: the screened moves are tried in order, and the first that helps is taken."""

import math

import numpy as np

from distsim.core.compiled import inline_kernel, inner_kernel
from distsim.search.local.weighted.eligibility import strike_ineligible
from distsim.search.local.weighted.holding_moves import marginal_parts, swap_items
from distsim.search.local.weighted.screening import NEVER, next_move, reduced_costs, refresh, score_moves
from distsim.search.local.weighted.solution_pool import (
    CURRENT,
    TRIAL,
    copy_slot,
    exchange,
    remember,
    weigh,
)
from distsim.search.local.weighted.workspace import CLOCK, SOLVES, WORK, SearchWorkspace, slot_shortfall
from distsim.weights.objective import Objective
from distsim.weights.universe import MEAN_ROW

BETTER = 1e-11
MOST_SOLVES = 40  # for one step; under tight bounds the scores promise far more moves than help
MOST_ITEM_SOLVES = 8
MOST_MOVES = 200


@inner_kernel
def improves(score: float, other: float) -> bool:
    return score < other - BETTER * abs(score) - 1e-15


@inner_kernel
def survey(workspace: SearchWorkspace, level: float, slot: int) -> None:
    """Screen the moves from the portfolio in a slot."""
    pool = workspace.pool
    items, weights, duals = pool.items[slot, : pool.counts[slot]], pool.weights[slot], pool.duals[slot]
    reduced_costs(workspace.universe, items, weights, duals, workspace.screen.slopes)
    score_moves(workspace.universe, items, weights, level, duals[MEAN_ROW] > 0.0, workspace.screen)
    strike_ineligible(workspace.rules, items, workspace.screen)
    workspace.meters[WORK] += (len(items) + 20) * (len(items) + 2) * (len(workspace.screen.slopes) + 2 * len(items))


@inner_kernel
def try_move(
    workspace: SearchWorkspace, objective: Objective, source: int, place: int, item: int, cutoff: float
) -> int:
    """Weigh a neighbour of `source` in the trial slot: 1 if it beats `cutoff`, 0 if not, -1 if it breaks a rule."""
    pool = workspace.pool
    copy_slot(pool, source, TRIAL)
    exchange(pool, TRIAL, place, item)
    return _weigh_trial(workspace, objective, cutoff)


@inner_kernel
def _weigh_trial(workspace: SearchWorkspace, objective: Objective, cutoff: float) -> int:
    pool = workspace.pool
    count = pool.counts[TRIAL]
    workspace.meters[WORK] += 100 * count
    if slot_shortfall(workspace, TRIAL, objective.level) > 0.0:
        return -1
    workspace.meters[SOLVES] += 1
    workspace.meters[WORK] += (1 if objective.is_plain else 3) * count * count * (2 * count + 150)
    return int(weigh(workspace.universe, objective, pool, TRIAL, cutoff, workspace.space))


@inline_kernel
def _step(workspace: SearchWorkspace, objective: Objective) -> tuple[bool, bool]:
    """Whether the current portfolio moved, and whether a tabu move was passed over."""
    pool, solves, has_skipped = workspace.pool, 0, False
    survey(workspace, objective.level, CURRENT)
    # The scores hold the mean fixed, so a goal that may trade it for risk has to try some near misses.
    near_misses = 0 if objective.is_plain else 6
    for _ in range(MOST_MOVES):
        place, item, change = next_move(workspace.screen, pool.counts[CURRENT])
        is_near_miss = change >= -BETTER * pool.variances[CURRENT] - 1e-15
        if change == math.inf or solves >= MOST_SOLVES or (is_near_miss and near_misses == 0):
            break
        if item >= 0 and workspace.random.tabu_until[item] > workspace.meters[CLOCK]:
            has_skipped = True
            continue
        verdict = try_move(workspace, objective, CURRENT, place, item, pool.scores[CURRENT])
        if verdict > 0 and improves(pool.scores[TRIAL], pool.scores[CURRENT]):
            copy_slot(pool, TRIAL, CURRENT)
            return True, has_skipped
        if verdict >= 0:
            solves, near_misses = solves + 1, near_misses - is_near_miss
    return False, has_skipped


@inline_kernel
def _step_by_items(workspace: SearchWorkspace, objective: Objective) -> bool:
    """In a rebalancing, after `_step` has failed: the swaps of whole items that take more than one part on a side."""
    pool, screen, solves = workspace.pool, workspace.screen, 0
    parts = workspace.rules.marginal[: marginal_parts(workspace.rules, pool, workspace.space.weights)]
    score_moves(
        workspace.universe, parts, workspace.space.weights, -math.inf, pool.duals[CURRENT, MEAN_ROW] > 0.0, screen
    )
    for line in range(len(parts) + 1):
        refresh(screen, line)
    for _ in range(MOST_MOVES):
        place, item, change = next_move(screen, len(parts))
        if change == math.inf or solves >= MOST_ITEM_SOLVES:
            break
        copy_slot(pool, CURRENT, TRIAL)
        if swap_items(workspace.rules, pool, parts[place] if place >= 0 else place, item):
            verdict = _weigh_trial(workspace, objective, pool.scores[CURRENT])
            if verdict > 0 and improves(pool.scores[TRIAL], pool.scores[CURRENT]):
                copy_slot(pool, TRIAL, CURRENT)
                return True
            solves += verdict >= 0
            if verdict < 0 and place < 0:
                screen.row_best[len(parts)] = NEVER  # there is no room for one more
    return False


@inline_kernel
def descend(workspace: SearchWorkspace, objective: Objective, most_work: int) -> None:
    """Take the weighed current portfolio to a local optimum."""
    pool = workspace.pool
    while workspace.meters[WORK] < most_work:
        spot = pool.keys[CURRENT] % np.uint64(len(workspace.optima))
        if workspace.optima[spot] == pool.keys[CURRENT]:
            break
        has_moved, has_skipped = _step(workspace, objective)
        if not has_moved and not has_skipped and len(workspace.rules.positions):
            has_moved = _step_by_items(workspace, objective)
        workspace.meters[CLOCK] += 1
        if not has_moved:
            if not has_skipped:
                workspace.optima[spot] = pool.keys[CURRENT]
                break
            workspace.meters[CLOCK] += len(workspace.random.tabu_until)
    workspace.meters[CLOCK] += len(workspace.random.tabu_until)
    remember(pool, CURRENT)
