"""When projects may start, what they use in each period after that, and each period's budget."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables import Notes
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.numerals import DASHES
from distsim.files.tables.cells.units import split_unit
from distsim.files.tables.projects.profiles import (
    LONGEST_PROFILE,
    PeriodBudgets,
    Profiles,
    read_period_budgets,
    read_profiles,
)
from distsim.files.tables.projects.schedules import periods_of
from distsim.problem.items import Items
from distsim.problem.reading.memo import TableMemo
from distsim.problem.reading.spending_curves import with_shares_applied
from distsim.problem.settings import TableSettings

MOST_STARTS = 1_000  # periods; a search has an item for each start of each project
NO_WINDOW = "what it requires cannot finish before its latest start"
Period = Annotated[int, Field(ge=0, lt=10_000)]


class Schedule(TableSettings):
    """Each project chosen starts in one period. Without `profiles` it lasts one, and uses its columns of the items."""

    table: ClassVar[str] = "schedule"
    table_keys: ClassVar[tuple[str, ...]] = ("profiles", "budgets")

    starts: tuple[Period, Period] | None = None  # the first and the last; None: those of `budgets`
    discount: Annotated[float, Field(ge=0, lt=1)] = 0.0  # each period's delay divides the value by 1 + this
    profiles: Any = None  # id, period (from 0, the project's own start), a column a resource
    budgets: Any = None  # period, a column a resource
    carry_over: bool = False  # unspent money adds to later periods

    @model_validator(mode="after")
    def _has_starts(self) -> Self:
        if self.starts is None and self.budgets is None:
            raise ValueError("needs starts = [first, last], or a table of budgets")
        if self.starts and self.starts[0] > self.starts[1]:
            raise ValueError(f"starts = {list(self.starts)}: the first start is after the last")
        return self


@dataclass(frozen=True, eq=False)
class Timing:
    """`Schedule` as arrays over the items."""

    first: int
    discount: float
    carry_over: bool
    earliest: Ints
    latest: Ints
    durations: Ints
    resources: list[str]
    profiles: Floats  # resources × items × periods since the start
    budgeted: list[int]  # the resources that have a budget each period
    periods: Ints  # from the first budget or start, to the last in which a project may run or a shortfall be charged
    budgets: Floats  # budgeted × periods; 0 where the table has no row
    closing: int  # the schedule's own last period, whatever projects there are: that of the budgets or of the starts

    @classmethod
    def read(
        cls, schedule: Schedule, items: Items, excluded: Bools, notes: Notes, tables: TableMemo, is_priced: bool = False
    ) -> "Timing":
        """`is_priced` says that an overrun has a penalty."""
        given = None
        if schedule.budgets is not None:
            reader = partial(read_period_budgets, schedule.budgets)
            given = tables.read("budgets", schedule.budgets, None, reader, notes)
        first, last = _first_and_last(schedule, given)
        profiles = _profiles(schedule, items, excluded, given, notes, tables)
        missing = np.flatnonzero((profiles.durations == 0) & ~excluded)
        if len(missing):
            raise InputError(f"{profiles.origin}: there is no profile for {items.names(missing)}")
        durations = np.maximum(profiles.durations, 1)
        earliest, latest = _windows(items, first, last, excluded, notes)
        periods = np.arange(first, max(int((latest + durations).max()), last + 1))
        closing = last if given is None else max(last, int(given.periods[-1]))
        budgeted: list[int] = []
        budgets = np.zeros((0, len(periods)))
        if given is not None:
            budgeted = [_budgeted(name, given, profiles) for name in given.resources]
            # A shortfall that is carried over is paid for even after the last project has ended.
            end = max(periods[-1], closing) if is_priced and schedule.carry_over else periods[-1]
            periods = np.arange(min(first, given.periods[0]), end + 1)
            budgets = (given.amounts[:, :, None] * (given.periods[:, None] == periods)).sum(axis=1)
        timing = cls(
            first=first,
            discount=schedule.discount,
            carry_over=schedule.carry_over,
            earliest=earliest,
            latest=latest,
            durations=durations,
            resources=profiles.resources,
            profiles=profiles.amounts,
            budgeted=budgeted,
            periods=periods,
            budgets=budgets,
            closing=closing,
        )
        if given is not None:
            timing._question_gaps(given, items, excluded, notes)
        elif schedule.carry_over:
            notes.warn("[schedule] carry_over has no effect without a table of budgets")
        return timing

    def resource(self, name: str) -> int | None:
        return resource_among(self.resources, name)

    def factors(self, starts: Ints) -> Floats:
        """Gives what is left of a value after the delay to each start."""
        return (1 + self.discount) ** (self.first - starts).astype(float)

    def after(self, requires: Ints, banned: Bools) -> tuple[Ints, Bools]:
        """Gives each project's earliest start after all that it requires, and which cannot be held at all."""
        earliest = self.earliest.copy()
        item, needed = requires.T
        while True:
            ends = earliest[needed] + self.durations[needed]
            if (earliest[item] >= ends).all():
                break
            np.maximum.at(earliest, item, ends)
        is_out = banned | (earliest > self.latest)
        while (is_out[needed] & ~is_out[item]).any():
            is_out[item[is_out[needed]]] = True
        return earliest, is_out

    def _question_gaps(self, given: PeriodBudgets, items: Items, excluded: Bools, notes: Notes) -> None:
        """A period without a row has no money of its own; else work would be pushed beyond the budgets for free."""
        is_gap = ~np.isin(self.periods, given.periods) & (self.periods >= self.first)
        if is_gap[self.periods >= self.first].all():
            raise InputError(
                f"[schedule] starts begin in {self.first}, but {given.origin} has the periods "
                f"{given.periods[0]} to {given.periods[-1]}; count both in the same way"
            )
        fits, is_narrowed = self._funded_starts(is_gap, excluded)
        gaps_in_words = f"{given.origin} has no row for {listing(map(str, self.periods[is_gap]))}"
        unfit = np.flatnonzero(~fits & ~excluded)
        if not self.carry_over and len(unfit):
            raise InputError(
                f"[schedule] {items.names(unfit)} fits no window: from every start it runs into a period without a "
                f"budget, as {gaps_in_words}. Add those periods, or exclude it"
            )
        if is_narrowed:
            spendable = "only what is carried over" if self.carry_over else "nothing"
            notes.warn(f"{gaps_in_words}, so {spendable} can be spent then, which rules out some starts")

    def _funded_starts(self, is_gap: Bools, excluded: Bools) -> tuple[Bools, bool]:
        """Marks the projects with a start from which they spend in no gap, and says whether any start is lost."""
        is_spending = np.asarray((self.profiles[self.budgeted] > 0).any(axis=0))
        longest = is_spending.shape[1]
        fits = np.zeros(len(excluded), dtype=bool)
        is_narrowed = False
        for start in range(self.first, int(self.latest.max()) + 1):
            at = start - self.periods[0]
            gaps = is_gap[at : at + longest]
            is_open = (self.earliest <= start) & (start <= self.latest) & ~excluded
            is_unfunded = (is_spending[:, : len(gaps)] & gaps).any(axis=1)
            fits |= is_open & ~is_unfunded
            is_narrowed |= bool((is_open & is_unfunded).any())
        return fits, is_narrowed


