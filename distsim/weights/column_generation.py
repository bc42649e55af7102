"""A convex goal in mean and variance over any number of items, by column generation.

The active-set solver works on some of the items. Those whose reduced cost at its duals is negative join them, until
there is none: then the KKT conditions of the whole problem hold.
"""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.linear.max_mean import max_mean
from distsim.problem.portfolio import Portfolio
from distsim.weights.active_set import Workspace, new_workspace
from distsim.weights.objective import MISSED, Objective
from distsim.weights.trade_off import best_weights
from distsim.weights.universe import MEAN_ROW, Scaling, Universe

FEWEST_ENTRANTS = 80  # a pass; or twice the items held, if that is more
MOST_PASSES = 50
PRICED_OUT = 1e-8  # a reduced cost this far below zero, as a share of the variance, is only rounding
ON_BOUND = 1e-9


def proved_optimum(scaling: Scaling, objective: Objective, count: int) -> list[Portfolio]:
    """The best portfolio and runners-up, `count` at most. Empty if none is feasible, or if there is no proof."""
    rules, model = scaling.problem.constraints, scaling.problem.model
    if (richest := max_mean(rules, model.mean).portfolio) is None:
        return []
    sds = np.sqrt(model.covariance.diagonal() / scaling.variance_unit) + 1e-6
    allowed = np.flatnonzero(~rules.banned)
    items, mean = np.union1d(richest.items, allowed[np.argsort(sds[allowed])[:FEWEST_ENTRANTS]]), 0.0
    for _ in range(MOST_PASSES):
        universe, space = scaling.universe(items), new_workspace(len(items), len(scaling.rows))
        if (score := best_weights(universe, objective, np.arange(len(items)), mean, np.inf, space)) == np.inf:
            return []
        best, (mean, variance) = Portfolio.of(items, space.weights[: len(items)]), space.moments[:2]
        costs = best.weights @ model.covariance.rows(best.items) / scaling.variance_unit - space.duals @ scaling.rows
        entrants = np.setdiff1d(allowed[costs[allowed] < -PRICED_OUT * (variance + 1e-4)], items)
        if not len(entrants):
            is_proved = score < MISSED and (objective.is_plain or _has_unique_mean_dual(universe, space))
            others = 0 if len(universe.tracking) else count - 1  # dropping an item would break the cap
            return [best, *_runners_up(universe, items, objective.level, space, others)] if is_proved else []
        entrants = entrants[np.argsort((costs / sds)[entrants])[: max(FEWEST_ENTRANTS, 2 * len(best.items))]]
        items = np.unique(np.concatenate([richest.items, best.items, entrants]))
    return []


def _free_and_binding(universe: Universe, space: Workspace) -> tuple[Ints, Floats]:
    """The items strictly within their bounds, and on these the rows that are at a limit, the mean's included."""
    weights = space.weights[: len(universe.floors)]
    free = np.flatnonzero((weights > universe.floors + ON_BOUND) & (weights < universe.ceilings - ON_BOUND))
    sums = universe.rows @ weights
    binds = (sums < universe.row_low + ON_BOUND) | (sums > universe.row_high - ON_BOUND)
    binds[MEAN_ROW] = True
    return free, universe.rows[binds][:, free]


def _has_unique_mean_dual(universe: Universe, space: Workspace) -> bool:
    """At a kink of the frontier, an item that the duals price out may still help a goal that trades mean for risk."""
    free, rows = _free_and_binding(universe, space)
    return len(free) > 0 and np.linalg.matrix_rank(rows) > np.linalg.matrix_rank(np.delete(rows, MEAN_ROW, axis=0))


def _runners_up(universe: Universe, items: Ints, level: float, space: Workspace, count: int) -> Iterator[Portfolio]:
    """Each lacks one item. With P the inverse covariance under the active constraints, w moves by -w_i P_i / P_ii."""
    size, weights = len(items), space.weights[: len(items)]
    free_basis = space.basis[np.count_nonzero(np.abs(space.sides) == 1) : size, :size]
    free, diagonal = _free_and_binding(universe, space)[0], (free_basis**2).sum(axis=0)
    free = free[diagonal[free] > ON_BOUND * diagonal.max(initial=0.0)]
    for item in free[np.argsort(weights[free] ** 2 / diagonal[free])[:count]]:
        moved = weights - weights[item] / diagonal[item] * (free_basis[:, item] @ free_basis)
        moved[np.abs(moved) < 1e-13] = 0.0
        sums = universe.rows @ moved
        excess = [-moved, moved - universe.ceilings, universe.row_low - sums, sums - universe.row_high]
        if np.concatenate(excess).max() < 1e-12 and sums[MEAN_ROW] > level - 1e-12:
            yield Portfolio.of(items, moved)
