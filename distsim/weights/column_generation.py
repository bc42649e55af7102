"""A convex goal in mean and variance over any number of items, by column generation.

The active-set solver works on some of the items. Those whose reduced cost at its duals is negative join them, until
there is none: then the KKT conditions of the whole problem hold.
"""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.linear.max_mean import max_mean
from distsim.problem.portfolio import Portfolio
from distsim.weights.active_set import MEAN, VARIANCE, Workspace, new_workspace
from distsim.weights.objective import MISSED, Objective
from distsim.weights.trade_off import best_weights
from distsim.weights.universe import MEAN_ROW, Scaling, Universe

FEWEST_ENTRANTS = 80  # a pass; or twice the items held, if that is more
MOST_PASSES = 50
PRICED_OUT = 1e-8  # a reduced cost this far below zero, as a share of the variance, is only rounding
LEAST_VARIANCE = 1e-4  # is added to the variance for that, as a portfolio may be riskless
LEAST_SD = 1e-6  # keeps a riskless item's cost per unit of risk finite
ON_BOUND = 1e-9  # a weight or a row this near its limit is at it
NO_WEIGHT = 1e-13  # what rounding leaves of a runner-up's dropped weight
ROUNDING = 1e-12  # by which a runner-up may miss a rule


def proved_optimum(scaling: Scaling, objective: Objective, count: int) -> list[Portfolio]:
    """Gives the best portfolio and runners-up, `count` at most; none if none is feasible, or if there is no proof."""
    rules = scaling.problem.constraints
    model = scaling.problem.model
    richest = max_mean(rules, model.mean).portfolio  # its items stay in, so that any level can be reached
    if richest is None:
        return []
    sds = np.sqrt(model.covariance.diagonal() / scaling.variance_unit) + LEAST_SD
    allowed = np.flatnonzero(~rules.banned)
    safest = allowed[np.argsort(sds[allowed])[:FEWEST_ENTRANTS]]
    items = np.union1d(richest.items, safest)

    mean = 0.0
    for _ in range(MOST_PASSES):
        universe = scaling.universe(items)
        space = new_workspace(len(items), len(scaling.rows))
        score = best_weights(universe, objective, np.arange(len(items)), mean, np.inf, space)
        if score == np.inf:
            return []
        best = Portfolio.of(items, space.weights[: len(items)])
        mean = space.moments[MEAN]

        costs = best.weights @ model.covariance.rows(best.items) / scaling.variance_unit - space.duals @ scaling.rows
        would_help = costs[allowed] < -PRICED_OUT * (space.moments[VARIANCE] + LEAST_VARIANCE)
        entrants = np.setdiff1d(allowed[would_help], items)
        if not len(entrants):
            is_proved = score < MISSED and (objective.is_plain or _has_unique_mean_dual(universe, space))
            others = 0 if len(universe.tracking) else count - 1  # dropping an item would break the cap
            return [best, *_runners_up(universe, items, objective.level, space, others)] if is_proved else []

        ranking = entrants[np.argsort((costs / sds)[entrants])]
        admitted = ranking[: max(FEWEST_ENTRANTS, 2 * len(best.items))]
        items = np.unique(np.concatenate([richest.items, best.items, admitted]))
    return []


def _free_items(universe: Universe, weights: Floats) -> Ints:
    """Gives the items that are strictly within their bounds."""
    return np.flatnonzero((weights > universe.floors + ON_BOUND) & (weights < universe.ceilings - ON_BOUND))


def _has_unique_mean_dual(universe: Universe, space: Workspace) -> bool:
    """Whether the mean's row is independent of the others that bind, on the free items.

    If not, the frontier has a kink, where an item that the duals price out may help a goal that trades mean for risk.
    """
    weights = space.weights[: len(universe.floors)]
    free = _free_items(universe, weights)
    sums = universe.rows @ weights
    binds = (sums < universe.row_low + ON_BOUND) | (sums > universe.row_high - ON_BOUND)
    binds[MEAN_ROW] = True
    rows = universe.rows[binds][:, free]
    return len(free) > 0 and np.linalg.matrix_rank(rows) > np.linalg.matrix_rank(np.delete(rows, MEAN_ROW, axis=0))


def _runners_up(universe: Universe, items: Ints, level: float, space: Workspace, count: int) -> Iterator[Portfolio]:
    """Gives portfolios that each lack one item, from those that cost least.

    With P the inverse covariance under the active constraints, dropping item i moves w by -w_i P_i / P_ii.
    """
    size = len(items)
    weights = space.weights[:size]
    active = np.count_nonzero(np.abs(space.sides) == 1)
    free_basis = space.basis[active:size, :size]
    diagonal = (free_basis**2).sum(axis=0)
    free = _free_items(universe, weights)
    free = free[diagonal[free] > ON_BOUND * diagonal.max(initial=0.0)]
    rises = weights[free] ** 2 / diagonal[free]
    for item in free[np.argsort(rises)[:count]]:
        moved = weights - weights[item] / diagonal[item] * (free_basis[:, item] @ free_basis)
        moved[np.abs(moved) < NO_WEIGHT] = 0.0
        sums = universe.rows @ moved
        excess = [-moved, moved - universe.ceilings, universe.row_low - sums, sums - universe.row_high]
        if np.concatenate(excess).max() < ROUNDING and sums[MEAN_ROW] > level - ROUNDING:
            yield Portfolio.of(items, moved)
