"""The tables of a schedule: what each project uses in each period of its own, and the budget of each period."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError, listing
from distsim.files.tables.amounts import check_one_unit
from distsim.files.tables.cells.grid import check_size
from distsim.files.tables.cells.names import distinct_and_places, first_repeat, fold, quoted
from distsim.files.tables.cells.units import is_in_percent, without_unit
from distsim.files.tables.projects.schedules import periods_of
from distsim.files.tables.reader import TableLike, read_table
from distsim.files.tables.source import Notes
from distsim.files.tables.table import Table
from distsim.files.tables.unused import account_for_columns, settle_row_totals

LONGEST_PROFILE = 1_000  # periods; a later one is a calendar year
UNPLANNED = -1  # as a planned start
_RESOURCE_AND_PERIOD = re.compile(r"(.*?[^\W\d])[\s_-]+((?:[^\W\d]+[\s_]?)?\d{1,4})")  # cost_0, Staff Year 2
_YEAR_AND_RESOURCE = re.compile(r"(\d{4}|[FC]Y ?\d\d(?:\d\d)?)[\s_-]+([^\W\d].*)", re.IGNORECASE)  # 2027 cost


class Profiles(NamedTuple):
    origin: str
    resources: list[str]
    amounts: Floats  # resources × items × periods since the start
    durations: Ints  # 0 for an item that has no row
    in_percent: Bools  # resources × items: whether the profile is written in percentages
    planned: Ints  # the first year with an amount, if the table has calendar years; otherwise `UNPLANNED`


class PeriodBudgets(NamedTuple):
    origin: str
    resources: list[str]
    periods: Ints  # rising
    amounts: Floats  # resources × periods


class _Cells(NamedTuple):
    """A table of either layout, as a list of its amounts."""

    rows: Ints
    resources: list[str]
    periods: Ints
    amounts: Floats
    in_percent: Bools


def read_profiles(
    data: TableLike, notes: Notes, size: int, position: Callable[[str, str], int], budgeted: Sequence[str]
) -> Profiles:
    """Reads a long table, or one with a column a period. If that names no resource, it is of the one `budgeted`."""
    table = read_table(data, "profiles", notes, needs_numbers=True)
    named = table.naming_column()
    who: str | int = "id" if named is None or named == table.find("period") else named
    items = np.array([position(name, table.place(row, who)) for row, name in enumerate(table.texts(who))])
    is_long = table.find("period") is not None
    cells = _long(table, budgeted) if is_long else _wide(table, budgeted)
    profiles = _profiles_of(table, cells, items, size, is_long)
    account_for_columns(table, ("name",))
    return profiles


def profiles_in_columns(table: Table, columns: dict[str, tuple[str, int]], items: Ints) -> Profiles:
    """Reads the profiles in the items' own table. `columns` has each header's resource and year, `items` each row's."""
    resources = [resource for resource, _ in columns.values()] * len(table)
    years = {header: year for header, (_, year) in columns.items()}
    return _profiles_of(table, _cells_under(table, years, resources), items, len(items), is_long=False)


def resources_and_periods(headers: Iterable[str]) -> dict[str, tuple[str, int]]:
    """Gives the resource and the period of each header that names both, as cost_0 and "FY27 staff" do."""
    parts = {}
    for header in headers:
        if found := _RESOURCE_AND_PERIOD.fullmatch(without_unit(header)):
            parts[header] = found[1], found[2]
        elif found := _YEAR_AND_RESOURCE.fullmatch(without_unit(header)):
            parts[header] = found[2], found[1]
    known = periods_of(label for _, label in parts.values())
    columns = {}
    for header, (resource, label) in parts.items():
        if (period := known[label]) is not None:
            columns[header] = (resource, int(period))
    return columns


def _profiles_of(table: Table, cells: _Cells, items: Ints, size: int, is_long: bool) -> Profiles:
    """`items` has the item of each row of the table."""
    planned = np.full(size, UNPLANNED)
    if cells.periods.min() >= LONGEST_PROFILE:
        cells, planned = _from_planned_starts(cells, items, size)
    else:
        cells = cells._replace(periods=_from_zero(table, cells))
    resources, kinds = distinct_and_places(_in_one_case(cells.resources))
    ages = cells.periods
    owners = items[cells.rows]
    if repeat := first_repeat(list(zip(owners.tolist(), kinds.tolist(), ages.tolist(), strict=True))):
        first, second = (int(cells.rows[at]) for at in repeat)
        raise InputError(f"{table.place(second)}: this project and period are also on {table.spot(first)}")

    longest = int(ages.max()) + 1
    check_size(size * len(resources), longest, table.origin)
    amounts = np.zeros((len(resources), size, longest))
    amounts[kinds, owners, ages] = cells.amounts
    durations = np.zeros(size, dtype=np.int64)
    # A wide table is padded to its longest profile, so there a zero at the end is no part of a project.
    np.maximum.at(durations, owners, np.where(is_long | (cells.amounts != 0), ages + 1, 1))
    in_percent = np.zeros((len(resources), size), dtype=bool)
    np.logical_or.at(in_percent, (kinds, owners), cells.in_percent & (cells.amounts != 0))
    table.notes.tell(f"{table.origin}: profiles of {listing(resources)}, up to {durations.max()} periods long")
    if (planned != UNPLANNED).any():
        table.notes.tell(f"{table.origin}: each project's first year with an amount is its planned start")
    return Profiles(table.origin, resources, amounts, durations, in_percent, planned)


