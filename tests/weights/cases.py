"""Random small problems, and an independent solver for the weights of a subset."""

import itertools

import cvxpy as cp
import numpy as np

import distsim as ds

SHAPES = ["full", "singular", "twins", "riskless"]


def random_moments(rng, size, shape="full"):
    loadings = rng.normal(size=(size, max(size // 2, 1) if shape == "singular" else size + 2)) + 0.4
    loadings *= rng.uniform(0.3, 1.5, (size, 1)) / np.sqrt(loadings.shape[1])
    mean = rng.uniform(-0.2, 1, size)
    if shape == "twins":
        loadings[1], mean[1] = loadings[0], mean[0]
    if shape == "riskless":
        loadings[0] = 0
    return mean, loadings @ loadings.T


def skewed_history(rng, size, dates=120):
    shocks = rng.standard_t(3, (dates, size)) - rng.exponential(1, (dates, 1)) * rng.uniform(0, 1.5, size)
    return ds.History(0.01 * (shocks + rng.uniform(0.5, 1.5, size)), values="returns")


def weight_rules(problem, items, weights):
    rules = problem.constraints
    constraints = [cp.sum(weights) == 1, weights >= rules.floors[items], weights <= rules.ceilings[items]]
    for group in rules.groups:
        share = group.members[items] @ weights
        constraints += [share >= group.min_weight, share <= group.max_weight]
    constraints += [costs[items] @ weights <= most for costs, most in zip(rules.costs, rules.budgets, strict=True)]
    if problem.goal.min_mean is not None:
        constraints.append(problem.model.mean[items] @ weights >= problem.goal.min_mean)
    return constraints


def least_variance(problem, items):
    """By Clarabel, which the product does not use; infinite if there are no such weights."""
    weights = cp.Variable(len(items))
    risk = cp.quad_form(weights, cp.psd_wrap(problem.model.covariance.block(items, items)))
    return cp.Problem(cp.Minimize(risk), weight_rules(problem, items, weights)).solve(solver=cp.CLARABEL)


def best_cvar(problem, items):
    values, weights, threshold = problem.model.outcomes[:, items], cp.Variable(len(items)), cp.Variable()
    cvar = threshold - cp.sum(cp.pos(threshold - values @ weights)) / (problem.goal.alpha * len(values))
    return cp.Problem(cp.Maximize(cvar), weight_rules(problem, items, weights)).solve(solver=cp.HIGHS)


def allowed_subsets(problem):
    """Every subset that keeps the rules on membership, read straight from the Rules."""
    rules, ids = problem.rules, problem.ids
    groups = dict(zip(ids, problem.model.items.texts("group"), strict=True))
    for count in range(max(rules.min_items, 1), (rules.max_items or len(ids)) + 1):
        for items in itertools.combinations(range(len(ids)), count):
            held = {ids[item] for item in items}
            tallies = [(sum(groups[name] == group for name in held), limit) for group, limit in rules.groups.items()]
            if (
                held >= set(rules.include)
                and not held & set(rules.exclude)
                and all(first not in held or second in held for first, second in rules.requires)
                and all(len(held & set(rivals)) < 2 for rivals in rules.conflicts)
                and all(limit.min_items <= tally <= (limit.max_items or count) for tally, limit in tallies)
            ):
                yield np.array(items)
