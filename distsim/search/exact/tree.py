"""The tree of all subsets as arrays: the items in branching order, and tables that bound what the rest can add."""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints, Records
from distsim.measures import CERTAINTY_EQUIVALENT
from distsim.problem.linear.constraints import Constraints
from distsim.problem.problem import Problem
from distsim.search.criteria import OBJECTIVE, criteria_of, means_of, set_limits, tail_columns
from distsim.simulation.figures import scenario_measures
from distsim.simulation.scenarios import listed_measures

DUALS_PER_ROW = 9  # more give tighter bounds on the mean, but every step reads them all

# What a step costs, where a goal of mean and variance under a few rules counts 1.
OUTCOMES_PER_STEP = 6  # so many listed outcomes cost as much again, and so does one independent term,
SIDES_PER_STEP = 20  # and so do so many sides of narrow rules

# These only keep a ratio finite.
LEAST_CAP = 1e-12
LEAST_BURDEN = 1e-9


class Tree(NamedTuple):
    """Row j of each `least_` and `most_` table speaks of any choice among the items from j on."""

    mean: Floats
    covariance: Floats
    synergy: Floats  # 0 × 0 if there is none
    outcomes: Floats  # the `TailColumns`
    chances: Floats
    uses: Floats  # items × inequalities, the first for the forced items: a portfolio's sum may not exceed `caps`
    caps: Floats
    least_use: Floats
    least_variance: Floats
    dual_row: Ints  # Lagrangian bounds on the mean: dual × the rule's slack + most_profit
    duals: Floats
    most_profit: Floats
    criteria: Records  # the objective, then the limits that are set
    max_items: int


def branching_order(problem: Problem) -> Ints:
    """Puts forced items first, then the most mean for the money, so that good portfolios come early and prune."""
    rules = problem.constraints
    knapsacks = [row for row in rules.rows if row.is_weighted and row.high < np.inf]
    shares = (np.maximum(row.dense(rules.size), 0) / max(abs(row.high), LEAST_CAP) for row in knapsacks)
    burden = sum(shares, np.zeros(rules.size))
    order = np.lexsort((-problem.model.mean / (burden + LEAST_BURDEN), ~rules.forced))
    return order[~rules.banned[order]]


def build_tree(problem: Problem, order: Ints) -> Tree:
    model = problem.model
    rules = problem.constraints
    covariance = model.covariance.block(order, order)
    synergy = _synergy_matrix(problem, order)
    means = means_of(problem)[order]
    outcomes, chances, count = tail_columns(problem)
    uses = np.column_stack([-1.0 * rules.forced, *(row.dense(rules.size) for row in rules.inequalities)])[order]
    caps = np.array([-rules.forced.sum(), *(row.high for row in rules.inequalities)], dtype=float)
    # An item brings its pairs with the items before it; at best only those that help.
    gains = means + (np.tril(np.maximum(synergy, 0)).sum(axis=1) if len(synergy) else 0.0)
    risks = covariance.diagonal() + 2 * np.tril(np.minimum(covariance, 0), -1).sum(axis=1)
    wide_rules = 1 + sum(row.is_wide for row in rules.inequalities)  # which come first
    dual_row, duals = _duals(gains, uses[:, :wide_rules], caps)
    criteria = criteria_of(problem, count)
    set_limits(criteria, problem, problem.goal.limits)
    is_in_use = (criteria["bound"] > -np.inf) | (np.arange(len(criteria)) == OBJECTIVE)
    return Tree(
        mean=means,
        covariance=np.ascontiguousarray(covariance),
        synergy=synergy,
        outcomes=outcomes[order],
        chances=chances,
        uses=uses,
        caps=caps,
        least_use=_sums_from(np.minimum(uses, 0)),
        least_variance=_sums_from(np.minimum(risks, 0)),
        dual_row=dual_row,
        duals=duals,
        most_profit=_sums_from(np.maximum(gains[:, None] - duals * uses[:, dual_row], 0)),
        criteria=criteria[is_in_use],
        max_items=rules.most_items,
    )


def subset_count(rules: Constraints, enough: float = 1e30) -> float:
    """Counts the subsets that an enumeration which pruned on nothing but size would visit, up to `enough`."""
    free = int((~rules.banned & ~rules.forced).sum())
    count = 0
    for size in range(rules.most_items - int(rules.forced.sum()) + 1):
        count += math.comb(free, size)
        if count > enough:
            return enough
    return float(count)


def step_cost(problem: Problem) -> float:
    """Gives the work of visiting one subset, where a goal of mean and variance under a few rules counts 1."""
    model = problem.model
    outcomes = 0
    if listed_measures(problem) and model.all_outcomes:
        outcomes += len(model.all_outcomes.values)
    if CERTAINTY_EQUIVALENT in scenario_measures(problem) and model.known_terms:
        outcomes += OUTCOMES_PER_STEP * len(model.known_terms.values)
    narrow = [row for row in problem.constraints.rows if not row.is_wide]
    sides = sum(math.isfinite(row.low) + math.isfinite(row.high) for row in narrow)
    return 1 + outcomes / OUTCOMES_PER_STEP + sides / SIDES_PER_STEP


def _duals(gains: Floats, uses: Floats, caps: Floats) -> tuple[Ints, Floats]:
    """Any dual from 0 up gives a valid bound; the tight ones lie among the items' ratios of gain to use."""
    pairs = [(0, 0.0)]
    for rule, column in enumerate(uses.T):
        paying = (column > 0) & (gains > 0)
        if paying.any() and np.maximum(column, 0).sum() > caps[rule]:
            ratios = np.quantile(gains[paying] / column[paying], np.linspace(0, 1, DUALS_PER_ROW), method="nearest")
            pairs += [(rule, dual) for dual in np.unique(ratios)]
    return np.array([rule for rule, _ in pairs], dtype=np.int64), np.array([dual for _, dual in pairs])


def _synergy_matrix(problem: Problem, order: Ints) -> Floats:
    if not len(problem.synergy_values):
        return np.zeros((0, 0))
    places = np.full(len(problem.ids), -1)
    places[order] = np.arange(len(order))
    pairs = places[problem.synergy_pairs]
    usable = (pairs >= 0).all(axis=1)
    matrix = np.zeros((len(order), len(order)))
    matrix[pairs[usable, 0], pairs[usable, 1]] = problem.synergy_values[usable]
    return np.ascontiguousarray(matrix + matrix.T)


def _sums_from(amounts: Floats) -> Floats:
    """Row j sums the rows from j on; a last row is zero."""
    sums = np.zeros((len(amounts) + 1, *amounts.shape[1:]))
    sums[:-1] = np.cumsum(amounts[::-1], axis=0)[::-1]
    return sums