def _from_planned_starts(cells: _Cells, items: Ints, size: int) -> tuple[_Cells, Ints]:
    """Counts each project's years from its first with an amount, and gives those years too."""
    owners = items[cells.rows]
    last_year = int(cells.periods.max())
    has_amount = cells.amounts != 0
    firsts = np.full(size, last_year)
    np.minimum.at(firsts, owners[has_amount], cells.periods[has_amount])
    ages = cells.periods - firsts[owners]
    is_planned = np.isin(np.arange(size), owners[has_amount])
    # A project with no amount at all keeps one period, so that it still has a profile.
    final_years = np.zeros(size, dtype=np.int64)
    np.maximum.at(final_years, owners, cells.periods)
    ages = np.where(is_planned[owners], ages, cells.periods - final_years[owners])
    kept = np.flatnonzero(ages >= 0)
    resources = [cells.resources[at] for at in kept]
    counted = _Cells(cells.rows[kept], resources, ages[kept], cells.amounts[kept], cells.in_percent[kept])
    return counted, np.where(is_planned, firsts, UNPLANNED)


def read_period_budgets(data: TableLike, notes: Notes) -> PeriodBudgets:
    """Reads a table with a row a period and a column a resource, or the other way round."""
    table = read_table(data, "budgets", notes, needs_numbers=True)
    columns = _period_columns(table) if table.find("period") is None else {}
    budgets = _budgets_across(table, columns) if columns else _budgets_down(table)
    account_for_columns(table)
    order = np.argsort(budgets.periods)
    return budgets._replace(periods=budgets.periods[order], amounts=budgets.amounts[:, order])


def _budgets_across(table: Table, columns: dict[str, int]) -> PeriodBudgets:
    resources = table.ids("resource") if table.naming_column("resource") is not None else ["cost"] * len(table)
    amounts = table.matrix(list(columns))
    if len(set(resources)) < len(resources):
        raise InputError(f"{table.origin}: has several rows, so it needs a column 'resource' that names them")
    return PeriodBudgets(table.origin, resources, np.array(list(columns.values())), amounts)


def _budgets_down(table: Table) -> PeriodBudgets:
    column = next((name for name in ("period", "year") if table.find(name) is not None), "period")
    periods = _whole_periods(table, column)
    if repeat := first_repeat(periods.tolist()):
        first, second = repeat
        raise InputError(f"{table.place(second, column)}: this period is also on {table.spot(first)}")
    resources = _amount_columns(table)
    amounts = np.array([table.numbers(name, dash=0.0) for name in resources])
    return PeriodBudgets(table.origin, resources, periods, amounts)


def _long(table: Table, budgeted: Sequence[str]) -> _Cells:
    periods = _whole_periods(table, "period")
    named = table.texts("resource") if table.find("resource") is not None else None
    headers = _amount_columns(table, budgeted)
    if named is not None and len(headers) > 1:
        raise InputError(f"{table.origin}: beside 'resource', give one column of amounts, not {listing(headers)}")
    amounts = np.array([table.numbers(header, 0.0, dash=0.0) for header in headers])
    for header in headers:
        check_one_unit((table, [header]))
    _question_empty_cells(table, headers)
    rows = np.arange(len(table))
    resources = named or [header for header in headers for _ in rows]
    in_percent = _percentages(table, headers).T.ravel()
    return _Cells(np.tile(rows, len(headers)), resources, np.tile(periods, len(headers)), amounts.ravel(), in_percent)


def _question_empty_cells(table: Table, headers: list[str]) -> None:
    """Refuses a row of a long table that has no amount, and warns of an empty cell beside other amounts."""
    is_filled = table.body.columns([table.find(header) or 0 for header in headers]).filled()
    has_amount = is_filled.any(axis=1)
    if not has_amount.all():
        place = table.place(int(has_amount.argmin()), headers[0])
        raise InputError(f"{place}: a number is needed, but the cell is empty; write 0 for none")
    for header, column in zip(headers, is_filled.T, strict=True):
        empty = np.flatnonzero(~column)
        if len(empty):
            others = f", like {len(empty) - 1:,} more in that column" if len(empty) > 1 else ""
            table.notes.warn(
                f"{table.place(int(empty[0]), header)}: the cell is empty{others}, and is taken for 0; "
                "write 0 to confirm"
            )