def resource_among(resources: list[str], name: str) -> int | None:
    """Finds the one resource of this header, whatever the case, or else the one that differs only in its unit."""
    for plain in (fold, _without_unit):
        found = [at for at, each in enumerate(resources) if plain(each) == plain(name)]
        if len(found) == 1:
            return found[0]
    return None


def _without_unit(header: str) -> str:
    return fold(split_unit(header)[0])


def _first_and_last(schedule: Schedule, given: PeriodBudgets | None) -> tuple[int, int]:
    if schedule.starts:
        first, last = schedule.starts
    else:
        assert given is not None  # a schedule has starts or budgets
        first, last = int(given.periods[0]), int(given.periods[-1])
    if last - first >= MOST_STARTS:
        raise InputError(f"[schedule] starts = [{first}, {last}]: the limit is {MOST_STARTS:,} periods")
    return first, last


def _profiles(
    schedule: Schedule, items: Items, excluded: Bools, given: PeriodBudgets | None, notes: Notes, tables: TableMemo
) -> Profiles:
    budgeted = [] if given is None else given.resources
    if schedule.profiles is not None:

        def reader(own_notes: Notes) -> Profiles:
            return read_profiles(schedule.profiles, own_notes, len(items), items.position, budgeted)

        profiles = tables.read("profiles", schedule.profiles, (items.ids, budgeted), reader, notes)
        return with_shares_applied(profiles, items, excluded, notes)
    for name in budgeted:
        if not items.has(name):
            raise InputError(f"[schedule] needs profiles, or a column '{name}' in the items table, for that budget")
    amounts = np.array([items.numbers(name, dash=0.0) for name in budgeted]).reshape(-1, len(items), 1)
    durations = np.ones(len(items), dtype=np.int64)
    in_percent = np.zeros((len(budgeted), len(items)), dtype=bool)
    return Profiles("the items table", list(budgeted), amounts, durations, in_percent)


