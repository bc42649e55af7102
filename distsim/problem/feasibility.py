"""Why a problem has no solution: the conflicts that can be proved and named before any search."""

from collections.abc import Iterator

import numpy as np

from distsim.errors import InfeasibleError
from distsim.problem.constraints import reach
from distsim.problem.max_mean import MaxMean, max_mean
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits

SLACK = 1e-12


def refuse_conflicts(problem: Problem) -> None:
    """Raise InfeasibleError for the first conflict that simple counting shows."""
    for check in (_forced_items, _counts, _weights, _budgets, _groups):
        for conflict in check(problem):
            raise InfeasibleError(conflict)
    problem.model.check(problem)


def refuse_unreachable_mean(problem: Problem) -> MaxMean:
    """Solve for the highest mean, and raise InfeasibleError if the rules or min_mean are proved impossible."""
    best = max_mean(problem.constraints, problem.model.mean)
    is_the_whole_mean = problem.model.exact_moments and not (problem.synergy_values > 0).any()
    if is_the_whole_mean and broken_limits(problem, {"mean": best.bound}):
        raise InfeasibleError(
            f"the highest reachable mean is {best.bound:.6g}, below min_mean = {problem.goal.min_mean:.10g}"
        )
    return best


def _forced_items(problem: Problem) -> Iterator[str]:
    rules, ids, names = problem.constraints, problem.ids, problem.model.items.names
    if len(both := np.flatnonzero(rules.include & rules.exclude)):
        yield f"{names(both)} cannot be both included and excluded"
    if (rules.forced & rules.exclude).any():
        for item in np.flatnonzero(rules.include):
            needed = reach(np.arange(rules.size) == item, rules.requires) & rules.exclude
            if needed.any():
                yield f"{ids[item]} is included, but requires {names(np.flatnonzero(needed))}, which is excluded"
    for rivals in rules.conflicts:
        if rules.forced[rivals].sum() > 1:
            yield f"{names(rivals[rules.forced[rivals]])} must all be held, but they conflict"
    for item in np.flatnonzero(rules.forced & ((rules.floors > rules.ceilings) | (rules.ceilings <= 0))):
        yield f"{ids[item]} must be held, but has floor {rules.floors[item]:g} and ceiling {rules.ceilings[item]:g}"


def _counts(problem: Problem) -> Iterator[str]:
    rules, given = problem.constraints, problem.rules
    if not rules.whole and given.min_weight > given.max_weight:
        yield f"min_weight = {given.min_weight:g} is above max_weight = {given.max_weight:g}"
    if rules.min_items > (available := int((~rules.banned).sum())):
        yield f"min_items = {rules.min_items}, but only {available} items can be held"
    if rules.min_items > rules.max_items:
        yield f"min_items = {rules.min_items} is above max_items = {rules.max_items}"
    if len(forced := np.flatnonzero(rules.forced)) > rules.max_items:
        yield f"{len(forced)} items are forced ({problem.model.items.names(forced)}), but max_items = {rules.max_items}"


def _weights(problem: Problem) -> Iterator[str]:
    rules = problem.constraints
    if rules.whole:
        return
    ceilings = np.sort(rules.ceilings[~rules.banned])[::-1][: rules.max_items]
    if ceilings.sum() < 1 - SLACK:
        yield f"at most {len(ceilings)} items of at most {ceilings[0]:g} cannot sum to 1"
    if (forced := rules.floors[rules.forced].sum()) > 1 + SLACK:
        names = problem.model.items.names(np.flatnonzero(rules.forced))
        yield f"the floors of {names}, which must be held, sum to {forced:g}, above 1"
    floors = np.sort(rules.floors[~rules.banned])[: rules.min_items]
    if floors.sum() > 1 + SLACK:
        yield f"at least {len(floors)} items of at least {floors[0]:g} cannot sum to 1"


def _budgets(problem: Problem) -> Iterator[str]:
    rules = problem.constraints
    if not rules.whole:
        return
    forced = np.flatnonzero(rules.forced)
    for name, costs, budget in zip(rules.budget_names, rules.costs, rules.budgets, strict=True):
        optional = np.sort(costs[~rules.forced & ~rules.banned])
        committed = costs[forced].sum()
        slack = SLACK * np.abs(costs).sum()
        if len(forced) and committed + optional[optional < 0].sum() > budget + slack:
            names = problem.model.items.names(forced)
            yield f"the forced items {names} need {committed:.10g} of {name}, over its budget of {budget:.10g}"
        least = committed + optional[: max(rules.min_items - len(forced), int((optional < 0).sum()))].sum()
        if least > budget + slack:
            yield f"with min_items = {rules.min_items}, {name} is at least {least:.10g}, over its budget {budget:.10g}"


def _groups(problem: Problem) -> Iterator[str]:
    rules = problem.constraints
    if (fewest := rules.group_min_items.sum()) > rules.max_items:
        yield f"the groups' min_items sum to {fewest}, above max_items = {rules.max_items}"
    if not rules.whole and (least := rules.group_min_weight.sum()) > 1 + SLACK:
        yield f"the min_weight of the groups {', '.join(rules.group_names)} sum to {least:g}, above 1"
    all_grouped = (rules.group_of[~rules.banned] >= 0).all()
    if not rules.whole and all_grouped and (most := rules.group_max_weight.sum()) < 1 - SLACK:
        yield f"every item is in a limited group, and the groups' max_weight sum to {most:g}, below 1"
    for number, name in enumerate(rules.group_names):
        members = (rules.group_of == number) & ~rules.banned
        room = min(int(members.sum()), int(rules.group_max_items[number]))
        if rules.group_min_items[number] > room:
            yield f"the group {name} needs {rules.group_min_items[number]} items, but can hold only {room}"
        if len(forced := np.flatnonzero(members & rules.forced)) > room:
            yield f"{problem.model.items.names(forced)} must be held, but the group {name} can hold only {room}"
        heaviest = min(np.sort(rules.ceilings[members])[::-1][:room].sum(), rules.group_max_weight[number])
        if not rules.whole and rules.group_min_weight[number] > heaviest + SLACK:
            yield f"the group {name} needs weight {rules.group_min_weight[number]:g}, but can reach only {heaviest:g}"