def _percentages(table: Table, headers: list[str]) -> Bools:
    """Marks the cells of these columns that have a percent sign, or that stand under a header with one."""
    columns = [table.find(header) or 0 for header in headers]
    is_headed = np.array([is_in_percent(table.headers[at]) for at in columns])
    return table.body.columns(columns).percentages() | is_headed


def _wide(table: Table, budgeted: Sequence[str]) -> _Cells:
    if columns := _period_columns(table):
        resources = [name for name in _resource_of_each_row(table, budgeted) for _ in columns]
    else:
        named = resources_and_periods(table.others("id"))
        columns = {header: period for header, (_, period) in named.items()}
        resources = [resource for resource, _ in named.values()] * len(table)
    if not columns:
        raise InputError(
            f"{table.origin}: expected the columns id, period and one a resource, or a column for each period "
            f"(0, 1, 2 or cost_0, cost_1), but found {listing(table.headers, 10)}; "
            '`columns` renames them, as in columns = { period = "Year" }'
        )
    return _cells_under(table, columns, resources)


def _cells_under(table: Table, columns: dict[str, int], resources: list[str]) -> _Cells:
    """`columns` has each header's period, and `resources` that of each cell under them, row by row."""
    amounts = np.column_stack([table.numbers(header, np.nan, dash=0.0) for header in columns])
    of_first_row = resources[: len(columns)]
    for resource in dict.fromkeys(of_first_row):
        check_one_unit((table, [header for header, own in zip(columns, of_first_row, strict=True) if own == resource]))
    is_empty = np.isnan(amounts).all(axis=1)
    if is_empty.any():
        raise InputError(f"{table.place(int(is_empty.argmax()))}: there is no amount in any period; write 0 for none")
    amounts = np.nan_to_num(amounts)
    settle_row_totals(table, amounts)
    rows = np.repeat(np.arange(len(table)), len(columns))
    periods = np.tile(list(columns.values()), len(table))
    return _Cells(rows, resources, periods, amounts.ravel(), _percentages(table, list(columns)).ravel())


def _resource_of_each_row(table: Table, budgeted: Sequence[str]) -> list[str]:
    if table.find("resource") is not None:
        return table.texts("resource")
    if len(budgeted) > 1:
        raise InputError(f"{table.origin}: needs a column 'resource', to say which of {listing(budgeted)} a row is")
    return [budgeted[0] if budgeted else "cost"] * len(table)


def _amount_columns(table: Table, wanted: Sequence[str] = ()) -> list[str]:
    """Names the columns not yet read, less remarks. Under `columns` they go by our names."""
    renamed = {table.find(ours): ours for ours in table.renamings}
    table.others()  # refuses a repeated header
    rest = [at for at in table.unused_columns() if at != table.label]
    needed = {table.find(name) for name in wanted}
    kept = {*table.without_remarks([at for at in rest if at not in needed]), *needed}
    if not (headers := [renamed.get(at, table.headers[at]) for at in rest if at in kept]):
        raise InputError(f"{table.origin}: has no column of amounts; add one for each resource, such as cost")
    return headers


def _period_columns(table: Table) -> dict[str, int]:
    """Gives the period of each header that is one."""
    found = {header: period for header, period in periods_of(table.others("id")).items() if period is not None}
    for header, period in found.items():
        if period % 1:
            raise InputError(f"{table.origin}, header: {quoted(header)} is not a whole period")
    if repeat := first_repeat(list(found.values())):
        first, second = (quoted(list(found)[at]) for at in repeat)
        raise InputError(f"{table.origin}: {first} and {second} are the same period")
    return {header: int(period) for header, period in found.items()}


def _whole_periods(table: Table, column: str) -> Ints:
    labels = table.texts(column)
    known = periods_of(dict.fromkeys(labels))
    for label, period in known.items():
        if period is None or period % 1:
            place = table.place(labels.index(label), column)
            raise InputError(f"{place}: {quoted(label)} is not a period; supply a whole number from 0")
    return np.array([known[label] for label in labels], dtype=np.int64)


def _in_one_case(names: list[str]) -> list[str]:
    """Spells each name as it was first spelt, whatever its case."""
    firsts: dict[str, str] = {}
    spelling = {name: firsts.setdefault(fold(name), name) for name in dict.fromkeys(names)}
    return [spelling[name] for name in names]


def _from_zero(table: Table, cells: _Cells) -> Ints:
    """Gives each amount's period since its project's start, whether the table counts from 0 or from 1."""
    if (last := int(cells.periods.max())) >= LONGEST_PROFILE:
        raise InputError(
            f"{table.place(int(cells.rows[cells.periods.argmax()]))}: the period {last} looks like a year; "
            "write years throughout, or count periods from the project's own start: 0, 1, 2"
        )
    if cells.periods.min() != 1:
        return cells.periods
    table.notes.warn(
        f"{table.origin}: no profile has a period 0, so period 1 is taken for the one in which a project starts; "
        "count from 0 to confirm"
    )
    return cells.periods - 1
