"""The one linear form of the rules: named sparse rows over "held" (0 or 1) or "weight".

Kernels, HiGHS, the cone programs and the messages about infeasibility read these rows. The verifier does not.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import listing
from distsim.problem.baseline import LastPlan
from distsim.problem.reading.limit_columns import ParsedLimit
from distsim.problem.reading.parsed_rules import UNITS, ParsedGroup, ParsedRules

ROUNDING = 5e-13  # of the terms of a sum: what it may be over its bound by, as 0.1 + 0.2 is over 0.3
COUNT = "count"  # the key of the row of min_items and max_items
COUNT_OF_ITEMS = "count of items"  # the key of that row in a reformulation, where `COUNT` counts the parts
CHANGES = "changes"  # the key of the row of max_changes
STRUCTURE = "structure"  # the key of rows that define a formulation, and are no rule of the user's
PARTS_OF_UNITS = "parts of units"  # the key of rows that give each number of units one set of whole parts
# Searches break ties by the order of the rows, so another order gives other answers. Keys not named come last.
ROW_ORDER = {"groups": 0, "conflicts": 1, "options": 1, "requires": 2, "requires_any": 3}
HEADROOM = 1024  # an amount that decides a row by itself is cut to this many times what it takes to do so
FLOAT_BITS = 52


@dataclass(frozen=True, eq=False)
class Row:
    """low ≤ Σ amounts × x[items] ≤ high, where x is the weight if `is_weighted`, and else 1 for an item held."""

    key: str  # of the rules
    name: str
    unit: str  # what the weights are multiplied by
    is_weighted: bool
    items: Ints
    amounts: Floats
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_implication(self) -> bool:
        """Whether it says that the first item is held only with the second."""
        return not self.is_weighted and self.high == 0 and len(self.items) == 2 and self.amounts.tolist() == [1, -1]

    @property
    def is_packing(self) -> bool:
        """Whether it says that at most one of the items is held."""
        return not self.is_weighted and (self.low, self.high) == (-math.inf, 1) and bool((self.amounts == 1).all())

    @property
    def forces_one_item(self) -> bool:
        return len(self.items) == 1 and not self.is_weighted and self.low == 1 and self.amounts[0] == 1

    @property
    def is_wide(self) -> bool:
        """Whether it is a knapsack row or the count, in which most items take part."""
        return self.is_weighted or self.key == COUNT

    @property
    def typical(self) -> float:
        return float(np.median(np.abs(self.amounts))) if len(self.amounts) else 1.0

    def dense(self, size: int) -> Floats:
        return np.bincount(self.items, self.amounts, size).astype(float)

    def scaled(self, factor: float) -> "Row":
        low, high = (self.low, self.high) if factor > 0 else (self.high, self.low)
        return replace(self, amounts=factor * self.amounts, low=factor * low, high=factor * high)

    def over_parts(self, amounts: Floats) -> "Row":
        """Gives the same rule with an amount for each item of a reformulation."""
        items = np.flatnonzero(amounts)
        items = items[np.argsort(amounts[items] < 0, kind="stable")]  # as an implication has them
        return replace(self, items=items, amounts=amounts[items])

    def words(self, amount: float) -> str:
        number = f"{amount + 0:.10g}"  # adding 0 turns -0 into 0
        if self.unit == UNITS:
            return f"{number} unit" if amount == 1 else f"{number} units"
        if self.is_weighted:
            return f"{number} of {self.unit}"
        return f"{number} item" if amount == 1 else f"{number} items"


def on_held(key: str, name: str, items: Ints, amounts: Any, low: float, high: float) -> Row:
    return Row(key, name, "", False, items, np.ones(len(items)) * amounts, float(low), float(high))


def on_weight(key: str, name: str, unit: str, amounts: Floats, low: float, high: float) -> Row:
    return Row(key, name, unit, True, np.flatnonzero(amounts), amounts[amounts != 0], float(low), float(high))


class StatedRule(NamedTuple):
    """One rule as the user stated it: the entry at `place` in the parsed rules' attribute `key`.

    It has no rows if it only bounds an item, or if it depends on when projects start.
    """

    key: str
    place: int
    name: str
    rows: Sequence[Row] = ()


def stated_rules(rules: ParsedRules) -> Iterator[StatedRule]:
    """Lists every rule but the count and the budgets."""
    ids = rules.ids
    for item in np.flatnonzero(rules.include).tolist():
        yield StatedRule("include", item, f"{ids[item]} is included")
    for item in np.flatnonzero(rules.exclude).tolist():
        yield StatedRule("exclude", item, f"{ids[item]} is excluded")
    for place, group in enumerate(rules.groups):
        name = f"the group {group.name}"
        yield StatedRule("groups", place, name, _group_rows(rules, group, name))
    for place, limit in enumerate(rules.limits):
        yield StatedRule("limits", place, limit.name, [] if limit.periods else [_limit_row(limit)])
    for place, pair in enumerate(rules.requires):
        item, needed = pair
        name = f"{listing([ids[item]])} requires {listing([ids[needed]])}"
        yield StatedRule("requires", place, name, [on_held("requires", name, pair, [1, -1], -math.inf, 0)])
    for place, (item, options) in enumerate(rules.requires_any):
        name = f"{ids[item]} requires one of {listing(ids[each] for each in options)}"
        amounts = [1] + [-1] * len(options)
        row = on_held("requires_any", name, np.append(item, options), amounts, -math.inf, 0)
        yield StatedRule("requires_any", place, name, [row])
    for place, rivals in enumerate(rules.conflicts):
        names = listing(ids[item] for item in rivals)
        row = on_held("conflicts", f"the conflict of {names}", rivals, 1, -math.inf, 1)
        yield StatedRule("conflicts", place, f"{names} conflict", [row])
    for place, sizes in enumerate(rules.options):
        name = f"at most one option of {listing([sizes.name])}"
        yield StatedRule("options", place, name, [on_held("conflicts", name, sizes.items, 1, -math.inf, 1)])


def rows_of(rules: ParsedRules) -> Iterator[Row]:
    """Gives all the rows. What depends on when projects start is left to `reformulations/schedule.py`."""
    for at, name in enumerate(rules.budget_names):
        if rules.funding.is_firm[at] and not rules.funding.budgets[at].is_timed:
            yield on_weight("budget", "the budget", name, rules.costs[at], -math.inf, rules.budgets[at])
    yield on_held(COUNT, "the count", np.arange(rules.size), 1, rules.min_items, rules.max_items)
    for rule in sorted(stated_rules(rules), key=lambda rule: ROW_ORDER.get(rule.key, len(ROW_ORDER))):
        yield from rule.rows
    if rules.timing is None:
        yield from changes_rows(rules.baseline, np.arange(rules.size), None)


def changes_rows(last_plan: LastPlan | None, items: Ints, starts: Ints | None) -> Iterator[Row]:
    """Gives the row of any max_changes, over these items from these starts."""
    if last_plan is not None and last_plan.max_changes is not None:
        name = f"max_changes = {last_plan.max_changes}"
        high = last_plan.max_changes - last_plan.size
        yield on_weight(CHANGES, name, "changes", last_plan.steps(items, starts), -math.inf, high)


def _group_rows(rules: ParsedRules, group: ParsedGroup, name: str) -> list[Row]:
    rows = [on_held("groups", name, np.flatnonzero(group.members), 1, group.min_items, group.max_items)]
    if not rules.is_integral and (group.min_weight > rules.least_weight or group.max_weight < rules.most_weight):
        amounts = group.members.astype(float)
        rows.append(on_weight("groups", name, "weight", amounts, group.min_weight, group.max_weight))
    return rows


def _limit_row(limit: ParsedLimit) -> Row:
    if limit.sum == "count":
        return on_held("limits", limit.name, np.flatnonzero(limit.amounts), 1, limit.low, limit.high)
    return on_weight("limits", limit.name, limit.sum, limit.amounts, limit.low, limit.high)


def inequalities_of(row: Row, banned: Bools) -> Iterator[Row]:
    """Gives those sides Σ amounts × x ≤ high of a row over 0/1 choices that can bind, without the banned items."""
    is_open = ~banned[row.items]
    for side in (1, -1):
        amounts = side * row.amounts[is_open]
        high = row.high if side > 0 else -row.low
        if amounts[amounts > 0].sum() > high:
            yield replace(row, items=row.items[is_open], amounts=_summable(amounts, high), low=-math.inf, high=high)


def _summable(amounts: Floats, high: float) -> Floats:
    """Gives amounts whose running totals are exact, and within `high` just when the given ones are, but for ROUNDING.

    One that decides the row by itself is cut down (coefficient tightening), and fractions are rounded down to a
    binary grid on which no sum loses a digit.
    """
    if (np.abs(amounts) == 1).all():
        return amounts
    least = amounts[amounts < 0].sum()
    most = amounts[amounts > 0].sum()
    typical = np.median(np.abs(amounts))
    amounts = np.clip(amounts, -HEADROOM * max(most - high, typical), HEADROOM * max(high - least, typical))
    _, exponent = math.frexp(np.abs(amounts).sum())
    grid = 2.0 ** (exponent - FLOAT_BITS)
    if grid <= 1 and (amounts == amounts.round()).all():
        return amounts
    return np.floor((amounts - ROUNDING * np.abs(amounts)) / grid) * grid
