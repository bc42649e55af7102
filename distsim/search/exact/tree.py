"""The tree of all subsets as arrays: the items in branching order, and tables that bound what the rest can add."""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.constraints import Constraints
from distsim.problem.goal import sign
from distsim.problem.problem import Problem
from distsim.simulation.measures import follows_from_moments, quantile_position, scenario_measures

MEAN, VARIANCE, DEVIATIONS, NORMAL_PROBABILITY, NORMAL_UTILITY, QUANTILE, CVAR, PROBABILITY, UTILITY = range(9)
ROUNDING = 1e-12
PRICES_A_ROW = 9


class Tree(NamedTuple):
    """Row j of each `least_` and `most_` table speaks of any choice among the items from j on."""

    mean: Floats
    covariance: Floats
    synergy: Floats  # 0 × 0 if there is none
    outcomes: Floats  # items × recorded rows; no rows unless the goal needs them
    uses: Floats  # items × rules: a portfolio's sum may not exceed `caps`
    caps: Floats
    least_use: Floats
    least_variance: Floats
    priced_rule: Ints  # Lagrangian bounds on the mean: price × the rule's slack + most_profit
    prices: Floats
    most_profit: Floats
    kinds: Ints  # the goal's measures, the objective first, each signed so that more is better
    parameters: Floats
    floors: Floats
    tail_position: int
    max_items: int


def branching_order(problem: Problem) -> Ints:
    """Forced items, then the most mean for the money, so that good portfolios come early and prune the rest."""
    rules = problem.constraints
    burden = (np.maximum(rules.costs, 0) / np.maximum(np.abs(rules.budgets), 1e-12)[:, None]).sum(axis=0)
    order = np.lexsort((-problem.model.mean / (burden + 1e-9), ~rules.forced))
    return order[~rules.banned[order]]


def build_tree(problem: Problem, order: Ints) -> Tree:
    model, rules, goal = problem.model, problem.constraints, problem.goal
    covariance, synergy = model.covariance.block(order, order), _synergy_matrix(problem, order)
    outcomes = np.zeros((len(order), 0))
    if scenario_measures(problem) and model.outcomes is not None:
        outcomes = np.array(model.outcomes.T[order], order="C")
    uses, caps = _rule_rows(rules, order)
    # An item brings its pairs with the items before it; at best only those that help.
    gains = model.mean[order] + (np.tril(np.maximum(synergy, 0)).sum(axis=1) if len(synergy) else 0.0)
    risks = covariance.diagonal() + 2 * np.tril(np.minimum(covariance, 0), -1).sum(axis=1)
    priced_rule, prices = _prices(gains, uses[:, : 1 + len(rules.budgets)], caps)
    kinds, parameters = zip(*(_kind(problem, name) for name in goal.measures), strict=True)
    return Tree(
        mean=model.mean[order],
        covariance=np.ascontiguousarray(covariance),
        synergy=synergy,
        outcomes=outcomes,
        uses=uses,
        caps=caps,
        least_use=_sums_from(np.minimum(uses, 0)),
        least_variance=_sums_from(np.minimum(risks, 0)),
        priced_rule=priced_rule,
        prices=prices,
        most_profit=_sums_from(np.maximum(gains[:, None] - prices * uses[:, priced_rule], 0)),
        kinds=np.array(kinds, dtype=np.int64),
        parameters=np.array(parameters, dtype=float),
        floors=np.array([_floor(problem, name) for name in goal.measures]),
        tail_position=quantile_position(goal.alpha, outcomes.shape[1]),
        max_items=most_items(rules),
    )


def most_items(rules: Constraints) -> int:
    """No portfolio holds more: the cheapest items use up a budget by then."""
    most = min(rules.max_items, int((~rules.banned).sum()))
    for costs, budget in zip(rules.costs[:, ~rules.banned], rules.budgets, strict=True):
        fitting = np.flatnonzero(np.cumsum(np.sort(costs - 2 * ROUNDING * np.abs(costs))) <= budget)
        most = min(most, int(fitting[-1]) + 1 if len(fitting) else 0)
    return most


