"""Headers that name a percentile, such as "NPV P10 ($m)", whatever the column is read as."""

import re
from typing import NamedTuple

from distsim.core.three_point import NORMAL, Z90
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.cells.units import words_of
from distsim.files.tables.table import Table

MEDIAN = 50
# In a header's words: p10, p 10, 10th percentile, 10th pct, percentile 10.
_PERCENTILE = re.compile(r"\b(?:p|percentile|pctl?) ?(\d\d?)\b|\b(\d\d?) ?(?:st|nd|rd|th)? ?(?:percentile|pctl?|ile)\b")
# These may mean other things, so they count only where the header has none of the above: Q10, 10th, 10%.
_LOOSE = re.compile(r"\b(?:q|quantile) ?(\d\d?)\b|\b(\d\d?)(?:st|nd|rd|th)\b")
_SHARE = re.compile(r"(?<![\d.,+±−-])(\d\d?) ?%")
_QUARTILES = {"q1": 25, "lower quartile": 25, "q2": MEDIAN, "q3": 75, "upper quartile": 75}


class Stretches(NamedTuple):
    """Times the distance from the median to a low and a high percentile, these give those to P10 and P90."""

    below: float
    above: float


def percentile_in(header: str) -> int | None:
    """Gives the one percentile that a header names, from 1 to 99."""
    words = " ".join(words_of(header))
    found = (
        _numbers(_PERCENTILE, words)
        or {percentile for name, percentile in _QUARTILES.items() if f" {name} " in f" {words} "}
        or _numbers(_LOOSE, words)
        or _numbers(_SHARE, header)
    )
    return found.pop() if len(found) == 1 and 0 not in found else None


def _numbers(pattern: re.Pattern[str], text: str) -> set[int]:
    return {int(next(filter(None, found.groups()))) for found in pattern.finditer(text)}


def stretches_to_tails(table: Table, low: str, middle: str, high: str) -> Stretches | None:
    """Gives them if the headers of the columns `low` and `high` name percentiles on both sides of the median.

    Their order does not matter, as some trades call the low value P90.
    """
    low_header, middle_header, high_header = (_header(table, column) for column in (low, middle, high))
    first = percentile_in(low_header)
    last = percentile_in(high_header)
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


def _stretch(percentile: int) -> float:
    if percentile in (10, 90):
        return 1.0  # exactly, whatever the rounding of the scores
    return Z90 / abs(NORMAL.inv_cdf(percentile / 100))
