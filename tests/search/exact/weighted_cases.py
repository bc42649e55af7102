"""Small weighted problems, and answers to them from SciPy on every subset."""

from itertools import combinations

import numpy as np
from scipy.optimize import linprog, minimize

import distsim as ds
from distsim.measures import sign
from distsim.problem.portfolio import Portfolio
from distsim.simulation.figures import exact_figures, scenario_measures
from tests.search.exact.cases import generated_model, quick_search

LINKS = {
    "include": ["P1"],
    "requires": [["P0", "P2"]],
    "conflicts": [["P3", "P4"]],
    "groups": {"north": {"min_items": 1, "max_weight": 0.4}},
}


def weighted_problem(seed, goal, kind="normal", size=7, scale=1.0, rules=None, **search):
    model = generated_model(np.random.default_rng(seed), size, kind, scale)
    rules = ds.Rules(**{"max_items": 3, "min_weight": 0.15, "max_weight": 0.7, **(rules or {})})
    return ds.Problem(model, rules, goal, quick_search(**search))


def least_loss(problem, level=None):
    """Infinite if no subset is feasible."""
    rules, size = problem.constraints, len(problem.ids)
    subsets = (
        np.array(items)
        for count in range(rules.min_items, rules.max_items + 1)
        for items in combinations(range(size), count)
    )
    solve = _by_linear_program if scenario_measures(problem) else _by_slsqp
    level = problem.goal.min_mean if level is None else level
    return min(solve(problem, items, level) for items in subsets if _may_be_held(rules, set(items)))


def _may_be_held(rules, held):
    groups = [sum(group.members[item] for item in held) for group in rules.groups]
    return (
        set(np.flatnonzero(rules.include)) <= held
        and all(needed in held for item, needed in rules.requires if item in held)
        and all(len(held & set(rivals)) <= 1 for rivals in rules.conflicts)
        and all(group.min_items <= count for group, count in zip(rules.groups, groups, strict=True))
    )


def _rows(problem, items, level):
    """rows @ weights ≤ caps, for the groups and the level."""
    rules = problem.constraints
    rows = [1.0 * group.members[items] for group in rules.groups]
    return np.array([*rows, -problem.model.mean[items]]), np.append(
        [group.max_weight for group in rules.groups], 1e9 if level is None else -level
    )


def _by_slsqp(problem, items, level):
    goal, rules, (rows, caps) = problem.goal, problem.constraints, _rows(problem, items, level)
    limits = {name: bound for name, bound in goal.limits.items() if name != "mean"}

    def figures(weights):
        return exact_figures(problem, Portfolio(items, weights), goal.measures)

    def slack(weights):
        return np.append(
            caps - rows @ weights, [sign(name) * (figures(weights)[name] - bound) for name, bound in limits.items()]
        )

    answer = minimize(
        lambda weights: goal.loss(figures(weights)),
        np.full(len(items), 1 / len(items)),
        method="SLSQP",
        bounds=list(zip(rules.floors[items], rules.ceilings[items], strict=True)),
        constraints=[{"type": "eq", "fun": lambda weights: weights.sum() - 1}, {"type": "ineq", "fun": slack}],
        options={"ftol": 1e-12, "maxiter": 40},
    )
    return answer.fun if slack(answer.x).min() > -1e-8 and abs(answer.x.sum() - 1) < 1e-8 else np.inf


def _by_linear_program(problem, items, level):
    """The dual of the usual CVaR program would do too; this one has weights, a threshold and shortfalls."""
    values, rules, (rows, caps) = problem.model.outcomes[:, items], problem.constraints, _rows(problem, items, level)
    count = len(values)
    answer = linprog(
        np.concatenate([np.zeros(len(items)), [-1], np.full(count, 1 / (problem.goal.alpha * count))]),
        A_ub=np.block([[-values, np.ones((count, 1)), -np.eye(count)], [rows, np.zeros((len(rows), count + 1))]]),
        b_ub=np.append(np.zeros(count), caps),
        A_eq=[np.append(np.ones(len(items)), np.zeros(count + 1))],
        b_eq=[1],
        bounds=[*zip(rules.floors[items], rules.ceilings[items], strict=True), (None, None), *[(0, None)] * count],
    )
    return answer.fun if answer.status == 0 else np.inf
