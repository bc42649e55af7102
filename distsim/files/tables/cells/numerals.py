"""Numbers as people write them: 1.234,5  (1,200)  −3%  $4.50  1'000."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.files.tables.cells.names import quoted

DASHES = ("-", "--", "–", "—", "−")  # for none
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|CZK|HUF|KRW|TRY|RUB"
CURRENCY = re.compile(rf"[A-Z]{{0,2}}\$|[€£¥￥₹₩₽₺₪₫฿]|{_CODES}|kr\.?|zł|Kč|Fr\.")
_CODE = re.compile(rf"\b(?:{_CODES})\b")
_LOOK_ALIKES = str.maketrans("−–—‒‑－’\xa0\u202f\u2009％．，（）", "------'   %.,()")
_PARTS = re.compile(r"([-+( ]*)([\d.,](?:[\d.,' ]*[\d.,])?)(?:[eE]([-+]?\d{1,4}))?([-%) ]*)")
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("", "-"): "-", ("(", ")"): "-"}
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}' ]\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}}"  # 1,234,567 or 12,34,567
_WITH_POINT = re.compile(rf"(?:{_GROUPED.format(',')}|\d+)(?:\.\d*)?|\.\d+")
_WITH_COMMA = re.compile(rf"(?:{_GROUPED.format('.')}|\d+)(?:,\d*)?|,\d+")
_DOUBTFUL_POINT = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_NO_POINT_GROUPS = str.maketrans(",", ".", ".' ")
_NO_COMMA_GROUPS = str.maketrans("", "", ",' ")
_CELLS_SAMPLED = 30  # of a column, to tell whether it holds numbers
_LARGEST = 1e100  # in judging a table's structure, a larger number counts as none


class BadCell(Exception):
    """The cell at `index` cannot be read. The table adds the place."""

    def __init__(self, index: int, cause: str) -> None:
        super().__init__(index, cause)
        self.index = index
        self.cause = cause


class Readings(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma; None where it cannot be so read."""

    point: float | None
    comma: float | None

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves, if any."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","

    def with_mark(self, mark: str) -> float | None:
        return self.point if mark == "." else self.comma


def readings(cell: str) -> Readings:
    parts = _PARTS.fullmatch(cell)
    if not parts:
        bare = CURRENCY.sub("", cell, count=1).translate(_LOOK_ALIKES).strip()
        if bare == "-" and len(cell) > 1:  # zero in the accounting format: "$ -"
            return Readings(0.0, 0.0)
        parts = _PARTS.fullmatch(bare)
    if not parts:
        return Readings(None, None)
    before, digits, exponent, after = parts.groups()
    sign = _SIGNS.get((before.replace(" ", ""), after.replace(" ", "").replace("%", "", 1)))
    if sign is None:
        return Readings(None, None)
    # A percentage moves the exponent: dividing by 100 would round twice.
    power = int(exponent or 0)
    if "%" in after:
        power -= 2
    point = comma = None
    if _WITH_POINT.fullmatch(digits) and not (exponent and "," in digits):
        point = float(f"{sign}{digits.translate(_NO_COMMA_GROUPS)}e{power}")
    if _WITH_COMMA.fullmatch(digits) and not (exponent and "." in digits):
        comma = float(f"{sign}{digits.translate(_NO_POINT_GROUPS)}e{power}")
    return Readings(point, comma)


def is_number(cell: str) -> bool:
    return readings(cell) != (None, None)


def currencies(cells: Iterable[str]) -> list[str]:
    return sorted(set(CURRENCY.findall(" ".join(cells))))


def proved_mark(cells: Iterable[str]) -> str | None:
    """Gives the decimal mark, if some cells prove one and none proves the other."""
    marks = {readings(cell).mark for cell in cells} - {None}
    return marks.pop() if len(marks) == 1 else None


def parse(texts: list[str], decimal: str | None, elsewhere: Callable[[str], str | None]) -> tuple[Floats, str]:
    """Gives the values of non-empty cells, and their decimal mark.

    Where the cells leave the mark open, `elsewhere` is asked, with the first doubtful one.
    """
    values, mark = _read(texts, decimal, elsewhere)
    is_read = np.isfinite(values)
    if not is_read.all():
        index = int(is_read.argmin())
        raise BadCell(index, _why_not(texts[index], mark, stated=decimal is not None))
    return values, mark


def loosely(texts: list[str], stored: Floats, decimal: str | None, elsewhere: Callable[[str], str]) -> Floats | None:
    """Gives a column's numbers with NaN for other cells, or None if it is mostly words or empty."""
    typed = [cell for cell in texts if cell]
    sample = [cell for cell in typed[:: len(typed) // _CELLS_SAMPLED + 1] if cell not in DASHES]
    if np.isnan(stored).all() and 2 * sum(map(is_number, sample)) <= len(sample):
        return None
    is_typed = slice(None) if len(typed) == len(texts) else np.array([bool(cell) for cell in texts])
    values = stored.copy()
    values[is_typed], _ = _read(typed, decimal, elsewhere)
    values[~(np.abs(values) < _LARGEST)] = np.nan
    return None if np.isnan(values).all() else values


def _read(texts: list[str], decimal: str | None, elsewhere: Callable[[str], str | None]) -> tuple[Floats, str]:
    """Gives the values, with NaN for a cell that is no number, and their decimal mark."""
    values = _plain(texts) if decimal != "," else None
    if values is not None and (decimal or _proves_point(texts)):
        return values, "."
    known = {cell: readings(cell) for cell in dict.fromkeys(texts)}
    mark = decimal or _settle(known, texts, elsewhere)
    chosen = {cell: both.with_mark(mark) for cell, both in known.items()}
    return np.array([chosen[cell] for cell in texts], np.float64), mark


def _plain(texts: list[str]) -> Floats | None:
    """Reads cells that a program wrote, which is fast, or gives None if they are not all such."""
    try:
        values = np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(texts) else None


def _proves_point(texts: list[str]) -> bool:
    """Whether these plain numbers have no point at all, or one that cannot be a thousands separator."""
    doubtful = False
    for cell in texts:
        if "." in cell:
            if not _DOUBTFUL_POINT.fullmatch(cell):
                return True
            doubtful = True
    return not doubtful


def _settle(known: dict[str, Readings], texts: list[str], elsewhere: Callable[[str], str | None]) -> str:
    """Gives the decimal mark of the first cell that proves one. Failing that, it asks `elsewhere` if it matters."""
    for both in known.values():
        if mark := both.mark:
            return mark
    for cell, (point, comma) in known.items():
        if point != comma:
            if mark := elsewhere(cell):
                return mark
            raise BadCell(
                texts.index(cell),
                f'{quoted(cell)} is ambiguous: say decimal = "." if it is {point:.12g}, '
                f'or decimal = "," if it is {comma:.12g}',
            )
    return "."


def _why_not(cell: str, mark: str, stated: bool) -> str:
    if readings(cell).mark not in (None, mark):
        source = "the key says" if stated else "earlier cells have"
        return f'{quoted(cell)} is not a number with decimal = "{mark}", which {source}'
    if is_number(cell) or cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return f"{quoted(cell)} is not a finite number"
    if cell.startswith("="):
        return f"the formula {quoted(cell)} has no saved result; open the file in a spreadsheet, recalculate and save"
    return f"{quoted(cell)} is not a number"


def currencies_in(text: str) -> list[str]:
    """Lists the currencies that a text names by their codes."""
    return list(dict.fromkeys(_CODE.findall(text)))
