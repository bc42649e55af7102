"""Amounts in their currency, and returns as an investor reads them: in percent, and for a year too."""

import re
from collections.abc import Callable, Sequence

from distsim.report.numbers import MISSING, Number, aligned, number

PERIODS = {365: "day", 252: "day", 52: "week", 12: "month", 4: "quarter", 1: "year"}
RETURNS = (
    *("mean", "sd", "quantile", "cvar", "certainty_equivalent", "tracking_error"),
    *("lower_quartile", "median", "upper_quartile"),
)
_LEADING = re.compile(r"([A-Z]{0,2}\$|[€£¥₹₩]) ?(k|m|bn|mn|)", re.IGNORECASE)
YEARLY_POWERS = {"mean": 1.0, "sd": 0.5, "tracking_error": 0.5, "sharpe": 0.5}  # a tail has no such rule


def period_of(per_year: float | None) -> str:
    return PERIODS.get(per_year or 0, "period")  # type: ignore[arg-type]


def yearly(name: str, value: Number, per_year: float | None) -> Number:
    """A mean grows with the periods, and a standard deviation with their square root, as if they were independent."""
    if value is None or per_year in (None, 1) or name not in YEARLY_POWERS:
        return None
    return value * (per_year or 1) ** YEARLY_POWERS[name]


def in_percent(value: Number) -> str:
    return MISSING if value is None else f"{number(round(100 * value, 9), 3)}%"


def percentages(values: Sequence[Number], write: Callable[[list[Number]], list[str]] | None = None) -> list[str]:
    """A column."""
    scaled = [None if value is None else 100 * value for value in values]
    return [cell if cell == MISSING else f"{cell}%" for cell in (write(scaled) if write else aligned(scaled, 3))]


def with_unit(amount: str, unit: str) -> str:
    """$1,200, -£3.5m, 1,200 k€, 40 tonnes."""
    if amount == MISSING or not unit:
        return amount
    if leading := _LEADING.fullmatch(unit):
        return f"{'-' * amount.startswith('-')}{leading[1]}{amount.removeprefix('-')}{leading[2]}"
    return f"{amount} {unit}"