def _budgeted(name: str, given: PeriodBudgets, profiles: Profiles) -> int:
    if (found := resource_among(profiles.resources, name)) is None:
        hint = suggestion(name, profiles.resources)
        raise InputError(f"{given.origin}: {profiles.origin} has no resource {quoted(name)}{hint}")
    units = [split_unit(header)[1] for header in (name, profiles.resources[found])]
    if len({fold(unit) for unit in units if unit}) > 1:
        raise InputError(
            f"{given.origin}: {quoted(name)} and {quoted(profiles.resources[found])} of {profiles.origin} "
            "name different units; write both in one"
        )
    return found


def _windows(items: Items, first: int, last: int, excluded: Bools, notes: Notes) -> tuple[Ints, Ints]:
    """Gives each project's earliest and latest start, within the schedule's."""
    own_earliest = _period_column(items, "earliest", first)
    own_latest = _period_column(items, "latest", last)
    earliest = np.maximum(own_earliest, first)
    latest = np.minimum(own_latest, last)
    has_no_window = (earliest > latest) & ~excluded
    if has_no_window.any():
        item = int(has_no_window.argmax())
        column = "latest" if own_latest[item] < first else "earliest"
        raise InputError(
            f"{items.place(item, column)}: {items.ids[item]} fits no window: "
            f"its earliest start is {own_earliest[item]} and its latest {own_latest[item]}, "
            f"and the schedule's starts are {first} to {last}. Widen them, or exclude it"
        )
    is_count = (own_earliest > 0) & (own_earliest < LONGEST_PROFILE) & ~excluded
    if first >= LONGEST_PROFILE and is_count.any():
        item = int(is_count.argmax())
        notes.warn(
            f"{items.place(item, 'earliest')}: {own_earliest[item]} is long before the first start, {first}, so it "
            "delays nothing; write it as the schedule counts its periods"
        )
    earliest = np.minimum(earliest, last)  # an excluded project gets a window too
    return earliest, np.clip(latest, earliest, last)


def _period_column(items: Items, column: str, default: int) -> Ints:
    labels = items.texts(column)
    known = periods_of(set(labels)) | dict.fromkeys(("", *DASHES), float(default))
    periods = np.array([np.nan if known[label] is None else known[label] for label in labels])
    items.require(periods % 1 == 0, column, "this is not a period; supply a whole number, or leave it empty")
    return periods.astype(np.int64)
