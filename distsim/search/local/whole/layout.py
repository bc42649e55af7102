"""Lays a problem out as a `IncrementalSolution`."""

from statistics import NormalDist

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.constraints import Constraints
from distsim.problem.covariance import Covariance
from distsim.problem.goal import Goal, sign
from distsim.problem.problem import Problem
from distsim.search.local.whole import solution as parts
from distsim.search.local.whole.solution import CRITERION, ITEM, LINK, MEAN, NOW, ROW, IncrementalSolution, Records
from distsim.simulation.measures import quantile_position, scenario_measures
from distsim.simulation.scenarios import scenario_values

Links = tuple[Ints, Ints, Floats]  # item, to, value

SMALL = 1_000  # up to this many items, a full matrix is quicker than several factors an item
BUDGET_SLACK = 5e-13  # for rounding in the running totals; below what the final check allows
LIMIT_SLACK = 1e-10
_KINDS = {
    "quantile": parts.QUANTILE,
    "cvar": parts.CVAR,
    "probability": parts.ODDS,
    "certainty_equivalent": parts.EQUIVALENT,
}


def lay_out(problem: Problem) -> IncrementalSolution:
    rules, size = problem.constraints, problem.constraints.size
    items = np.zeros(size, ITEM)
    items["mean"], items["forced"] = problem.model.mean, rules.forced
    items["movable"] = ~rules.forced & ~rules.banned
    items["free"] = items["movable"] & _leads_bundle(rules)
    items["key"] = np.random.default_rng(0).integers(1, 2**63, size)
    loadings, items["own"], factors = _factors(problem.model.covariance)
    items["common"] = np.maximum(problem.model.covariance.diagonal() - items["own"], 0)

    rows, coefficients = _rows(rules)
    (first, second), (item, needed) = problem.synergy_pairs.T, rules.requires.T
    links = {
        "factors": factors,
        "rows": coefficients,
        "synergies": (np.append(first, second), np.append(second, first), np.tile(problem.synergy_values, 2)),
        "needs": (item, needed, np.ones(len(item))),
        "needed_by": (needed, item, np.ones(len(item))),
    }
    now = np.zeros(1, NOW)
    now["negligible"] = 1e-13 * problem.model.covariance.diagonal().max()
    now["softness"] = 0.01 * problem.model.covariance.diagonal().mean() or 1.0
    now["wide_rows"], now["first_tie"] = len(rules.budgets) + 2, len(rows) - len(rules.requires)

    on_scenarios = set(scenario_measures(problem)) & set(_KINDS)
    scenarios = np.array(scenario_values(problem), order="C") if on_scenarios else np.zeros((size, 0))
    criteria = _criteria(problem.goal, on_scenarios, scenarios.shape[1])
    exposure, totals = np.zeros(loadings.shape[1]), np.zeros((2, scenarios.shape[1]))
    queue = np.zeros(size, dtype=np.int64)
    return IncrementalSolution(
        items, _join(items, links), rows, criteria, now, loadings, exposure, scenarios, totals, queue
    )


def set_limits(criteria: Records, problem: Problem, limits: dict[str, float], scenario_count: int) -> None:
    """Give each limited criterion its bound."""
    goal, typical = problem.goal, float(np.abs(problem.model.mean).mean())
    for criterion, name in zip(criteria[MEAN:], _limited(goal), strict=True):
        bound = sign(name) * limits.get(name, -np.inf)
        if name == "probability":
            # Reaching the target with probability p is a limit on a quantile, which has a slope to follow.
            share, bound = float(np.clip(limits[name], 1e-12, 1 - 1e-12)), goal.target
            criterion["of_sd"] = NormalDist().inv_cdf(share)
            criterion["position"] = min(int((1 - share) * scenario_count + 1e-7), scenario_count - 1)
        size = 1e-3 * float(problem.model.covariance.diagonal().mean()) if name == "variance" else typical
        criterion["bound"] = bound - LIMIT_SLACK * (abs(bound) + size)


def _limited(goal: Goal) -> list[str]:
    return list(dict.fromkeys(["mean", *goal.limits]))