def subset_count(rules: Constraints, enough: float = 1e30) -> float:
    """How many subsets an enumeration that pruned on nothing but size would visit, counted up to `enough`."""
    free, count = int((~rules.banned & ~rules.forced).sum()), 0
    for size in range(most_items(rules) - int(rules.forced.sum()) + 1):
        count += math.comb(free, size)
        if count > enough:
            return enough
    return float(count)


def step_cost(problem: Problem) -> float:
    """The work of visiting one subset, where a goal of mean and variance under a few rules counts 1."""
    rules, outcomes = problem.constraints, problem.model.outcomes
    rows = len(outcomes) if outcomes is not None and scenario_measures(problem) else 0
    return 1 + rows / 6 + (len(rules.requires) + len(rules.conflicts) + 2 * len(rules.group_names)) / 20


def _rule_rows(rules: Constraints, order: Ints) -> tuple[Floats, Floats]:
    """Every rule as uses @ x ≤ cap: the count first, then the budgets, then the rest."""
    every = np.ones(len(order))
    rows: list[tuple[Floats, float]] = [(every, rules.max_items)]
    rows += zip((rules.costs - ROUNDING * np.abs(rules.costs))[:, order], rules.budgets, strict=True)
    rows.append((-every, -rules.min_items))
    if rules.forced.any():
        rows.append((-every * rules.forced[order], -rules.forced.sum()))
    for number in range(len(rules.group_names)):
        members = 1.0 * (rules.group_of[order] == number)
        rows += [(members, rules.group_max_items[number]), (-members, -rules.group_min_items[number])]
    rows += [(1.0 * (order == item) - (order == needed), 0) for item, needed in rules.requires]
    rows += [(every * np.isin(order, rivals), 1) for rivals in rules.conflicts]
    return np.column_stack([uses for uses, _ in rows]), np.array([cap for _, cap in rows], dtype=float)


def _prices(gains: Floats, uses: Floats, caps: Floats) -> tuple[Ints, Floats]:
    """Any price from 0 up gives a valid bound; the tight ones lie among the items' ratios of gain to use."""
    pairs = [(0, 0.0)]
    for rule, column in enumerate(uses.T):
        paying = (column > 0) & (gains > 0)
        if paying.any() and np.maximum(column, 0).sum() > caps[rule]:
            ratios = np.quantile(gains[paying] / column[paying], np.linspace(0, 1, PRICES_A_ROW), method="nearest")
            pairs += [(rule, price) for price in np.unique(ratios)]
    return np.array([rule for rule, _ in pairs], dtype=np.int64), np.array([price for _, price in pairs])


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


def _kind(problem: Problem, measure: str) -> tuple[int, float]:
    goal, is_closed_form = problem.goal, follows_from_moments(problem, measure)
    if measure in ("mean", "variance"):
        return (MEAN if measure == "mean" else VARIANCE), 0.0
    if measure == "probability":
        return (NORMAL_PROBABILITY if is_closed_form else PROBABILITY), goal.target
    if measure == "certainty_equivalent":
        return (NORMAL_UTILITY if is_closed_form else UTILITY), goal.risk_aversion or 0.0
    if is_closed_form:
        return DEVIATIONS, goal.deviations_below_mean(measure)
    return (QUANTILE if measure == "quantile" else CVAR), goal.alpha


def _floor(problem: Problem, measure: str) -> float:
    if (limit := problem.goal.limits.get(measure)) is None:
        return -np.inf
    sizes = {"variance": 0.1 * problem.model.covariance.diagonal(), "probability": np.ones(1)}
    return sign(measure) * limit - ROUNDING * (abs(limit) + np.abs(sizes.get(measure, problem.model.mean)).mean())


def _sums_from(amounts: Floats) -> Floats:
    """Row j sums the rows from j on; a last row is zero."""
    sums = np.zeros((len(amounts) + 1, *amounts.shape[1:]))
    sums[:-1] = np.cumsum(amounts[::-1], axis=0)[::-1]
    return sums
