"""Cash flows by project and period, from a long table or from one with a column a period."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing
from distsim.files.tables.amounts import check_one_unit
from distsim.files.tables.cells.grid import check_size
from distsim.files.tables.cells.names import distinct_and_places, first_repeat, fold, in_one_spelling, quoted
from distsim.files.tables.cells.numerals import readings
from distsim.files.tables.cells.units import without_unit
from distsim.files.tables.reader import TableLike, read_table
from distsim.files.tables.source import Notes
from distsim.files.tables.table import Table
from distsim.files.tables.unused import account_for_columns, settle_row_totals

# Folded: 3, Year 3, t3, cash_3, FY2027. A column such as cost1 or staff2 is not a period.
_PERIOD = re.compile(
    r"(?:cash(?:flow)?|cf)?(?:(?:period|year|yr|fy|quarter|month|week|jahr|[tpyqm])=?)?(\d{1,4}(?:\.\d+)?)"
)
# FY27, 2029E, 2027/28: the letter is for actual, estimate, forecast, budget or plan. A star marks a footnote.
_YEAR = re.compile(
    r"(?:(?:fy|cy)?((?:19|20)\d\d)|(?:fy|cy)['’]?([1-9]\d)|['’](\d\d))(?:[-/–](?:20)?\d\d)?"
    r"(?:[a-z]|actuals?|est(?:imate)?|forecast|plan|budget)?[*†]*"
)
_NUMBERED = re.compile(r"(\D*)(\d{1,4})(\D*)")
_SHORT_FISCAL = re.compile(r"fy0?\d")
_PERIODS_END = 10_000  # a period has at most four digits


@dataclass(frozen=True)
class CashSchedule:
    """Cash and rates as projects × periods. A period without a flow has cash 0; a rate that was not given is NaN."""

    origin: str
    ids: list[str]
    periods: Floats
    cash: Floats
    rates: Floats
    table: Table | None = None  # a wide table, whose other columns may describe the projects


def read_cashflows(data: TableLike, name: str, notes: Notes) -> CashSchedule:
    table = read_table(data, name, notes, needs_numbers=True)
    is_long = table.find("period") is not None or table.find("cash") is not None
    schedule = _long(table) if is_long else _wide(table)
    first, last = schedule.periods[[0, -1]]
    notes.tell(f"{table.origin}: cash flows of {len(schedule.ids):,} projects in periods {first:g} to {last:g}")
    return schedule


def periods_of(labels: Iterable[str]) -> dict[str, float | None]:
    """Gives the period that each label names, or None for one that names none."""
    names = {label: fold(without_unit(label)) for label in labels}
    counts_from_one = any(map(_SHORT_FISCAL.fullmatch, names.values()))  # then FY10 follows FY9
    periods: dict[str, float | None] = {}
    for label, name in names.items():
        if (year := _YEAR.fullmatch(name)) and not counts_from_one:
            in_full, after_letters, after_apostrophe = year.groups()
            periods[label] = float(in_full or 2000 + int(after_letters or after_apostrophe))
        elif found := _PERIOD.fullmatch(name.replace(",", ".")):
            periods[label] = float(found[1])
        else:
            number = readings(label).point
            periods[label] = number if number is not None and 0 <= number < _PERIODS_END else None
    return periods


def _rates(table: Table) -> Floats:
    rates = table.numbers("rate", np.nan)
    is_too_large = np.abs(rates) >= 1
    if is_too_large.any():
        row = int(is_too_large.argmax())
        raise InputError(
            f"{table.place(row, 'rate')}: a rate of {rates[row]:g} is {100 * rates[row]:g}% a period; "
            f"write {rates[row]:g}% or {rates[row] / 100:g}"
        )
    return rates


def _long(table: Table) -> CashSchedule:
    owners, times = _owners_and_periods(table)
    ids, rows = distinct_and_places(owners)
    periods, columns = np.unique(np.array(times, np.float64), return_inverse=True)
    check_size(len(ids), len(periods), table.origin)

    amounts = table.texts("cash")
    if "" in amounts:
        raise InputError(f"{table.place(amounts.index(''), 'cash')}: a number is needed, but the cell is empty")
    cash = np.zeros((len(ids), len(periods)))
    cash[rows, columns] = table.matrix(["cash"], 0.0)[:, 0]
    rates = np.full(cash.shape, np.nan)
    rates[rows, columns] = _rates(table)
    check_one_unit((table, ["cash"]))
    account_for_columns(table)
    return CashSchedule(table.origin, ids, periods, cash, rates)


def _owners_and_periods(table: Table) -> tuple[list[str], list[float | None]]:
    """Reads the project and the period of each row of a long table, and refuses a pair that comes twice."""
    who = table.naming_column()
    owners = table.texts("id" if who in (None, table.find("period")) else who or 0)
    labels = table.texts("period")
    if "" in owners:
        raise InputError(f"{table.place(owners.index(''), 'id')}: the id is empty")
    known = periods_of(dict.fromkeys(labels))
    for label, period in known.items():
        if period is None:
            place = table.place(labels.index(label), "period")
            raise InputError(f"{place}: {quoted(label)} is not a period; count them 0, 1, 2, ...")
    times = [known[label] for label in labels]
    owners = in_one_spelling(owners, times, lambda words: table.notes.warn(f"{table.origin}: {words}"))
    if repeat := first_repeat(list(zip(owners, times, strict=True))):
        first, second = repeat
        raise InputError(
            f"{table.place(second)}: duplicate period {labels[first]} for {quoted(owners[first])}, "
            f"also on {table.spot(first)}"
        )
    return owners, times


def _wide(table: Table) -> CashSchedule:
    ids = table.ids()
    periods, headers = zip(*_period_columns(table), strict=True)
    if repeat := first_repeat(periods):
        first, second = repeat
        raise InputError(f"{table.origin}: '{headers[first]}' and '{headers[second]}' are the same period")
    cash = table.matrix(headers, np.nan)
    check_one_unit((table, headers))
    is_empty = np.isnan(cash).all(axis=1)
    if is_empty.any():
        row = int(is_empty.argmax())
        raise InputError(f"{table.place(row)}: {quoted(ids[row])} has no cash flow in any period")
    cash = np.nan_to_num(cash)
    rates = np.repeat(_rates(table)[:, None], len(periods), axis=1)
    settle_row_totals(table, cash)
    return CashSchedule(table.origin, ids, np.array(periods), cash, rates, table)


def _period_columns(table: Table) -> list[tuple[float, str]]:
    """Lists the period and the header of each column of cash, in the order of time."""
    rest = table.others("id", "rate", "group", "min_weight", "max_weight", "min_units", "max_units")
    named = periods_of(rest)
    for ours, period in periods_of(table.renamings).items():
        if period is not None and table.has(ours):
            named[table.headers[table.find(ours) or 0]] = period
    found = sorted((period, header) for header, period in named.items() if period is not None)
    found = found or _numbered_alike(table, rest)
    if not found:
        raise InputError(
            f"{table.origin}: expected the columns id, period, cash and rate, or a column for each period "
            f"(0, 1, 2 or Year 1, Year 2), but found {listing(table.headers, 10)}; "
            '`columns` renames them, as in columns = { period = "Year", cash = "Amount" }'
        )
    first_period, first_header = found[0]
    if first_period == 1 and (outlay := _outlay_before(table, first_header, rest)):
        found.insert(0, (0.0, outlay))
    return found


def _numbered_alike(table: Table, rest: list[str]) -> list[tuple[float, str]]:
    """Takes Año 0, Año 1, Año 2 for periods, if no other headers are numbered and money goes both out and in."""
    numbers = {}
    wordings = set()
    for header in rest:
        if found := _NUMBERED.fullmatch(fold(without_unit(header))):
            before, number, after = found.groups()
            numbers[header] = float(number)
            wordings.add((before, after))
    if len(numbers) < 2 or len(wordings) > 1:
        return []
    _, values = table.readable_numbers(map(table.headers.index, numbers))
    is_cash = (values < 0).any() and (values > 0).any()
    return sorted((period, header) for header, period in numbers.items()) if is_cash else []


def _outlay_before(table: Table, first: str, rest: list[str]) -> str | None:
    """Takes a column just before period 1 for period 0, whatever it is called, if it holds only payments."""
    at = table.headers.index(first) - 1
    if at < 0 or table.headers[at] not in rest:
        return None
    columns, values = table.readable_numbers([at])
    if not columns or (values > 0).any() or not (values < 0).any():
        return None
    header = table.headers[at]
    warning = f"{table.origin}: {quoted(header)} is counted as the cash of period 0"
    if table.source:
        warning += f'; columns = {{ "Year 0" = "{header}" }} confirms it'
    table.notes.warn(warning)
    return header