def _criteria(goal: Goal, on_scenarios: set[str], scenario_count: int) -> Records:
    names = [goal.measure, *_limited(goal)]
    criteria = np.zeros(len(names), CRITERION)
    criteria["bound"], criteria["scale"] = -np.inf, 1.0
    for at, (criterion, name) in enumerate(zip(criteria, names, strict=True)):
        criterion["kind"] = _KINDS[name] if name in on_scenarios else parts.MOMENTS
        criterion["of_mean" if sign(name) > 0 else "of_variance"] = 1.0
        if name in ("quantile", "cvar"):
            criterion["of_sd"], criterion["parameter"] = goal.deviations_below_mean(name), goal.alpha
            criterion["position"] = quantile_position(goal.alpha, scenario_count)
        elif name == "certainty_equivalent":
            criterion["of_variance"], criterion["parameter"] = (goal.risk_aversion or 0.0) / 2, goal.risk_aversion
        elif name == "probability" and at == parts.OBJECTIVE:
            criterion["is_score"], criterion["parameter"] = True, goal.target
        elif name == "probability" and name in on_scenarios:
            criterion["kind"] = parts.QUANTILE
    return criteria


def _factors(covariance: Covariance) -> tuple[Floats, Floats, Links]:
    size, factors = len(covariance.diagonal()), covariance.factors()
    identity = (np.arange(size), np.arange(size), np.ones(size))
    if factors is None:
        return np.require(covariance.dense(), float, ["C", "W"]), np.zeros(size), identity
    loadings, own = factors
    item, factor = np.nonzero(loadings)
    if size <= SMALL and len(item) > 2 * size:
        return loadings @ loadings.T, own, identity
    return np.array(loadings, order="C"), own, (item, factor, loadings[item, factor])


def _rows(rules: Constraints) -> tuple[Records, Links]:
    """Budgets and the two counts come first: those are the rows that most items are in."""
    everything = np.arange(rules.size)
    listed: list[tuple[Ints, Floats | float, float]] = [
        (np.flatnonzero(costs), costs[costs != 0], budget + BUDGET_SLACK * max(abs(budget), np.abs(costs).mean()))
        for costs, budget in zip(rules.costs, rules.budgets, strict=True)
    ]
    listed += [(everything[: rules.size * (rules.max_items < rules.size)], 1.0, rules.max_items)]
    listed += [(everything, -1.0, -rules.min_items)]
    for group, (fewest, most) in enumerate(zip(rules.group_min_items, rules.group_max_items, strict=True)):
        members = np.flatnonzero(rules.group_of == group)
        listed += [(members, -1.0, -fewest)] * int(fewest > 0) + [(members, 1.0, most)] * int(most < len(members))
    listed += [(rivals, 1.0, 1) for rivals in rules.conflicts]
    listed += [(pair, np.array([1.0, -1.0]), 0) for pair in rules.requires]

    rows = np.zeros(len(listed), ROW)
    counts = np.array([len(members) for members, _, _ in listed])
    values = np.concatenate([np.broadcast_to(value, len(members)) for members, value, _ in listed])
    row = np.repeat(np.arange(len(rows)), counts)
    squares = np.bincount(row, values**2, len(rows))
    rows["bound"], rows["step"] = [bound for _, _, bound in listed], 1 / np.where(squares > 0, squares, 1.0)
    rows["weight"] = parts.RULES_FIRST * np.sqrt(np.maximum(counts, 1) * rows["step"])
    return rows, (np.concatenate([members for members, _, _ in listed]), row, values)


def _join(items: Records, kinds: dict[str, Links]) -> Records:
    """All links in one array, by item and then by kind; each item learns where its own start."""
    places = np.concatenate([item * len(kinds) + kind for kind, (item, _, _) in enumerate(kinds.values())])
    order = np.argsort(places, kind="stable")
    links = np.zeros(len(order), LINK)
    links["to"] = np.concatenate([to for _, to, _ in kinds.values()])[order]
    links["value"] = np.concatenate([value for _, _, value in kinds.values()])[order]
    for kind, name in enumerate([*kinds, "end"]):
        items[name] = np.searchsorted(places[order], np.arange(len(items)) * len(kinds) + kind)
    return links


def _leads_bundle(rules: Constraints) -> Bools:
    """Items that require each other move as one, so only the first of them is ever picked."""
    if not len(rules.requires):
        return np.ones(rules.size, dtype=bool)
    from scipy.sparse import coo_array, csgraph

    arrows = coo_array((np.ones(len(rules.requires)), tuple(rules.requires.T)), shape=(rules.size, rules.size))
    _, bundles = csgraph.connected_components(arrows, connection="strong")
    return np.isin(np.arange(rules.size), np.unique(bundles, return_index=True)[1])
