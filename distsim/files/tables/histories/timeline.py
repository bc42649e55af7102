"""The rows of a history as moments in time, which can be sorted and matched between tables."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from typing import Any

from distsim.errors import InputError
from distsim.files.tables.cells.dates import is_date, read_dates
from distsim.files.tables.cells.names import first_repeat, quoted
from distsim.files.tables.cells.numerals import is_number
from distsim.files.tables.layout.headed_grid import GAPS
from distsim.files.tables.table import Table

_DATE_HEADERS = (
    "date datum fecha data datetime timestamp tradedate dates day week month quarter year time period "
    "tag woche monat jahr index obs t"
)
_NUMBERED = re.compile(r"(\D*)(\d{1,18})")
CLOCK = re.compile(r"\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?", re.IGNORECASE)
_EXCEL_EPOCH = date(1899, 12, 30)
_EXCEL_DAYS = range(20_000, 60_000)  # 1954 to 2064
_DAYS_APART = (range(1, 6), range(5, 10), range(27, 35), range(88, 95))
_EPOCH = re.compile(r"([1-9]\d{8}|[1-3]\d{9})(?:\d{3}){0,3}(?:\.\d*)?")  # seconds from 1973, or finer units


@dataclass(frozen=True)
class Timeline:
    """A sortable key for each row. Only timelines of one `kind` can be joined."""

    kind: str  # "dates", "times", "numbered periods", "labels" or "rows"
    keys: list[Any]
    labels: dict[Any, str] | None = None  # for keys that do not speak for themselves

    def show(self, key: Any) -> str:
        return self.labels[key] if self.labels else str(key)


def is_epoch(text: str) -> bool:
    return _EPOCH.fullmatch(text) is not None


def date_column(table: Table) -> int | None:
    """By its name or its cells, or else the first column unless that holds values."""
    for name in _DATE_HEADERS.split():
        at = table.find(name)
        if at is None or (len(table) and CLOCK.fullmatch(table.body.row(len(table) // 2)[at]) and at > 0):
            continue  # the time of day follows a column of dates
        if name == "date" or _labels_rows(table.body.column(at), named=at == 0):
            return at
    for row in (0, len(table) // 2) if len(table) else ():
        for at, cell in enumerate(table.body.row(row)):
            if not is_number(cell) and is_date(cell):
                return at
    for at, cell in enumerate(table.body.row(len(table) // 2) if len(table) else []):
        if (is_epoch(cell) or cell.isdecimal()) and _keeps_time(table.body.rows(slice(200)).column(at)):
            return at
    if table.label is not None:
        return table.label
    if not _labels_rows(table.body.column(0), named=False):
        return None
    if is_number(table.body.row(0)[0]):
        table.notes.warn(f"{table.origin}: column {quoted(table.headers[0])} is taken for the dates, not an asset")
    return 0


def _keeps_time(cells: list[str]) -> bool:
    """Whether numbers are Unix times, Excel's days or 20240131. Volumes are as large, but keep no step."""
    cells = list(dict.fromkeys(filter(is_number, cells)))
    if len(cells) < 3:
        return False
    if all(map(is_epoch, cells)):
        steps = [(second - first).total_seconds() for first, second in pairwise(map(_moment, cells))]
        return (
            2 * sum(step % 60 == 0 for step in steps) > len(steps)
            or (len(set(steps)) == 1 and len(steps) > 3)
            or _one_a_day(steps)
        )
    if len(cells) < 5 or not all(cell.isdecimal() and len(cell) < 9 for cell in cells):
        return False
    if all(len(cell) == 8 and is_date(cell) for cell in cells):
        return True
    days = {int(second) - int(first) for first, second in pairwise(cells)}
    is_regular = any({sign * step for step in days} <= set(usual) for sign in (1, -1) for usual in _DAYS_APART)
    return is_regular and int(cells[0]) in _EXCEL_DAYS


def _one_a_day(steps: list[float]) -> bool:
    return len(steps) > 3 and any(all(43_200 < sign * step < 500_000 for step in steps) for sign in (1, -1))


def _moment(text: str) -> datetime:
    digits = text.partition(".")[0]
    seconds = int(digits) // 1000 ** ((len(digits) - 9) // 3)
    return datetime(1970, 1, 1) + timedelta(seconds=seconds)


def _labels_rows(cells: list[str], named: bool) -> bool:
    """DAY, TIME and T are tickers too, so the cells decide."""
    cells = [cell for cell in cells if cell and cell not in GAPS][:50]
    if 2 * sum(is_date(cell) or not is_number(cell) for cell in cells) > len(cells):
        return True
    if not cells or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    numbers = list(map(int, cells))
    rising = sorted(numbers)
    if named:
        return rising in (numbers, numbers[::-1]) or rising[0] <= 1
    counts_up = len(rising) > 3 and rising == list(range(rising[0], rising[0] + len(rising)))
    return counts_up and (rising[0] <= 1 or 1900 <= rising[0] <= 2100)


def timeline_of(
    texts: list[str], date_format: str | None, place: Callable[[int], str], series: Sequence[str] | None = None
) -> Timeline:
    """`series` names each row's asset in a long table, where a date comes once for each."""
    if "" in texts:
        raise InputError(f"{place(texts.index(''))}: the date is empty")
    owners = series or [""] * len(texts)
    timeline = _keyed(texts, date_format, place, owners)
    if repeat := first_repeat(list(zip(owners, timeline.keys, strict=True))):
        first, second = repeat
        owner = f" for {quoted(owners[first])}" if series else ""
        raise InputError(f"{place(second)}: duplicate date {quoted(texts[second])}{owner}, also at {place(first)}")
    return timeline


def _keyed(texts: list[str], date_format: str | None, place: Callable[[int], str], owners: Sequence[str]) -> Timeline:
    sample = texts[:: len(texts) // 20 + 1]
    is_unix = all(map(is_epoch, texts)) and not (date_format or "").startswith("%Y%m%d")
    if is_unix or (date_format and "%" in date_format) or any(map(is_date, sample)):
        stamps = list(map(_moment, texts)) if is_unix else read_dates(texts, date_format, place)
        days = [stamp.date() for stamp in stamps]
        # Exchanges close at different hours, so one value a day is matched by its local day.
        if len(set(zip(owners, days, strict=True))) == len(set(zip(owners, stamps, strict=True))):
            return Timeline("dates", days)
        return Timeline("times", [s.astimezone(UTC).replace(tzinfo=None) if s.tzinfo else s for s in stamps])
    matches = [_NUMBERED.fullmatch(text) for text in texts]
    parts = [match.groups() for match in matches if match]
    if len(parts) == len(texts) and len({prefix for prefix, _ in parts}) == 1:
        numbers = [int(digits) for _, digits in parts]
        if not parts[0][0] and all(number in _EXCEL_DAYS for number in numbers):
            return Timeline("dates", [_EXCEL_EPOCH + timedelta(number) for number in numbers])
        return Timeline("numbered periods", list(numbers), dict(zip(numbers, texts, strict=True)))
    if re.search(r"\d+\D+\d+", texts[0]):
        raise InputError(
            f"{place(0)}: {quoted(texts[0])} is not a full date in a known spelling; "
            'give its pattern, as in date_format = "%d/%m/%Y"'
        )
    order = {text: at for at, text in enumerate(dict.fromkeys(texts))}
    return Timeline("labels", [order[text] for text in texts], dict(enumerate(order)))
