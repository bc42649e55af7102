"""The rules with their ids and columns as arrays over the items."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.files.tables.unused import account_for_columns
from distsim.problem.baseline import Baseline, LastPlan
from distsim.problem.items import Items
from distsim.problem.reading.budget_columns import CostRisk, read_budgets
from distsim.problem.reading.gate_column import cycle_in, read_gates
from distsim.problem.reading.last_plan import read_last_plan
from distsim.problem.reading.limit_columns import ParsedLimit, marks, parse_limit, positions, sum_of
from distsim.problem.reading.memo import TableMemo
from distsim.problem.reading.rule_columns import group_numbers, marked, options_of, required
from distsim.problem.reading.schedule_tables import read_schedule_tables
from distsim.problem.reading.short_columns import read_shorts
from distsim.problem.reading.timing import timing_of
from distsim.problem.reading.unit_bounds import read_unit_bounds
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule, Timing

UNITS = "units"  # what a limit on "weight" or "count" sums where items come in units


class ParsedGroup(NamedTuple):
    name: str
    members: Bools
    min_items: int
    max_items: int
    min_weight: float
    max_weight: float


class Extras(NamedTuple):
    """What the other parts of a problem add to its rules."""

    baseline: Baseline | None = None
    summed: Mapping[str, str] = {}  # the columns whose sums are wanted, each with the key that names it


NO_EXTRAS = Extras()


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
        extras: Extras = NO_EXTRAS,
    ) -> None:
        items = items.afresh(notes)
        self.size = len(items)
        self.ids = items.ids
        self.whole = rules.allocation == "whole"
        self.partial = rules.allocation == "partial"  # the weights are shares of each item, and need not sum to 1
        self.units = rules.allocation == "units"  # the weights are whole numbers
        self.min_items = _fewest_items(rules)
        self.max_items = min(rules.max_items or self.size, self.size)
        self.include = marks(rules.include, items, "[rules] include") | marked(items, "include")
        self.exclude = marks(rules.exclude, items, "[rules] exclude") | marked(items, "exclude")
        self._read_dependencies(rules, items)
        self.budget_names = list(rules.budget)
        timing = self._read_time(rules, items, schedule, extras.baseline, notes, tables or TableMemo())
        self.funding = read_budgets(rules.budget, items, timing, risk, notes)  # these budgets, then each period's
        self._refuse_cost_risk(rules)
        self.limits = [parse_limit(each, number, items, timing, notes) for number, each in enumerate(rules.limits, 1)]
        if self.units:
            self.limits = [_over_units(limit) for limit in self.limits]
        every = np.ones(self.size, dtype=bool)
        self.summed = {name: sum_of(name, every, items, timing, key, "") for name, key in extras.summed.items()}
        self.shorts = read_shorts(rules, items, notes)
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
            if not self.funding.is_uncertain[number] and not self.funding.budgets[number].is_timed:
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
    def loosest_ceiling(self) -> float:
        return self.shorts.largest_long if self.shorts else 1.0

    @property
    def most_gross(self) -> float:
        """Gives the most that the sizes of all positions may add up to."""
        return 1 + 2 * self.shorts.most if self.shorts else 1.0

    @property
    def budgets(self) -> Floats:
        return self.funding.limits[: len(self.budget_names)]

    @property
    def costs(self) -> Floats:
        """Gives what each item is expected to take of each of `budget_names`, before any escalation."""
        if self.timing and self.timing.has_sunk_costs:
            remaining = self.funding.spending(np.arange(self.size), self.timing.earliest)
            return remaining.expected[: len(self.budget_names)]
        return self.funding.costs.expected[self.funding.resources[: len(self.budget_names)]]

    @property
    def is_started(self) -> Bools:
        """Marks the projects that are under way."""
        return np.zeros(self.size, dtype=bool) if self.baseline is None else self.baseline.is_started

    def _read_dependencies(self, rules: Rules, items: Items) -> None:
        self.gates = read_gates(items)  # (b, a): b goes ahead only if a succeeds
        chains = [positions(names, items, "[rules] requires") for names in rules.requires] + required(items)
        chains += list(self.gates)
        pairs = []
        for item, *needs in chains:
            pairs += [(item, needed) for needed in needs if needed != item]
        self.requires: Ints = np.array(pairs, dtype=np.int64).reshape(-1, 2)  # (b, a): b only together with a

        self.requires_any: list[tuple[int, Ints]] = []
        for names in rules.requires_any:
            item, *options = positions(names, items, "[rules] requires_any")
            if item not in options:
                self.requires_any.append((int(item), np.unique(options)))

        self.conflicts = [np.unique(positions(names, items, "[rules] conflicts")) for names in rules.conflicts]
        self.options = options_of(items)

    def _read_time(
        self,
        rules: Rules,
        items: Items,
        schedule: Schedule | None,
        baseline: Baseline | None,
        notes: Notes,
        memo: TableMemo,
    ) -> Timing | None:
        """Reads the schedule and the last plan, which depend on each other."""
        tables = schedule and read_schedule_tables(schedule, rules, items, self.exclude, notes, memo)
        planned = tables.profiles.planned if tables else None
        self.baseline: LastPlan | None = None
        if baseline is not None:
            self.baseline = read_last_plan(baseline, items, planned, self.exclude, notes, memo)
        self.timing: Timing | None = None
        if schedule and tables:
            self.timing = timing_of(schedule, tables, rules, items, self.exclude, self.baseline, notes)
            _refuse_cycles(self.requires, items)
            # What has started waits for nothing any more.
            self.requires = self.requires[~self.is_started[self.requires[:, 0]]]
            self.requires_any = [(item, others) for item, others in self.requires_any if not self.is_started[item]]
        return self.timing

    def _refuse_cost_risk(self, rules: Rules) -> None:
        if (self.partial or self.units) and (self.funding.is_uncertain & ~self.funding.is_firm).any():
            key = "overrun_penalty" if rules.budget_confidence is None else "budget_confidence"
            raise InputError(f"[rules] {key} on uncertain costs is for allocation = 'whole', not '{rules.allocation}'")

    def _question_budget(self, name: str, costs: Floats, budget: float, notes: Notes) -> None:
        if self.shorts:
            return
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
        self.least_weight = -np.inf if self.shorts else 0.0  # what a group may come to, unless it says otherwise
        self.most_weight = np.inf if self.partial or self.shorts else 1.0
        self.groups = [
            ParsedGroup(
                name,
                members=self.group_of == number,
                min_items=group.min_items,
                max_items=self.size if group.max_items is None else group.max_items,
                min_weight=group.min_weight if "min_weight" in group.model_fields_set else self.least_weight,
                max_weight=group.max_weight if "max_weight" in group.model_fields_set else self.most_weight,
            )
            for number, (name, group) in enumerate(rules.groups.items())
        ]

    def _read_bounds(self, rules: Rules, items: Items, notes: Notes) -> None:
        floors = items.numbers("min_weight", 0.0)
        ceilings = items.numbers("max_weight", np.nan)
        for column, values in (("min_weight", floors), ("max_weight", np.nan_to_num(ceilings))):
            items.require((values >= 0) & (values <= 1), column, "a weight must be from 0 to 1")
        ceilings = np.nan_to_num(ceilings, nan=self.loosest_ceiling)
        items.require(floors <= ceilings, "min_weight", "it is above the item's max_weight")
        self.floors = np.maximum(floors, rules.min_weight)
        self.ceilings = np.minimum(ceilings, rules.max_weight) if "max_weight" in rules.model_fields_set else ceilings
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


def _over_units(limit: ParsedLimit) -> ParsedLimit:
    return limit._replace(sum=UNITS) if limit.sum in ("weight", "count") else limit


def _refuse_cycles(requires: Ints, items: Items) -> None:
    if cycle := cycle_in(requires):
        words = " requires ".join(items.ids[item] for item in cycle)
        raise InputError(
            f"[rules] requires has a cycle: {words}. Under a schedule each must finish before the next starts"
        )
