"""Cash flows by project and period, from a long table or from one with a column a period."""

import re
from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing
from distsim.files.tables.grid import check_size
from distsim.files.tables.names import first_repeat, fold, quoted
from distsim.files.tables.numerals import readings
from distsim.files.tables.reader import TableLike, read_table
from distsim.files.tables.source import Notes
from distsim.files.tables.table import Table

# Folded: 3, Year 3, t3, cash_3, FY2027. A column such as cost1 or staff2 is not a period.
_PERIOD = re.compile(
    r"(?:cash(?:flow)?|cf)?(?:(?:period|year|yr|fy|quarter|month|week|jahr|[tpyqm])=?)?(\d{1,4}(?:\.\d+)?)"
)
_NO_CASH = ("-", "–", "—")


@dataclass(frozen=True)
class Schedule:
    """Projects x periods. A period without a flow has cash 0; a rate that was not given is NaN."""

    origin: str
    ids: list[str]
    periods: Floats
    cash: Floats
    rates: Floats
    table: Table | None = None  # a wide table, whose other columns may describe the projects


def read_cashflows(data: TableLike, name: str, notes: Notes) -> Schedule:
    table = read_table(data, name, notes)
    is_long = table.find("period") is not None or table.find("cash") is not None
    schedule = _long(table) if is_long else _wide(table)
    first, last = schedule.periods[[0, -1]]
    notes.tell(f"{table.origin}: cash flows of {len(schedule.ids):,} projects in periods {first:g} to {last:g}")
    return schedule


def _period(text: str) -> float | None:
    if found := _PERIOD.fullmatch(fold(text).replace(",", ".")):
        return float(found[1])
    number = readings(text).point
    return number if number is not None and 0 <= number < 10_000 else None


def _rates(table: Table) -> Floats:
    rates = table.numbers("rate", np.nan)
    for row in np.flatnonzero(np.abs(rates) >= 1)[:1]:
        raise InputError(
            f"{table.place(row, 'rate')}: a rate of {rates[row]:g} is {100 * rates[row]:g}% a period; "
            f"write {rates[row]:g}% or {rates[row] / 100:g}"
        )
    return rates


def _long(table: Table) -> Schedule:
    owners, labels = table.texts("id"), table.texts("period")
    if "" in owners:
        raise InputError(f"{table.place(owners.index(''), 'id')}: the id is empty")
    known = {label: _period(label) for label in dict.fromkeys(labels)}
    for label in (label for label, period in known.items() if period is None):
        place = table.place(labels.index(label), "period")
        raise InputError(f"{place}: {quoted(label)} is not a period; count them 0, 1, 2, ...")
    times = [known[label] for label in labels]
    if repeat := first_repeat(list(zip(owners, times, strict=True))):
        first, second = repeat
        raise InputError(
            f"{table.place(second)}: duplicate period {labels[first]} for {quoted(owners[first])}, "
            f"also on {table.spot(first)}"
        )
    positions = {owner: at for at, owner in enumerate(dict.fromkeys(owners))}
    periods, column = np.unique(np.array(times, np.float64), return_inverse=True)
    check_size(len(positions), len(periods), table.origin)
    cells = ([positions[owner] for owner in owners], column)
    cash, rates = np.zeros((len(positions), len(periods))), np.full((len(positions), len(periods)), np.nan)
    if "" in (amounts := table.texts("cash")):
        raise InputError(f"{table.place(amounts.index(''), 'cash')}: a number is needed, but the cell is empty")
    cash[cells] = table.matrix(["cash"], 0.0, _NO_CASH)[:, 0]
    rates[cells] = _rates(table)
    return Schedule(table.origin, list(positions), periods, cash, rates)


def _wide(table: Table) -> Schedule:
    ids = table.ids()
    rest = table.others("id", "rate", "group", "min_weight", "max_weight")
    found = sorted((period, header) for header in rest if (period := _period(header)) is not None)
    if not found:
        raise InputError(
            f"{table.origin}: expected the columns id, period, cash and rate, or a column for each period "
            f"(0, 1, 2 or Year 1, Year 2), but found {listing(table.headers, 10)}; "
            '`columns` renames them, as in columns = { period = "Year", cash = "Amount" }'
        )
    periods, headers = zip(*found, strict=True)
    if repeat := first_repeat(periods):
        raise InputError(f"{table.origin}: '{headers[repeat[0]]}' and '{headers[repeat[1]]}' are the same period")
    if unread := [header for header in rest if header not in headers]:
        table.notes.warn(f"{table.origin}: not counted as cash, as they name no period: {listing(unread)}")
    cash = table.matrix(headers, np.nan, _NO_CASH)
    for row in np.flatnonzero(np.isnan(cash).all(axis=1))[:1]:
        raise InputError(f"{table.place(row)}: {quoted(ids[row])} has no cash flow in any period")
    cash = np.nan_to_num(cash)
    rates = np.repeat(_rates(table)[:, None], len(periods), axis=1)
    return Schedule(table.origin, ids, np.array(periods), cash, rates, table)
