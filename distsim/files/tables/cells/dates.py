"""A column of dates in any usual spelling. Whether the day or the month comes first is never guessed."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone

from distsim.errors import InputError
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.source import DATE_ORDERS

# How the names start in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_STARTS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa|mae", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_MONTH = re.compile("|".join(f"({starts})" for starts in _MONTH_STARTS))
_FILLER = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_CLOCK = re.compile(
    r"(?:t|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*"
    r"(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$"
)
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d|\d{4}-?W\d\d(?:-?\d)?")
_SPAN = re.compile(r"\d{4}-\d\d-\d\d/(\d{4}-\d\d-\d\d)")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_COMPACT = re.compile(r"((?:1[89]|20)\d\d)m?(\d\d)(\d\d)?")
_SHAPE = re.compile(r"(?:(?:\d{1,4}|[a-z]{3,10})(?:[-/., 年月日]+|$|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))){2,3}")
_SAID = {"dmy": "day", "mdy": "month", "ymd": "year"}

_ACCENT = re.compile("[\u0300-\u036f]")
_LONGEST_DATE = 60  # characters
_FIRST_SHORT_YEAR = 1950  # two digits mean this year, or one of the 99 after it

Dates = dict[str, datetime]  # what one text may mean, by the order of its parts


def is_date(text: str) -> bool:
    return bool(_readings(text))


def read_dates(texts: Sequence[str], date_format: str | None, place: Callable[[int], str]) -> list[datetime]:
    """Reads every text as a date, in the one order of day, month and year that fits them all."""
    if date_format and date_format not in DATE_ORDERS:
        return [_by_pattern(text, date_format, place, row) for row, text in enumerate(texts)]
    known = {text: _readings(text, date_format) for text in dict.fromkeys(texts)}
    order, *rivals = _fitting_orders(texts, known, date_format, place)
    for text, found in known.items():
        if rival := next((each for each in rivals if found[each] != found[order]), None):
            choices = (f'date_format = "{each}" if it is {found[each]:%d %B %Y}' for each in (order, rival))
            raise InputError(f"{place(texts.index(text))}: {quoted(text)} is ambiguous: say {', or '.join(choices)}")
    return [known[text][order] for text in texts]


def _fitting_orders(
    texts: Sequence[str], known: dict[str, Dates], stated: str | None, place: Callable[[int], str]
) -> list[str]:
    """Lists the orders in which every text is a date, less those that nobody spells as the first is spelt."""
    orders = [stated] if stated else list(DATE_ORDERS)
    for text, found in known.items():
        fitting = [order for order in orders if order in found]
        if not fitting:
            how = f" with the {_SAID[orders[0]]} first" if _readings(text) else ""
            raise InputError(f"{place(texts.index(text))}: {quoted(text)} is not a date{how}")
        orders = fitting
    if "-" not in texts[0] and len(orders) > 1:  # 24/01/15 is not how a year is put first
        orders = [order for order in orders if order != "ymd"]
    if "dmy" in orders and re.match(r"\d+\. ?\d+\.", texts[0]):  # nor 03.04.2024 a month
        orders = ["dmy"]
    return orders


def _by_pattern(text: str, pattern: str, place: Callable[[int], str], row: int) -> datetime:
    try:
        return datetime.strptime(text, pattern)
    except (ValueError, re.error):
        # The key may be meant for another table, or the cell may have held a real date.
        if _ISO_DAY.match(text) and (found := _readings(text)):
            return found["ymd"]
        raise InputError(f'{place(row)}: {quoted(text)} does not fit date_format = "{pattern}"') from None


def _readings(text: str, stated: str | None = None) -> Dates:
    if _ISO_DAY.fullmatch(text):
        try:
            return dict.fromkeys(DATE_ORDERS, datetime.fromisoformat(text))
        except ValueError:
            return {}
    if span := _SPAN.fullmatch(text):  # a pandas week
        return _readings(span[1])
    if len(text) > _LONGEST_DATE:
        return {}
    text = _ACCENT.sub("", unicodedata.normalize("NFKD", text.lower()))
    clock = _CLOCK.search(text)
    day = _FILLER.sub("", text[: clock.start()] if clock else text).strip(" ,.")
    found = {}
    for order, parts in _calendar_parts(day, stated).items():
        with suppress(ValueError):
            found[order] = _with_clock(datetime(*parts), clock)
    return found


def _calendar_parts(text: str, stated: str | None) -> dict[str, tuple[int, int, int]]:
    """Gives the year, month and day under each order that the spelling allows."""
    if quarter := _QUARTER.fullmatch(text):
        return _certain(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]), 1)
    if compact := _COMPACT.fullmatch(text):
        return _certain(int(compact[1]), int(compact[2]), int(compact[3] or 1))
    if not _SHAPE.fullmatch(text):
        return {}
    numbers = re.findall(r"\d+", text)
    if words := re.findall("[a-z]+", text):
        month = _MONTH.match(words[0])
        return _named_month(month.lastindex or 0, numbers, stated) if month and len(words) == 1 else {}
    if len(numbers) == 2:
        year, number = sorted(numbers, key=len, reverse=True)
        is_month = len(year) == 4 and year[0] in "12" and not re.search("[.,]", text)  # 1999.05 is a price
        return _certain(int(year), int(number), 1) if is_month else {}
    if len(numbers) != 3 or "," in text:
        return {}
    first, second, third = numbers
    if len(first) == 4:
        return _certain(int(first), int(second), int(third))
    if len(third) == 3 or len(first) == 3:
        return {}
    return {
        "dmy": (_year(third), int(second), int(first)),
        "mdy": (_year(third), int(first), int(second)),
        "ymd": (_year(first), int(second), int(third)),
    }


def _named_month(month: int, numbers: list[str], stated: str | None) -> dict[str, tuple[int, int, int]]:
    if len(numbers) == 1 and len(numbers[0]) in (2, 4):
        return _certain(_year(numbers[0]), month, 1)
    if len(numbers) != 2:
        return {}
    is_year_first = len(numbers[0]) == 4 or (stated == "ymd" and len(numbers[1]) < 4)
    day, year = reversed(numbers) if is_year_first else numbers
    return _certain(_year(year), month, int(day))


def _certain(year: int, month: int, day: int) -> dict[str, tuple[int, int, int]]:
    return dict.fromkeys(DATE_ORDERS, (year, month, day))


def _year(digits: str) -> int:
    if len(digits) > 2:
        return int(digits)
    return _FIRST_SHORT_YEAR + (int(digits) - _FIRST_SHORT_YEAR) % 100


def _with_clock(day: datetime, clock: re.Match[str] | None) -> datetime:
    if clock is None:
        return day
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups()
    hours = int(hour)
    if half:
        hours = hours % 12 + (12 if half == "pm" else 0)
    zone = None
    if sign:
        zone = timezone(timedelta(hours=int(sign + zone_hours), minutes=int(sign + (zone_minutes or "0"))))
    return day.replace(hour=hours, minute=int(minute), second=int(second or 0), tzinfo=zone)
