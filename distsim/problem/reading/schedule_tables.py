"""Reads the tables of a schedule: each period's budgets, and each project's profile."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables import Notes
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.units import split_unit
from distsim.files.tables.projects.profiles import (
    LONGEST_PROFILE,
    UNPLANNED,
    PeriodBudgets,
    Profiles,
    profiles_in_columns,
    read_period_budgets,
    read_profiles,
)
from distsim.problem.items import Items
from distsim.problem.reading.memo import TableMemo
from distsim.problem.reading.spending_curves import with_shares_applied
from distsim.problem.reading.year_columns import year_columns
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule, resource_among

MOST_STARTS = 1_000  # periods; a search has an item for each start of each project


class ScheduleTables(NamedTuple):
    first: int  # of the starts
    last: int
    profiles: Profiles
    budgets: PeriodBudgets | None

    @property
    def budgeted(self) -> list[int]:
        """The places among the profiles of the resources that have a budget each period."""
        if self.budgets is None:
            return []
        return [_budgeted(name, self.budgets, self.profiles) for name in self.budgets.resources]


def read_schedule_tables(
    schedule: Schedule, rules: Rules, items: Items, excluded: Bools, notes: Notes, tables: TableMemo
) -> ScheduleTables:
    budgets = _budgets(schedule, notes, tables)
    first, last = _first_and_last(schedule, budgets)
    budgeted = [] if budgets is None else budgets.resources
    if schedule.profiles is None:
        profiles = _own_profiles(rules, items, excluded, budgeted, notes, counts_years=first >= LONGEST_PROFILE)
    else:

        def reader(own_notes: Notes) -> Profiles:
            return read_profiles(schedule.profiles, own_notes, len(items), items.position, budgeted)

        profiles = tables.read("profiles", schedule.profiles, (items.ids, budgeted), reader, notes)
        profiles = with_shares_applied(profiles, items, excluded, notes)

    missing = np.flatnonzero((profiles.durations == 0) & ~excluded)
    if len(missing):
        raise InputError(f"{profiles.origin}: there is no profile for {items.names(missing)}")
    if first < LONGEST_PROFILE <= profiles.planned.max():
        raise InputError(
            f"{profiles.origin}: the period {profiles.planned.max()} looks like a year, but the schedule's starts are "
            f"{first} to {last}; write those as years too, or count a profile from the project's own start: 0, 1, 2"
        )
    _question_outflows(profiles, budgeted, notes)
    return ScheduleTables(first, last, profiles, budgets)


def _question_outflows(profiles: Profiles, budgeted: list[str], notes: Notes) -> None:
    for name, amounts in zip(profiles.resources, profiles.amounts, strict=True):
        if resource_among(budgeted, name) is not None and amounts.min() < 0 and amounts.max() <= 0:
            notes.warn(
                f"{profiles.origin}: no amount of {quoted(name)} is positive, so every project adds to that budget "
                "and it never binds; write what a project spends as a positive number"
            )


def by_resource(key: str, given: float | Mapping[str, float] | None, resources: Sequence[str]) -> dict[str, float]:
    """Reads a key that is a number for each resource. A bare number is for the only one."""
    if given is None:
        return {}
    if not resources:
        raise InputError(f"[schedule] {key} needs a table of budgets")
    if not isinstance(given, Mapping):
        if len(resources) > 1:
            example = f"{key} = {{ {quoted(resources[0])} = {given:g} }}"
            raise InputError(f"[schedule] {key} may be for any of {listing(resources)}; name them, as in {example}")
        return {resources[0]: given}
    numbers = {}
    for name, number in given.items():
        if (at := resource_among(list(resources), name)) is None:
            raise InputError(f"[schedule] {key}: there is no resource {quoted(name)}{suggestion(name, resources)}")
        numbers[resources[at]] = number
    return numbers


def _budgets(schedule: Schedule, notes: Notes, tables: TableMemo) -> PeriodBudgets | None:
    if schedule.budgets is None:
        by_resource("budget_factor", schedule.budget_factor, [])
        return None
    budgets = tables.read("budgets", schedule.budgets, None, partial(read_period_budgets, schedule.budgets), notes)
    factors = by_resource("budget_factor", schedule.budget_factor, budgets.resources)
    by_row = np.array([[factors.get(name, 1.0)] for name in budgets.resources])
    return budgets._replace(amounts=budgets.amounts * by_row)


def _first_and_last(schedule: Schedule, budgets: PeriodBudgets | None) -> tuple[int, int]:
    if schedule.starts:
        first, last = schedule.starts
    else:
        assert budgets is not None  # a schedule has starts or budgets
        first, last = int(budgets.periods[0]), int(budgets.periods[-1])
    if last - first >= MOST_STARTS:
        raise InputError(f"[schedule] starts = [{first}, {last}]: the limit is {MOST_STARTS:,} periods")
    if schedule.run_past_budgets and budgets is not None and last > budgets.periods[-1]:
        raise InputError(
            f"[schedule] run_past_budgets would let projects start for free after {budgets.periods[-1]}, the last "
            f"period of {budgets.origin}; say starts = [{first}, {budgets.periods[-1]}]"
        )
    return first, last


def _own_profiles(
    rules: Rules, items: Items, excluded: Bools, budgeted: list[str], notes: Notes, counts_years: bool
) -> Profiles:
    """Takes the items' columns: a resource's years if it has them, and else its one column, as the first period."""
    size = len(items)
    profiles = Profiles(
        origin="the items table",
        resources=[],
        amounts=np.zeros((0, size, 1)),
        durations=np.ones(size, dtype=np.int64),
        in_percent=np.zeros((0, size), dtype=bool),
        planned=np.full(size, UNPLANNED),
    )
    if items.table is not None and counts_years:
        totalled = [name for name in rules.budget if resource_among(budgeted, name) is None]
        if columns := year_columns(items.table, budgeted or totalled, rules.columns):
            profiles = profiles_in_columns(items.table, columns, items.of_rows)
            profiles = with_shares_applied(profiles, items, excluded, notes)
    for name in budgeted:
        if name not in profiles.resources:
            profiles = _with_column(profiles, name, items)
    return profiles


def _with_column(profiles: Profiles, name: str, items: Items) -> Profiles:
    if not items.has(name):
        raise InputError(
            f"[schedule] needs profiles, or a column '{name}' in the items table, for that budget; "
            f"amounts by year go under headers such as '2027' or '{name} 2027'"
        )
    amounts = np.pad(profiles.amounts, ((0, 1), (0, 0), (0, 0)))
    amounts[-1, :, 0] = items.numbers(name, dash=0.0)
    in_percent = np.pad(profiles.in_percent, ((0, 1), (0, 0)))
    return profiles._replace(resources=[*profiles.resources, name], amounts=amounts, in_percent=in_percent)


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
