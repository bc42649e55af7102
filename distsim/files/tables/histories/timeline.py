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
_DAYS_APART = (range(1, 6), range(5, 10), range(27, 35), range(88, 95))  # daily, weekly, monthly, quarterly
_DAILY_SECONDS = (43_200, 500_000)  # between two closes: from half a day to a long weekend
_YEARS = range(1900, 2101)
# How many cells of a column are looked at.
_CELLS_FOR_STEPS = 200
_CELLS_FOR_LABELS = 50
_CELLS_FOR_DATES = 20
_EPOCH = re.compile(r"([1-9]\d{8}|[1-3]\d{9})(?:\d{3}){0,3}(?:\.\d*)?")  # seconds from 1973, or finer units


@dataclass(frozen=True)
class Timeline:
    """A sortable key for each row. Only timelines of one `kind` can be joined."""

    kind: str  # "dates", "times", "numbered periods", "labels" or "rows"
    keys: list[Any]
    labels: dict[Any, str] | None = None  # for keys that do not speak for themselves

    @classmethod
    def of_rows(cls, count: int) -> "Timeline":
        return cls("rows", list(range(1, count + 1)))

    def show(self, key: Any) -> str:
        return self.labels[key] if self.labels else str(key)


def is_epoch(text: str) -> bool:
    return _EPOCH.fullmatch(text) is not None


def date_column(table: Table) -> int | None:
    """Finds the periods by their header or their cells, or else takes the first column unless that holds values."""
    if (at := _headed_as_dates(table)) is not None:
        return at
    if len(table) and (at := _holding_dates(table)) is not None:
        return at
    if table.label is not None:
        return table.label
    if not _labels_rows(table.body.column(0), named=False):
        return None
    if is_number(table.body.row(0)[0]):
        table.notes.warn(f"{table.origin}: column {quoted(table.headers[0])} is taken for the dates, not an asset")
    return 0


