"""Headers that name a percentile, such as "NPV P10 ($m)", whatever the column is read as."""

import math
import re
from typing import NamedTuple

from distsim.core.three_point import NORMAL, Z90
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.cells.units import words_of
from distsim.files.tables.table import Table

MEDIAN = 50
_NUMBER = r"(?<![\d.])(\d\d?(?:\.\d+)?)(?![\d%])"
# p10, P2.5, 10th percentile, 10th pct, percentile 10.
_PERCENTILE = re.compile(
    rf"\b(?:p|percentile|pctl?)[ -]?{_NUMBER}\b|\b{_NUMBER}[ -]?(?:st|nd|rd|th)?[ -]?(?:percentile|pctl?|%?ile)\b"
)
# These may mean other things, so they count only where the two ends mirror each other: Q10, q0.1, 10th, NPV 10%.
_LOOSE = re.compile(
    rf"\b(?:q|quantile) ?{_NUMBER}\b|\b{_NUMBER}(?:st|nd|rd|th)\b|^[^\W\d]*[ (]*(\d\d?(?:\.\d+)?) ?%\)?$"
)
_QUARTILES = {"q1": 25, "lower quartile": 25, "q3": 75, "upper quartile": 75}


class Stretches(NamedTuple):
    """Times the distance from the median to a low and a high percentile, these give those to P10 and P90."""

    below: float
    above: float


def percentile_in(header: str) -> float | None:
    """Gives the one percentile that a header names, between 0 and 100."""
    return _one_number(_PERCENTILE, header)


def _hinted_percentile(header: str) -> float | None:
    words = f" {' '.join(words_of(header))} "
    if quartile := next((each for name, each in _QUARTILES.items() if f" {name} " in words), None):
        return quartile
    number = _one_number(_LOOSE, header)
    is_share = number is not None and number < 1 and "%" not in header
    return round(100 * number, 6) if number and is_share else number


def _one_number(pattern: re.Pattern[str], header: str) -> float | None:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).casefold()
    found = {float(next(filter(None, each.groups()))) for each in pattern.finditer(text)}
    return found.pop() if len(found) == 1 and 0 not in found else None


def _percentiles_of_ends(low: str, high: str) -> tuple[float | None, float | None]:
    named = percentile_in(low), percentile_in(high)
    first, last = _hinted_percentile(low), _hinted_percentile(high)
    are_mirrored = first is not None and last is not None and math.isclose(first + last, 100)
    return (first, last) if named == (None, None) and are_mirrored else named


def stretches_to_tails(table: Table, low: str, middle: str, high: str) -> Stretches | None:
    """Gives them if the headers of the columns `low` and `high` name percentiles on both sides of the median.

    Their order does not matter, as some trades call the low value P90.
    """
    low_header, middle_header, high_header = (_header(table, column) for column in (low, middle, high))
    first, last = _percentiles_of_ends(low_header, high_header)
    if first is None or last is None:
        for header, percentile in ((low_header, first), (high_header, last)):
            if percentile is not None and percentile_in(low) is None:
                table.notes.warn(
                    f"{table.origin}: {quoted(header)} looks like a percentile, but is read as a bound that no outcome "
                    "passes; to have it read as one, name a percentile in the headers of both ends"
                )
        return None
    if (first - MEDIAN) * (last - MEDIAN) >= 0:
        return None
    if percentile_in(middle_header) not in (None, MEDIAN):
        table.notes.warn(f"{table.origin}: {quoted(middle_header)} is taken for the median, P50")
    return Stretches(_stretch(first), _stretch(last))


def _header(table: Table, column: str) -> str:
    at = table.find(column)
    return "" if at is None else table.headers[at]


def _stretch(percentile: float) -> float:
    if percentile in (10, 90):
        return 1.0  # exactly, whatever the rounding of the scores
    return Z90 / abs(NORMAL.inv_cdf(percentile / 100))
