"""The what-ifs that are asked of an answer, and the problem that each one stands for."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from distsim.core.arrays import Ints
from distsim.errors import listing
from distsim.problem.measures import LIMIT_KEYS
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem

STEPS = (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2)
ENTRY_WEIGHT = 0.01  # at which an asset without a floor is tried
FEWEST_OUTSIDERS, MOST_OUTSIDERS = 10, 30
GOAL_LIMITS = (*LIMIT_KEYS.values(), "min_utility")
MOST_OF_A_KIND = 12  # more rules of one kind than this are lifted together


class Question(NamedTuple):
    kind: Literal["out", "in", "step", "lift"]
    subject: Any  # an item's position; the positions of some budgets; or a rule's key and places
    name: str = ""
    change: float = 0.0  # of a budget, as a share

    @property
    def is_reversal(self) -> bool:
        return self.kind in ("out", "in")


def questions_of(
    problem: Problem, best: Portfolio, rivals: Sequence[Portfolio], wanted: Sequence[int] | None
) -> list[Question]:
    """The items whose decisions are `wanted` are by default every project, or the assets held and nearest."""
    items = np.arange(len(problem.ids)) if wanted is None else np.unique(np.array(wanted, dtype=np.int64))
    if wanted is None and problem.rules.allocation == "weights":
        items = np.union1d(best.items, _outsiders(problem, best, rivals))
    is_held = np.isin(items, best.items).tolist()
    reversals = [Question("out" if held else "in", item) for item, held in zip(items.tolist(), is_held, strict=True)]
    steps = [Question("step", own, name, change) for name, own in _budgets(problem).items() for change in STEPS]
    return [*_lifts(problem), *steps, *reversals]


def variant(problem: Problem, question: Question) -> Problem:
    rules, funding, subject = problem.constraints, problem.funding, question.subject
    if question.kind == "out":
        return problem.under(rules.edited(exclude=rules.exclude | (np.arange(rules.size) == subject)))
    if question.kind == "in":
        is_item = np.arange(rules.size) == subject
        floors = np.where(is_item, entry_weight(problem, subject), rules.floors)
        return problem.under(rules.edited(include=rules.include | is_item, floors=floors))
    if question.kind == "step":
        limits = funding.limits.copy()
        limits[list(subject)] += question.change * np.abs(limits[list(subject)])
        return problem.funded_by(funding.with_limits(limits))
    return _lifted(problem, *subject)


def entry_weight(problem: Problem, item: int) -> float:
    """Its floor. Without one, a project is funded in full, and an asset gets a small weight."""
    rules = problem.constraints
    floor, ceiling = float(rules.floors[item]), float(rules.ceilings[item])
    return floor if floor > 1e-5 else ceiling if rules.partial else min(ENTRY_WEIGHT, ceiling)


def _budgets(problem: Problem) -> dict[str, tuple[int, ...]]:
    """A resource's budgets for all the periods of a schedule change together."""
    found, funding = dict[str, tuple[int, ...]](), problem.funding
    for at, budget in enumerate(funding.budgets):
        resource = funding.costs.resources[budget.resource]
        name = budget.name if budget.period is None else resource + " by period" * (resource in problem.rules.budget)
        found[name] = (*found.get(name, ()), at)
    return found


def _outsiders(problem: Problem, best: Portfolio, rivals: Sequence[Portfolio]) -> Ints:
    """Those in a runner-up, then by reduced cost: marginal variance, less what the holdings' is at the same mean."""
    model = problem.model
    marginal = best.weights @ model.covariance.rows(best.items)
    basis = np.column_stack([np.ones(len(marginal)), model.mean])
    costs = marginal - basis @ np.linalg.lstsq(basis[best.items], marginal[best.items])[0]
    if problem.goal.measures == ("mean",) or len(best.items) < 3:
        costs = -model.mean if problem.goal.measure == "mean" else marginal
    is_rival = np.isin(np.arange(len(costs)), np.concatenate([best.items, *(each.items for each in rivals)]))
    order = np.lexsort((costs, ~is_rival))
    order = order[~np.isin(order, best.items) & ~problem.constraints.exclude[order]]
    return order[: np.clip(len(best.items), FEWEST_OUTSIDERS, MOST_OUTSIDERS)]