def _headed_as_dates(table: Table) -> int | None:
    for name in _DATE_HEADERS.split():
        at = table.find(name)
        if at is None:
            continue
        if at > 0 and len(table) and CLOCK.fullmatch(table.body.row(len(table) // 2)[at]):
            continue  # the time of day follows a column of dates
        if name == "date" or _labels_rows(table.body.column(at), named=at == 0):
            return at
    return None


def _holding_dates(table: Table) -> int | None:
    """Finds a column of dates that are spelt as such, or else of numbers that keep time."""
    middle = table.body.row(len(table) // 2)
    for row in (table.body.row(0), middle):
        for at, cell in enumerate(row):
            if not is_number(cell) and is_date(cell):
                return at
    top = table.body.rows(slice(_CELLS_FOR_STEPS))
    for at, cell in enumerate(middle):
        if (is_epoch(cell) or cell.isdecimal()) and _keeps_time(top.column(at)):
            return at
    return None


def _keeps_time(cells: list[str]) -> bool:
    """Whether numbers are Unix times, Excel's days or 20240131. Volumes are as large, but keep no step."""
    cells = list(dict.fromkeys(filter(is_number, cells)))
    if len(cells) < 3:
        return False
    if all(map(is_epoch, cells)):
        steps = [(later - earlier).total_seconds() for earlier, later in pairwise(map(_moment, cells))]
        return _are_steps_of_a_clock(steps)
    if len(cells) < 5 or not all(cell.isdecimal() and len(cell) <= len("YYYYMMDD") for cell in cells):
        return False
    if all(len(cell) == len("YYYYMMDD") and is_date(cell) for cell in cells):
        return True
    days = {int(later) - int(earlier) for earlier, later in pairwise(cells)}
    is_regular = any({sign * step for step in days} <= set(usual) for sign in (1, -1) for usual in _DAYS_APART)
    return is_regular and int(cells[0]) in _EXCEL_DAYS


def _are_steps_of_a_clock(seconds: list[float]) -> bool:
    """Whether steps are mostly whole minutes or, if there are several, all equal or all about a trading day."""
    if 2 * sum(step % 60 == 0 for step in seconds) > len(seconds):
        return True
    least, most = _DAILY_SECONDS
    are_daily = any(all(least < sign * step < most for step in seconds) for sign in (1, -1))
    return len(seconds) > 3 and (len(set(seconds)) == 1 or are_daily)


def _moment(text: str) -> datetime:
    """Reads a Unix time. Seconds have nine or ten digits, and each finer unit three more."""
    digits, _, _ = text.partition(".")
    seconds = int(digits) // 1000 ** ((len(digits) - 9) // 3)
    return datetime(1970, 1, 1) + timedelta(seconds=seconds)


def _labels_rows(cells: list[str], named: bool) -> bool:
    """Whether a column's cells name periods. Its header cannot tell, as DAY, TIME and T are tickers too."""
    cells = [cell for cell in cells if cell and cell not in GAPS][:_CELLS_FOR_LABELS]
    if 2 * sum(is_date(cell) or not is_number(cell) for cell in cells) > len(cells):
        return True
    if not cells or not all(cell.isdecimal() and len(cell) < 19 for cell in cells):
        return False
    numbers = list(map(int, cells))
    rising = sorted(numbers)
    if named:
        return rising in (numbers, numbers[::-1]) or rising[0] <= 1
    counts_up = len(rising) > 3 and rising == list(range(rising[0], rising[0] + len(rising)))
    return counts_up and (rising[0] <= 1 or rising[0] in _YEARS)


def timeline_of(
    texts: list[str], date_format: str | None, place: Callable[[int], str], series: Sequence[str] | None = None
) -> Timeline:
    """Reads each row's period. `series` names each row's asset in a long table, where a date comes once for each."""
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
    pattern = date_format or ""
    if all(map(is_epoch, texts)) and not pattern.startswith("%Y%m%d"):
        return _dated(list(map(_moment, texts)), owners)
    sample = texts[:: len(texts) // _CELLS_FOR_DATES + 1]
    if "%" in pattern or any(map(is_date, sample)):
        return _dated(read_dates(texts, date_format, place), owners)
    if numbered := _numbered(texts):
        return numbered
    if re.search(r"\d+\D+\d+", texts[0]):
        raise InputError(
            f"{place(0)}: {quoted(texts[0])} is not a full date in a known spelling; "
            'give its pattern, as in date_format = "%d/%m/%Y"'
        )
    order = {text: at for at, text in enumerate(dict.fromkeys(texts))}
    return Timeline("labels", [order[text] for text in texts], dict(enumerate(order)))


def _dated(stamps: list[datetime], owners: Sequence[str]) -> Timeline:
    days = [stamp.date() for stamp in stamps]
    # Exchanges close at different hours, so one value a day is matched by its local day.
    if len(set(zip(owners, days, strict=True))) == len(set(zip(owners, stamps, strict=True))):
        return Timeline("dates", days)
    in_utc = [stamp.astimezone(UTC).replace(tzinfo=None) if stamp.tzinfo else stamp for stamp in stamps]
    return Timeline("times", in_utc)


def _numbered(texts: list[str]) -> Timeline | None:
    """Reads periods such as T1, T2, or Excel's day numbers, if all the texts are of one such form."""
    matches = [found for text in texts if (found := _NUMBERED.fullmatch(text))]
    prefixes = {found[1] for found in matches}
    if len(matches) < len(texts) or len(prefixes) != 1:
        return None
    numbers = [int(found[2]) for found in matches]
    if prefixes == {""} and all(number in _EXCEL_DAYS for number in numbers):
        return Timeline("dates", [_EXCEL_EPOCH + timedelta(number) for number in numbers])
    return Timeline("numbered periods", numbers, dict(zip(numbers, texts, strict=True)))
