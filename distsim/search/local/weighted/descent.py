"""First-improvement descent: the screened moves are tried in order, and the first that helps is taken."""

import math

import numpy as np

from distsim.core.compiled import inline_kernel, inner_kernel
from distsim.search.local.weighted.eligibility import strike_ineligible
from distsim.search.local.weighted.holding_moves import marginal_parts, swap_items
from distsim.search.local.weighted.screening import NEVER, next_move, reduced_costs, refresh, score_moves
from distsim.search.local.weighted.solution_pool import CURRENT, TRIAL, copy_slot, exchange, remember, weigh
from distsim.search.local.weighted.tuning import (
    CHECK_WORK,
    MOST_ITEM_SOLVES,
    MOST_MOVES,
    MOST_SOLVES,
    NEAR_MISSES,
    SOLVES_A_TRADE_OFF,
)
from distsim.search.local.weighted.workspace import CLOCK, SOLVES, WORK, SearchWorkspace, slot_shortfall
from distsim.weights.objective import Objective
from distsim.weights.universe import MEAN_ROW

# A score is better only by more than this share of itself, plus this much.
RELATIVE_ROUNDING = 1e-11
ABSOLUTE_ROUNDING = 1e-15

# The verdicts on a trial.
BREAKS_RULE = -1
NO_BETTER = 0
BEATS_CUTOFF = 1


@inner_kernel
def improves(score: float, other: float) -> bool:
    return score < other - RELATIVE_ROUNDING * abs(score) - ABSOLUTE_ROUNDING


@inline_kernel
def _screening_work(held: int, size: int) -> int:
    """Gives the rough multiplications of `survey`: about held² × size, and what weighs on a small portfolio."""
    return (held + 20) * (held + 2) * (size + 2 * held)


@inline_kernel
def _solving_work(held: int) -> int:
    """Gives the rough multiplications of one active-set solve: about 2 held³, and what weighs on a small one."""
    return held * held * (2 * held + 150)


@inner_kernel
def survey(workspace: SearchWorkspace, level: float, slot: int) -> None:
    """Screen the moves from the portfolio in a slot."""
    pool = workspace.pool
    screen = workspace.screen
    items = pool.items[slot, : pool.counts[slot]]
    weights = pool.weights[slot]
    duals = pool.duals[slot]
    holds_mean = duals[MEAN_ROW] > 0.0
    reduced_costs(workspace.universe, items, weights, duals, screen.slopes)
    score_moves(workspace.universe, items, weights, level, holds_mean, screen)
    strike_ineligible(workspace.rules, items, screen)
    workspace.meters[WORK] += _screening_work(len(items), len(screen.slopes))


@inner_kernel
def try_move(
    workspace: SearchWorkspace, objective: Objective, source: int, place: int, item: int, cutoff: float
) -> int:
    """Weigh a neighbour of `source` in the trial slot, and give the verdict."""
    pool = workspace.pool
    copy_slot(pool, source, TRIAL)
    exchange(pool, TRIAL, place, item)
    return _weigh_trial(workspace, objective, cutoff)


@inner_kernel
def _weigh_trial(workspace: SearchWorkspace, objective: Objective, cutoff: float) -> int:
    """Check the trial subset against the rules, weigh it if it keeps them, and give the verdict."""
    pool = workspace.pool
    count = pool.counts[TRIAL]
    workspace.meters[WORK] += CHECK_WORK * count
    if slot_shortfall(workspace, TRIAL, objective.level) > 0.0:
        return BREAKS_RULE
    solves = 1 if objective.is_plain else SOLVES_A_TRADE_OFF
    workspace.meters[SOLVES] += 1
    workspace.meters[WORK] += solves * _solving_work(count)
    return BEATS_CUTOFF if weigh(workspace.universe, objective, pool, TRIAL, cutoff, workspace.space) else NO_BETTER


@inline_kernel
def _step(workspace: SearchWorkspace, objective: Objective) -> tuple[bool, bool]:
    """Take the first move that helps. Gives whether there was one, and whether a tabu move was passed over."""
    pool = workspace.pool
    survey(workspace, objective.level, CURRENT)
    solves = 0
    near_misses_left = 0 if objective.is_plain else NEAR_MISSES
    has_skipped = False
    for _ in range(MOST_MOVES):
        place, item, change = next_move(workspace.screen, pool.counts[CURRENT])
        is_near_miss = change >= -RELATIVE_ROUNDING * pool.variances[CURRENT] - ABSOLUTE_ROUNDING
        if change == math.inf or solves >= MOST_SOLVES or (is_near_miss and near_misses_left == 0):
            break
        if item >= 0 and workspace.random.tabu_until[item] > workspace.meters[CLOCK]:
            has_skipped = True
            continue
        verdict = try_move(workspace, objective, CURRENT, place, item, pool.scores[CURRENT])
        if verdict == BEATS_CUTOFF and improves(pool.scores[TRIAL], pool.scores[CURRENT]):
            copy_slot(pool, TRIAL, CURRENT)
            return True, has_skipped
        if verdict != BREAKS_RULE:
            solves += 1
            near_misses_left -= is_near_miss
    return False, has_skipped


@inline_kernel
def _step_by_items(workspace: SearchWorkspace, objective: Objective) -> bool:
    """In a rebalancing, try the swaps of whole items that take more than one part on a side. Says if one helped."""
    pool = workspace.pool
    screen = workspace.screen
    weights = workspace.space.weights
    count = marginal_parts(workspace.rules, pool, weights)
    parts = workspace.rules.marginal[:count]
    holds_mean = pool.duals[CURRENT, MEAN_ROW] > 0.0
    score_moves(workspace.universe, parts, weights, -math.inf, holds_mean, screen)
    for line in range(count + 1):
        refresh(screen, line)

    solves = 0
    for _ in range(MOST_MOVES):
        place, item, change = next_move(screen, count)
        if change == math.inf or solves >= MOST_ITEM_SOLVES:
            break
        copy_slot(pool, CURRENT, TRIAL)
        leaving = parts[place] if place >= 0 else place
        if not swap_items(workspace.rules, pool, leaving, item):
            continue
        verdict = _weigh_trial(workspace, objective, pool.scores[CURRENT])
        if verdict == BEATS_CUTOFF and improves(pool.scores[TRIAL], pool.scores[CURRENT]):
            copy_slot(pool, TRIAL, CURRENT)
            return True
        if verdict != BREAKS_RULE:
            solves += 1
        elif place < 0:
            screen.row_best[count] = NEVER  # there is no room for one more
    return False


@inline_kernel
def descend(workspace: SearchWorkspace, objective: Objective, most_work: int) -> None:
    """Take the weighed current portfolio to a local optimum."""
    pool = workspace.pool
    meters = workspace.meters
    past_every_tabu = len(workspace.random.tabu_until)
    while meters[WORK] < most_work:
        spot = pool.keys[CURRENT] % np.uint64(len(workspace.optima))
        if workspace.optima[spot] == pool.keys[CURRENT]:
            break
        has_moved, has_skipped = _step(workspace, objective)
        if not has_moved and not has_skipped and len(workspace.rules.positions):
            has_moved = _step_by_items(workspace, objective)
        meters[CLOCK] += 1
        if has_moved:
            continue
        if not has_skipped:
            workspace.optima[spot] = pool.keys[CURRENT]
            break
        meters[CLOCK] += past_every_tabu
    meters[CLOCK] += past_every_tabu
    remember(pool, CURRENT)