def _lifts(problem: Problem) -> Iterator[Question]:
    rules, given, ids = problem.constraints, problem.rules.given(), problem.ids
    for name, budgets in _budgets(problem).items():
        yield Question("lift", ("budget", budgets), f"the budget for {name}")
    stated = {key: given[key] for key in ("min_items", "max_items", "budget_confidence") if given.get(key)}
    stated |= {key: value for key, value in problem.goal.given().items() if key in GOAL_LIMITS and value is not None}
    stated |= problem.rebalancing.in_force.stated_limits if problem.rebalancing else {}
    for key, value in stated.items():
        yield Question("lift", (key, ()), f"{key} = {value:.10g}")
    if not rules.whole:
        bounds = {"floors": rules.floors.max() > 1e-5, "ceilings": rules.ceilings.min() < 1}
        yield from (Question("lift", (key, ()), f"the {key}") for key, has_some in bounds.items() if has_some)
    named = {
        "include": {at: f"{ids[at]} is included" for at in np.flatnonzero(rules.include).tolist()},
        "exclude": {at: f"{ids[at]} is excluded" for at in np.flatnonzero(rules.exclude).tolist()},
        "groups": dict(enumerate(f"the group {name}" for name in rules.group_names)),
        "limits": dict(enumerate(limit.name for limit in rules.limits)),
        "requires": dict(enumerate(f"{ids[item]} requires {ids[needed]}" for item, needed in rules.requires)),
        "requires_any": {
            at: f"{ids[item]} requires one of {listing(ids[each] for each in options)}"
            for at, (item, options) in enumerate(rules.requires_any)
        },
        "conflicts": dict(enumerate(f"{listing(ids[item] for item in each)} conflict" for each in rules.conflicts)),
    }
    for key, names in named.items():
        if len(names) > MOST_OF_A_KIND:
            yield Question("lift", (key, tuple(names)), f"all {len(names):,} of {key}")
        else:
            yield from (Question("lift", (key, (at,)), name) for at, name in names.items())


def _lifted(problem: Problem, key: str, places: tuple[int, ...]) -> Problem:
    rules, funding = problem.constraints, problem.funding
    if key == "budget":
        limits = funding.limits.copy()
        limits[list(places)] = 1e3 * (np.abs(funding.costs.expected).sum() + np.abs(limits).max())
        return problem.funded_by(funding.with_limits(limits))
    if key == "budget_confidence":
        return problem.funded_by(funding.at_confidence(None))
    if key in GOAL_LIMITS:
        return problem.replace(goal=problem.goal.replace(**{key: None}))
    if problem.rebalancing and key in problem.rebalancing.stated_limits:
        return problem.rebalanced_from(problem.rebalancing.without([key]))
    changes: dict[str, Any]
    if key == "groups":
        is_lifted, loosest = np.isin(np.arange(len(rules.group_names)), places), (0, rules.size, 0.0, rules.most_weight)
        names = ("group_min_items", "group_max_items", "group_min_weight", "group_max_weight")
        changes = {
            name: np.where(is_lifted, end, getattr(rules, name)) for name, end in zip(names, loosest, strict=True)
        }
    elif key in ("include", "exclude"):
        changes = {key: getattr(rules, key) & ~np.isin(np.arange(rules.size), places)}
    elif key == "requires":
        changes = {key: np.delete(rules.requires, places, axis=0)}
    elif places:
        changes = {key: [each for at, each in enumerate(getattr(rules, key)) if at not in places]}
    else:
        counts = {"min_items": int(problem.rules.allocation == "weights"), "max_items": rules.size}
        changes = {key: {**counts, "floors": np.zeros(rules.size), "ceilings": np.ones(rules.size)}[key]}
    return problem.under(rules.edited(**changes))
