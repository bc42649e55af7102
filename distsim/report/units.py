"""Amounts in their currency, and returns in percent."""

import re
from collections.abc import Callable, Sequence

from distsim.files.tables.cells.numerals import CURRENCY
from distsim.report.numbers import DIGITS, MISSING, Number, aligned, number

PERIODS: dict[float | None, str] = {52: "week", 12: "month", 4: "quarter", 1: "year"}
_FEWEST_DAYS = 200  # in a year, once the holidays of several markets are gone
PERCENT_DIGITS = 3
# A currency whose symbol goes before the amount, and any multiple, which goes after it.
_LEADING = re.compile(r"([A-Z]{0,2}\$|[€£¥₹₩]) ?(k|m|bn|mn|)", re.IGNORECASE)


def period_of(per_year: float | None) -> str:
    is_daily = per_year is not None and _FEWEST_DAYS <= per_year <= 365
    return "day" if is_daily else PERIODS.get(per_year, "period")


def in_percent(value: Number) -> str:
    if value is None:
        return MISSING
    return f"{number(round(100 * value, 9), PERCENT_DIGITS)}%"


def percentages(values: Sequence[Number], write: Callable[[list[Number]], list[str]] | None = None) -> list[str]:
    """Writes a column in percent. `write` may choose the digits."""
    scaled = [None if value is None else 100 * value for value in values]
    cells = write(scaled) if write else aligned(scaled, PERCENT_DIGITS)
    return [cell if cell == MISSING else f"{cell}%" for cell in cells]


def amount(value: Number, unit: str) -> str:
    """Writes a number with its unit for a sentence. Money is $0.87m, not $0.8673m."""
    return with_unit(number(value, _digits([value], unit)), unit)


def amounts(values: Sequence[Number], unit: str) -> list[str]:
    """Writes a column whose heading has the unit."""
    return aligned(values, _digits(values, unit))


def _digits(values: Sequence[Number], unit: str) -> int:
    """Gives the digits that show a currency with two decimals at most, but never fewer than two."""
    largest = max((abs(value) for value in values if value is not None), default=0.0)
    if not CURRENCY.search(unit) or largest >= 10:
        return DIGITS
    return 3 if largest >= 1 else 2


def with_unit(written: str, unit: str) -> str:
    """Puts a unit where readers expect it: $1,200, -£3.5m, 1,200 k€, 40 tonnes."""
    if written == MISSING or not unit:
        return written
    if leading := _LEADING.fullmatch(unit):
        symbol, multiple = leading.groups()
        minus = "-" if written.startswith("-") else ""
        return f"{minus}{symbol}{written.removeprefix('-')}{multiple}"
    return f"{written} {unit}"
