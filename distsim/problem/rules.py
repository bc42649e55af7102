"""The parser of the rules: their keys as the user writes them, and their ids and columns as arrays over the items."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError, listing
from distsim.files.tables import Notes
from distsim.files.tables.cells.units import split_unit
from distsim.files.tables.unused import account_for_columns
from distsim.problem.funding.costs import SUFFIXES
from distsim.problem.items import Items
from distsim.problem.reading.budget_columns import CostRisk, column_named, profile_of, read_budgets
from distsim.problem.reading.rule_columns import group_numbers, marked, required
from distsim.problem.schedule import Period, Schedule, Timing
from distsim.problem.settings import Settings

Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=0)]
Lists = tuple[Annotated[tuple[str, ...], Field(min_length=2)], ...]


class Group(Settings):
    """Limits on the items that share a value of the `group` column."""

    table: ClassVar[str] = "rules.groups"

    min_weight: Share = 0.0
    max_weight: Share = 1.0
    min_items: Count = 0
    max_items: Count | None = None


class Limit(Settings):
    """min ≤ the sum over some items ≤ max: of weight × a numeric column, of "weight", or of "count"."""

    table: ClassVar[str] = "rules.limits"

    sum: str = ""
    where: dict[str, bool | str | tuple[str, ...]] = Field(default_factory=dict)  # every column must match
    items: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    min: float | None = None
    max: float | None = None
    name: str | None = None  # for messages
    periods: tuple[Period, Period] | None = None  # under a schedule: only what falls in these, ends included

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.sum:
            raise ValueError("needs sum: the name of a numeric column, 'weight' or 'count'")
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        if self.periods and self.periods[0] > self.periods[1]:
            raise ValueError(f"periods = {list(self.periods)}: the first is after the last")
        return self

    @property
    def words(self) -> str:
        wanted = {
            column: " or ".join(value) if isinstance(value, tuple) else value for column, value in self.where.items()
        }
        where = " and ".join(f"{column} = {value}" for column, value in wanted.items())
        words = self.sum + (f" of {listing(self.items)}" if self.items else "") + (f" where {where}" if where else "")
        return words + (" in {} to {}".format(*self.periods) if self.periods else "")


class Rules(Settings):
    """Counts, floors, ceilings, budgets, groups, dependencies and limits."""

    table: ClassVar[str] = "rules"

    allocation: Literal["weights", "whole", "partial"] | None = None  # None: the model's own default
    min_items: Count = 1
    max_items: Annotated[int, Field(ge=1)] | None = None
    min_weight: Share = 0.0
    max_weight: Share = 1.0
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    budget: dict[str, float] = Field(default_factory=dict)
    budget_confidence: float | None = None  # the least chance that all budgets hold together
    overrun_penalty: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)  # for each unit over
    requires: Lists = ()
    requires_any: Lists = ()
    conflicts: Lists = ()
    groups: dict[str, Group] = Field(default_factory=dict)
    limits: tuple[Limit, ...] = ()

    @field_validator("budget_confidence")
    @classmethod
    def _confidence_is_a_chance(cls, confidence: float | None) -> float | None:
        if confidence is not None and not 0 < confidence < 1:
            raise ValueError(f"{confidence:g} is outside (0, 1); supply a chance, such as 0.9 for 90%")
        return confidence

    @property
    def columns(self) -> list[str]:
        """Those of the items table that the rules name."""
        summed = [limit.sum for limit in self.limits if limit.sum not in ("weight", "count")]
        spreads = [f"{split_unit(name)[0]}_{suffix}" for name in self.budget for suffix in SUFFIXES]
        conditions = [name for limit in self.limits for name in limit.where]
        return list(dict.fromkeys([*self.budget, *spreads, *summed, *conditions]))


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
    """What the verifier and the row builder read. Floors, ceilings and group weights bind only unless `whole`."""

    def __init__(
        self, rules: Rules, items: Items, notes: Notes, schedule: Schedule | None = None, risk: CostRisk | None = None
    ) -> None:
        items = items.afresh(notes)
        self.size, self.ids = len(items), items.ids
        self.whole = rules.allocation == "whole"
        self.partial = rules.allocation == "partial"  # the weights are shares of each item, and need not sum to 1
        self.min_items = rules.min_items if self.whole else max(rules.min_items, 1)
        if self.partial:
            self.min_items = rules.min_items if "min_items" in rules.model_fields_set else 0
        self.max_items = min(rules.max_items or self.size, self.size)
        self.include = _marks(rules.include, items, "[rules] include") | marked(items, "include")
        self.exclude = _marks(rules.exclude, items, "[rules] exclude") | marked(items, "exclude")
        chains = [_positions(names, items, "[rules] requires") for names in rules.requires]
        chains += required(items)
        pairs = [(chain[0], needed) for chain in chains for needed in chain[1:] if needed != chain[0]]
        self.requires: Ints = np.array(pairs, dtype=np.int64).reshape(-1, 2)  # (b, a): b only together with a
        chains = [_positions(names, items, "[rules] requires_any") for names in rules.requires_any]
        self.requires_any = [(int(chain[0]), np.unique(chain[1:])) for chain in chains if chain[0] not in chain[1:]]
        self.conflicts = [np.unique(_positions(names, items, "[rules] conflicts")) for names in rules.conflicts]
        self.budget_names = list(rules.budget)
        self.timing = timing = None if schedule is None else Timing.read(schedule, items, self.exclude, notes)
        self.funding = read_budgets(rules.budget, items, timing, risk, notes)  # these budgets, then each period's
        self.limits = [_parse_limit(each, number, items, timing, notes) for number, each in enumerate(rules.limits, 1)]
        if timing:
            _refuse_cycles(self.requires, items)
        self._read_groups(rules, items, notes)
        self.floors: Floats = np.ones(self.size)
        self.ceilings: Floats = np.ones(self.size)
        if self.whole:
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
    def budgets(self) -> Floats:
        return self.funding.limits[: len(self.budget_names)]

    @property
    def costs(self) -> Floats:
        """What each item is expected to take of each of `budget_names`."""
        return self.funding.costs.expected[self.funding.resources[: len(self.budget_names)]]

    def _question_budget(self, name: str, costs: Floats, budget: float, notes: Notes) -> None:
        adds_up = self.whole or self.partial
        most = costs[costs > 0].sum() if adds_up else costs.max()
        if budget < most or (budget == most > 0):
            return
        cause = (
            f"all items together use {most:.10g}" if adds_up else f"weights sum to 1, so at most {most:.10g} is used"
        )
        if most <= 0 and costs.any():
            cause = (
                "the column is never positive. If it holds spending as negative numbers, say instead "
                f'limits = [{{ sum = "{name}", min = {-abs(budget):.10g} }}]'
            )
        notes.warn(f"the budget of {budget:.10g} for '{name}' can never bind: {cause}")

    def _read_groups(self, rules: Rules, items: Items, notes: Notes) -> None:
        groups = list(rules.groups.values())
        self.group_names = list(rules.groups)
        self.group_of: Ints = group_numbers(self.group_names, items, notes)  # -1: in no limited group
        most = [self.size if group.max_items is None else group.max_items for group in groups]
        self.group_min_items: Ints = np.array([group.min_items for group in groups], dtype=np.int64)
        self.group_max_items: Ints = np.array(most, dtype=np.int64)
        self.group_min_weight: Floats = np.array([group.min_weight for group in groups], dtype=float)
        self.most_weight = np.inf if self.partial else 1.0
        highs = [each.max_weight if "max_weight" in each.model_fields_set else self.most_weight for each in groups]
        self.group_max_weight: Floats = np.array(highs, dtype=float)

    def _read_bounds(self, rules: Rules, items: Items, notes: Notes) -> None:
        floors, ceilings = items.numbers("min_weight", 0.0), items.numbers("max_weight", 1.0)
        for column, values in (("min_weight", floors), ("max_weight", ceilings)):
            items.require((values >= 0) & (values <= 1), column, "a weight must be from 0 to 1")
        items.require(floors <= ceilings, "min_weight", "it is above the item's max_weight")
        self.floors = np.maximum(floors, rules.min_weight)
        self.ceilings = np.minimum(ceilings, rules.max_weight)
        squeezed = np.flatnonzero((self.floors > self.ceilings) & (self.ceilings > 0))
        if 0 < len(squeezed) < self.size:
            notes.warnings.append(f"{items.names(squeezed)} cannot be held: the floor is above the ceiling")

    def _warn_of_unused_weights(self, rules: Rules, items: Items, notes: Notes) -> None:
        limited = rules.min_weight > 0 or rules.max_weight < 1 or items.has("min_weight") or items.has("max_weight")
        if limited or (self.group_min_weight > 0).any() or (self.group_max_weight < 1).any():
            notes.warnings.append("min_weight and max_weight have no effect with allocation = 'whole'")


def _parse_limit(limit: Limit, number: int, items: Items, timing: Timing | None, notes: Notes) -> ParsedLimit:
    place = f"[rules.limits {number}]"
    chosen = np.ones(len(items), dtype=bool) if limit.items is None else _marks(limit.items, items, f"{place} items")
    for column, wanted in limit.where.items():
        chosen &= items.matching(column_named(column, items, f"{place} where"), wanted, f"{place} where")
    if not chosen.any():
        notes.warn(f"{place} applies to no item, as none meets all of its conditions")
    if limit.periods and timing is None:
        raise InputError(f"{place} periods needs a [schedule]")
    amounts, profiles = np.ones(len(items)), None
    if timing and timing.resource(limit.sum) is not None:
        amounts = (profiles := profile_of(limit.sum, items, timing, place) * chosen[:, None]).sum(axis=1)
    elif limit.sum not in ("weight", "count"):
        amounts = items.numbers(column_named(limit.sum, items, f"{place} sum"), np.nan, dash=0.0)
        items.require(~chosen | ~np.isnan(amounts), limit.sum, f"{place} needs a number here, but the cell is empty")
    elif items.has(limit.sum):
        notes.warn(f"{place} sums the {limit.sum} held, not the column '{limit.sum}'; rename that column to sum it")
    name = f"the limit '{limit.name}'" if limit.name else f"limit {number} ({limit.words})"
    low, high = -np.inf if limit.min is None else limit.min, np.inf if limit.max is None else limit.max
    amounts = np.where(chosen, amounts, 0.0)
    return ParsedLimit(
        name, limit.sum, amounts, low, high, limit.periods, amounts[:, None] if profiles is None else profiles
    )


def _refuse_cycles(requires: Ints, items: Items) -> None:
    sorter = TopologicalSorter[int]()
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
