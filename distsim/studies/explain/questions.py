"""The what-ifs that are asked of an answer, and the problem that each one stands for."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np

from distsim.core.arrays import Ints
from distsim.core.caps import MAX_UNITS
from distsim.errors import InputError
from distsim.loading.changes import with_keys
from distsim.problem.funding.budgets import Budgets
from distsim.problem.linear.rows import stated_rules
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem

STEPS = (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2)
ENTRY_WEIGHT = 0.01  # at which an asset without a floor is tried
FEWEST_OUTSIDERS = 10
MOST_OUTSIDERS = 30
NO_FLOOR = 1e-5  # a floor up to this only marks an item as held
LOOSEST = {"floors": 0.0, "min_units": 0.0, "max_units": np.inf}
MOST_OF_A_KIND = 12  # more rules of one kind than this are lifted together


class Question(NamedTuple):
    kind: Literal["out", "in", "step", "lift budget", "lift key", "lift bounds", "lift rules", "lift output limit"]
    subject: Any  # an item's or a limit's position, the positions of some budgets, a key, or some `StatedRule`s
    name: str = ""
    change: float = 0.0  # of a budget, as a share

    @property
    def is_reversal(self) -> bool:
        return self.kind in ("out", "in")

    @property
    def is_lift(self) -> bool:
        return self.kind.startswith("lift")


def questions_of(
    problem: Problem, best: Portfolio, rivals: Sequence[Portfolio], wanted: Sequence[int] | None
) -> list[Question]:
    """The items whose decisions are `wanted` are by default every project, or the assets held and nearest."""
    items = np.arange(len(problem.ids)) if wanted is None else np.unique(np.array(wanted, dtype=np.int64))
    if wanted is None and problem.rules.allocation == "weights":
        items = np.union1d(best.items, _outsiders(problem, best, rivals))
    is_held = np.isin(items, best.items).tolist()
    reversals = [Question("out" if held else "in", item) for item, held in zip(items.tolist(), is_held, strict=True)]
    budgets = problem.funding.by_name()
    steps = [Question("step", own, name, change) for name, own in budgets.items() for change in STEPS]
    changes = [question for question in [*_lifts(problem), *steps] if _is_bounded(problem, question)]
    return [*changes, *reversals]


def _is_bounded(problem: Problem, question: Question) -> bool:
    """Lifting the only rule that bounds an item's units leaves a problem without a best portfolio."""
    if not problem.constraints.units:
        return True
    try:
        variant(problem, question)
    except InputError:
        return False
    return True


def variant(problem: Problem, question: Question) -> Problem:
    """Gives the problem that a question stands for."""
    rules = problem.constraints
    subject = question.subject
    match question.kind:
        case "out":
            return problem.under(rules.edited(exclude=rules.exclude | (np.arange(rules.size) == subject)))
        case "in":
            is_item = np.arange(rules.size) == subject
            floors = np.where(is_item, entry_weight(problem, subject), rules.floors)
            return problem.under(rules.edited(include=rules.include | is_item, floors=floors))
        case "step" | "lift budget":
            return problem.funded_by(_changed_budgets(problem, question))
        case "lift key":
            return with_keys(problem, {subject: 0 if subject == "rules.min_items" else None})
        case "lift bounds":
            loosest = np.full(rules.size, rules.loosest_ceiling if subject == "ceilings" else LOOSEST[subject])
            return problem.under(rules.edited(**{subject: loosest}))
        case "lift rules":
            return problem.under(rules.lifting(subject))
        case "lift output limit":
            others = [limit for at, limit in enumerate(problem.goal.output_limits) if at != subject]
            return with_keys(problem, {"goal.output_limits": others})


def _changed_budgets(problem: Problem, question: Question) -> Budgets:
    funding = problem.funding
    limits = funding.limits.copy()
    places = list(question.subject)
    if question.kind == "step":
        limits[places] += question.change * np.abs(limits[places])
    else:
        limits[places] = funding.out_of_reach(MAX_UNITS if problem.constraints.units else 1)
    return funding.with_limits(limits)


def entry_weight(problem: Problem, item: int) -> float:
    """Gives an item's floor. Without one, a project is funded in full, and an asset gets a small weight."""
    rules = problem.constraints
    if rules.floors[item] > NO_FLOOR:
        return float(rules.floors[item])
    ceiling = float(rules.ceilings[item])
    return ceiling if rules.partial else min(ENTRY_WEIGHT, ceiling)


def _outsiders(problem: Problem, best: Portfolio, rivals: Sequence[Portfolio]) -> Ints:
    """Gives the assets nearest to being held: those in a runner-up, and then the others by their reduced cost."""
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
    for name, budgets in problem.funding.by_name().items():
        yield Question("lift budget", budgets, f"the budget for {name}")
    for key, value in _limiting_keys(problem).items():
        name = key.partition(".")[2]
        yield Question("lift key", key, name if value is True else f"{name} = {value:.10g}")
    for at, limit in enumerate(problem.goal.output_limits):
        yield Question("lift output limit", at, f"the limit on the {limit.figure} of {limit.output}")
    rules = problem.constraints
    if rules.min_units.any():
        yield Question("lift bounds", "min_units", "min_units")
    if np.isfinite(rules.max_units).any():
        yield Question("lift bounds", "max_units", "max_units")
    if not rules.is_integral and rules.floors.max() > NO_FLOOR:
        yield Question("lift bounds", "floors", "the floors")
    if not rules.is_integral and rules.ceilings.min() < 1:
        yield Question("lift bounds", "ceilings", "the ceilings")
    for key, of_key in groupby(stated_rules(rules), key=lambda rule: rule.key):
        stated = [rule._replace(rows=()) for rule in of_key]
        if len(stated) > MOST_OF_A_KIND:
            yield Question("lift rules", tuple(stated), f"all {len(stated):,} of {key}")
        else:
            yield from (Question("lift rules", (rule,), rule.name) for rule in stated)


def _limiting_keys(problem: Problem) -> dict[str, float]:
    """Gives the limits that are one number each, by "table.key"."""
    given = problem.rules.given()
    keys = {f"rules.{key}": given[key] for key in ("min_items", "max_items", "budget_confidence") if given.get(key)}
    limiting = {key for name in problem.goal.limits for key in problem.goal.keys_limiting(name)}
    keys |= {f"goal.{key}": each for key, each in problem.goal.given().items() if key in limiting and each is not None}
    if problem.rebalancing:
        keys |= {f"trading.{key}": each for key, each in problem.rebalancing.in_force.stated_limits.items()}
    if problem.baseline and problem.baseline.max_changes is not None:
        keys["baseline.max_changes"] = problem.baseline.max_changes
    return keys
