"""Amounts in their currency, and returns in percent."""

import re
from collections.abc import Callable, Sequence

from distsim.report.numbers import MISSING, Number, aligned, number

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


def with_unit(amount: str, unit: str) -> str:
    """Puts a unit where readers expect it: $1,200, -£3.5m, 1,200 k€, 40 tonnes."""
    if amount == MISSING or not unit:
        return amount
    if leading := _LEADING.fullmatch(unit):
        symbol, multiple = leading.groups()
        minus = "-" if amount.startswith("-") else ""
        return f"{minus}{symbol}{amount.removeprefix('-')}{multiple}"
    return f"{amount} {unit}"
