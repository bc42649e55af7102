"""The rules with their ids and columns as arrays over the items."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.files.tables.unused import account_for_columns
from distsim.problem.items import Items
from distsim.problem.reading.budget_columns import CostRisk, column_named, profile_of, read_budgets
from distsim.problem.reading.memo import TableMemo
from distsim.problem.reading.rule_columns import group_numbers, marked, required
from distsim.problem.reading.unit_bounds import read_unit_bounds
from distsim.problem.rules import Limit, Rules
from distsim.problem.schedule import Schedule, Timing

UNITS = "units"  # what a limit on "weight" or "count" sums where items come in units


class ParsedGroup(NamedTuple):
    name: str
    members: Bools
    min_items: int
    max_items: int
    min_weight: float
    max_weight: float


class ParsedLimit(NamedTuple):
    name: str
    sum: str
    amounts: Floats  # by item; zero for those that it does not select
    low: float
    high: float
    periods: tuple[int, int] | None = None
    profiles: Floats | None = None  # with periods: the amounts as items × periods since the start

    def faults(self, total: float, slack: float) -> Iterator[str]:
        if total < self.low - slack:
            yield f"{self.name} comes to {total:.10g}, below its min of {self.low:.10g}"
        if total > self.high + slack:
            yield f"{self.name} comes to {total:.10g}, above its max of {self.high:.10g}"


class ParsedRules:
    """What the verifier and the row builder read. Bounds on weights bind only unless `is_integral`."""

    def __init__(
        self,
        rules: Rules,
        items: Items,
        notes: Notes,
        schedule: Schedule | None = None,
        risk: CostRisk | None = None,
        tables: TableMemo | None = None,
    ) -> None:
        items = items.afresh(notes)
        self.size = len(items)
        self.ids = items.ids
        self.whole = rules.allocation == "whole"
        self.partial = rules.allocation == "partial"  # the weights are shares of each item, and need not sum to 1
        self.units = rules.allocation == "units"  # the weights are whole numbers
        self.min_items = _fewest_items(rules)
        self.max_items = min(rules.max_items or self.size, self.size)
        self.include = _marks(rules.include, items, "[rules] include") | marked(items, "include")
        self.exclude = _marks(rules.exclude, items, "[rules] exclude") | marked(items, "exclude")
        self._read_dependencies(rules, items)
        self.budget_names = list(rules.budget)
        timing = None
        if schedule is not None:
            is_priced = bool(rules.overrun_penalty)
            timing = Timing.read(schedule, items, self.exclude, notes, tables or TableMemo(), is_priced)
        self.timing = timing
        self.funding = read_budgets(rules.budget, items, timing, risk, notes)  # these budgets, then each period's
        self._refuse_cost_risk(rules)
        self.limits = [_parse_limit(each, number, items, timing, notes) for number, each in enumerate(rules.limits, 1)]
        if self.units:
            self.limits = [_over_units(limit) for limit in self.limits]
        if timing:
            _refuse_cycles(self.requires, items)
        self._read_groups(rules, items, notes)
        self.floors: Floats = np.ones(self.size)
        self.ceilings: Floats = np.ones(self.size)
        self._read_units(rules, items, notes)
        if self.is_integral:
            self._warn_of_unused_weights(rules, items, notes)
        else:
            self._read_bounds(rules, items, notes)
        for number, name in enumerate(self.budget_names):
            items.check_one_unit(name)
            if not self.funding.is_uncertain[number]:
                self._question_budget(name, self.costs[number], self.budgets[number], notes)
        if items.table is not None:
            account_for_columns(items.table, ("name", "group", "min_weight", "max_weight"), items.ids)

    @property
    def is_integral(self) -> bool:
        """Whether every weight is a whole number."""
        return self.whole or self.units

    @property
    def sums_to_one(self) -> bool:
        """Whether the weights must sum to 1."""
        return not (self.is_integral or self.partial)

    @property
    def budgets(self) -> Floats:
        return self.funding.limits[: len(self.budget_names)]

    @property
    def costs(self) -> Floats:
        """Gives what each item is expected to take of each of `budget_names`."""
        return self.funding.costs.expected[self.funding.resources[: len(self.budget_names)]]

    def _read_dependencies(self, rules: Rules, items: Items) -> None:
        chains = [_positions(names, items, "[rules] requires") for names in rules.requires] + required(items)
        pairs = []
        for item, *needs in chains:
            pairs += [(item, needed) for needed in needs if needed != item]
        self.requires: Ints = np.array(pairs, dtype=np.int64).reshape(-1, 2)  # (b, a): b only together with a

        self.requires_any: list[tuple[int, Ints]] = []
        for names in rules.requires_any:
            item, *options = _positions(names, items, "[rules] requires_any")
            if item not in options:
                self.requires_any.append((int(item), np.unique(options)))

        self.conflicts = [np.unique(_positions(names, items, "[rules] conflicts")) for names in rules.conflicts]

    def _refuse_cost_risk(self, rules: Rules) -> None:
        if (self.partial or self.units) and (self.funding.is_uncertain & ~self.funding.is_firm).any():
            key = "overrun_penalty" if rules.budget_confidence is None else "budget_confidence"
            raise InputError(f"[rules] {key} on uncertain costs is for allocation = 'whole', not '{rules.allocation}'")

    def _question_budget(self, name: str, costs: Floats, budget: float, notes: Notes) -> None:
        adds_up = not self.sums_to_one
        most_held = self.max_units if self.units else np.ones(self.size)
        most = (costs[costs > 0] * most_held[costs > 0]).sum() if adds_up else costs.max()
        if budget < most or (budget == most and most > 0):
            return
        if most <= 0 and costs.any():
            cause = (
                "the column is never positive. If it holds spending as negative numbers, say instead "
                f'limits = [{{ sum = "{name}", min = {-abs(budget):.10g} }}]'
            )
        elif self.units:
            cause = f"all items at their max_units use {most:.10g}"
        elif adds_up:
            cause = f"all items together use {most:.10g}"
        else:
            cause = f"weights sum to 1, so at most {most:.10g} is used"
        notes.warn(f"the budget of {budget:.10g} for '{name}' can never bind: {cause}")

    def _read_groups(self, rules: Rules, items: Items, notes: Notes) -> None:
        self.group_of: Ints = group_numbers(list(rules.groups), items, notes)  # -1: in no limited group
        self.most_weight = np.inf if self.partial else 1.0
        self.groups = [
            ParsedGroup(
                name,
                members=self.group_of == number,
                min_items=group.min_items,
                max_items=self.size if group.max_items is None else group.max_items,
                min_weight=group.min_weight,
                max_weight=group.max_weight if "max_weight" in group.model_fields_set else self.most_weight,
            )
            for number, (name, group) in enumerate(rules.groups.items())
        ]

    def _read_bounds(self, rules: Rules, items: Items, notes: Notes) -> None:
        floors = items.numbers("min_weight", 0.0)
        ceilings = items.numbers("max_weight", 1.0)
        for column, values in (("min_weight", floors), ("max_weight", ceilings)):
            items.require((values >= 0) & (values <= 1), column, "a weight must be from 0 to 1")
        items.require(floors <= ceilings, "min_weight", "it is above the item's max_weight")
        self.floors = np.maximum(floors, rules.min_weight)
        self.ceilings = np.minimum(ceilings, rules.max_weight)
        squeezed = np.flatnonzero((self.floors > self.ceilings) & (self.ceilings > 0))
        if 0 < len(squeezed) < self.size:
            notes.warnings.append(f"{items.names(squeezed)} cannot be held: the floor is above the ceiling")

    def _read_units(self, rules: Rules, items: Items, notes: Notes) -> None:
        """Reads the bounds as they are stated. `Constraints` works out the floors and ceilings that follow."""
        self.min_units: Floats = np.zeros(self.size)
        self.max_units: Floats = np.full(self.size, np.inf)
        if self.units:
            self.min_units, self.max_units = read_unit_bounds(rules, items, self.exclude)
        elif rules.min_units or rules.max_units is not None:
            notes.warnings.append(
                f"min_units and max_units have no effect with allocation = '{rules.allocation}'; "
                'for a number of each item, say allocation = "units"'
            )

    def _warn_of_unused_weights(self, rules: Rules, items: Items, notes: Notes) -> None:
        limited = rules.min_weight > 0 or rules.max_weight < 1 or items.has("min_weight") or items.has("max_weight")
        if limited or any(group.min_weight > 0 or group.max_weight < 1 for group in self.groups):
            notes.warnings.append(f"min_weight and max_weight have no effect with allocation = '{rules.allocation}'")


def _fewest_items(rules: Rules) -> int:
    """Weights that sum to 1 need an item. Partial funding needs none, unless the user says so."""
    if rules.allocation in ("whole", "units"):
        return rules.min_items
    if rules.allocation == "partial":
        return rules.min_items if "min_items" in rules.model_fields_set else 0
    return max(rules.min_items, 1)


def _parse_limit(limit: Limit, number: int, items: Items, timing: Timing | None, notes: Notes) -> ParsedLimit:
    place = f"[rules.limits {number}]"
    chosen = np.ones(len(items), dtype=bool) if limit.items is None else _marks(limit.items, items, f"{place} items")
    for column, wanted in limit.where.items():
        chosen &= items.matching(column_named(column, items, f"{place} where"), wanted, f"{place} where")
    if not chosen.any():
        notes.warn(f"{place} applies to no item, as none meets all of its conditions")
    if limit.periods and timing is None:
        raise InputError(f"{place} periods needs a [schedule]")
    amounts = np.ones(len(items))
    profiles = None
    if timing and timing.resource(limit.sum) is not None:
        profiles = profile_of(limit.sum, items, timing, place) * chosen[:, None]
        amounts = profiles.sum(axis=1)
    elif limit.sum not in ("weight", "count"):
        amounts = items.numbers(column_named(limit.sum, items, f"{place} sum"), np.nan, dash=0.0)
        items.require(~chosen | ~np.isnan(amounts), limit.sum, f"{place} needs a number here, but the cell is empty")
    elif items.has(limit.sum):
        notes.warn(f"{place} sums the {limit.sum} held, not the column '{limit.sum}'; rename that column to sum it")
    name = f"the limit '{limit.name}'" if limit.name else f"limit {number} ({limit.words})"
    low = -np.inf if limit.min is None else limit.min
    high = np.inf if limit.max is None else limit.max
    amounts = np.where(chosen, amounts, 0.0)
    if profiles is None:
        profiles = amounts[:, None]
    return ParsedLimit(name, limit.sum, amounts, low, high, limit.periods, profiles)


def _over_units(limit: ParsedLimit) -> ParsedLimit:
    return limit._replace(sum=UNITS) if limit.sum in ("weight", "count") else limit


def _refuse_cycles(requires: Ints, items: Items) -> None:
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for item, needed in requires.tolist():
        sorter.add(item, needed)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = " requires ".join(items.ids[item] for item in reversed(error.args[1]))
        raise InputError(
            f"[rules] requires has a cycle: {cycle}. Under a schedule each must finish before the next starts"
        ) from None


def _marks(names: tuple[str, ...], items: Items, place: str) -> Bools:
    return np.isin(np.arange(len(items)), _positions(names, items, place))


def _positions(names: tuple[str, ...], items: Items, place: str) -> Ints:
    return np.array([items.position(name, place) for name in names], dtype=np.int64)
