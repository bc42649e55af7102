"""Series that are recorded at different intervals, such as a daily stock and a monthly fund."""

from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.source import Notes

_APART = 1.8  # the ratio at which two spacings differ
_FEWEST_DATES = 3
_HOLIDAYS = 4  # days by which trading may stop before a period does
_CLOSED_WEEK = 5  # further days for which a market may close, within a series
_MISSING_DAYS = 5  # dates that are typically closer than this are daily ones with gaps
# The least and the most days between two dates of each usual spacing.
_WEEK = (6, 8)
_MONTHS = {1: (27, 33), 3: (88, 95), 12: (360, 371)}
_LONGER_THAN_WEEKS = 26  # days
_SECONDS_PER_DAY = 86_400
_TRADING_DAYS = 252.0

Spans = tuple[np.ndarray, np.ndarray]  # the first and the last day of each period


def on_one_spacing(keys: list[Any], grid: Floats, assets: list[str], values: str, origin: str, notes: Notes) -> Floats:
    """Compounds daily returns to the weeks, months, quarters or years of the others. Prices need no change."""
    known = ~np.isnan(grid)
    if known.all():
        return grid
    days = in_days(keys)
    gaps = np.array([np.median(np.diff(days[has])) if has.sum() >= _FEWEST_DATES else np.nan for has in known.T])
    if np.isnan(gaps).all() or np.nanmax(gaps) < _APART * np.nanmin(gaps):
        return grid
    fine, coarse = int(np.nanargmin(gaps)), int(np.nanargmax(gaps))
    differ = (
        f"{origin}: {quoted(assets[fine])} has a value every {_in_words(gaps[fine])}, and "
        f"{quoted(assets[coarse])} every {_in_words(gaps[coarse])}"
    )
    if values == "prices":
        notes.warn(f"{differ}; returns run between the dates they share, so each price must be that of its own date")
        return grid

    finer = np.flatnonzero(_APART * gaps <= gaps[coarse])
    rows = np.flatnonzero(known[:, coarse])
    spans = _spans(days[rows].astype(np.int64), gaps[coarse])
    # Weeks straddle months, so only days and whole months add up to a longer period.
    if spans is None or not all(gaps[at] == 1 or gaps[at] > _LONGER_THAN_WEEKS for at in finer):
        if gaps[coarse] < _MISSING_DAYS and gaps[fine] >= 1:
            return grid
        raise InputError(
            f"{differ}, so their returns cannot be compared; give both over the same periods, or as prices"
        )
    grid = grid.copy()
    for at in finer:
        compounded = _compounded(days[known[:, at]], grid[known[:, at], at], spans, gaps[at] + _HOLIDAYS)
        grid[:, at] = np.nan
        grid[rows, at] = compounded
    notes.warn(f"{differ}; the shorter returns are compounded over each longer period")
    return grid


def periods_per_year(keys: list[Any]) -> float:
    """Gives the usual count for days, weeks, months, quarters and years. Other spacings go by the time they span."""
    days = in_days(keys)
    gap = float(np.median(np.diff(days)))
    if 0.9 < gap < 1.1:
        has_weekends = np.diff(days).mean() < 1.1
        return 365.0 if has_weekends else _TRADING_DAYS
    if _WEEK[0] <= gap <= _WEEK[1]:
        return 52.0
    if months := _months_in(gap):
        return 12 / months
    spanned = 365.25 * (len(days) - 1) / (days[-1] - days[0])
    return float(f"{spanned:.3g}")


def in_days(keys: list[Any]) -> Floats:
    """Counts the days since 1970."""
    return np.array(keys, "datetime64[s]").astype(np.int64) / _SECONDS_PER_DAY


def _months_in(gap: float) -> int | None:
    return next((months for months, (least, most) in _MONTHS.items() if least <= gap <= most), None)


def _in_words(days: float) -> str:
    if days == 1:
        return "day"
    return f"{days:.0f} days" if days > 1 else f"{days * (24 * 60):.3g} minutes"


def _spans(days: np.ndarray, gap: float) -> Spans | None:
    """Gives the period that each date stands for, where that is beyond doubt."""
    if gap == 7:
        weekdays = (days + 3) % 7  # from Monday; day 0 was a Thursday
        mondays = days - weekdays
        mostly_end_weeks = (weekdays >= 4).mean() > 0.8
        return (mondays, mondays + 6) if mostly_end_weeks else None
    length = _months_in(gap)
    if length is None:
        return None
    month = days.astype("datetime64[D]").astype("datetime64[M]")
    first = _first_day(month - (length - 1))
    last = _first_day(month + 1) - 1
    is_named = length == 1 and (days == first).all()  # as 2024-01 is read
    return (first, last) if is_named or (last - days <= _HOLIDAYS).all() else None


def _first_day(months: np.ndarray) -> np.ndarray:
    return months.astype("datetime64[D]").astype(np.int64)


def _compounded(days: Floats, returns: Floats, spans: Spans, slack: float) -> Floats:
    """Gives each period's return, or NaN for one that the series does not cover from end to end."""
    result = np.full(len(spans[0]), np.nan)
    for number, (first, last) in enumerate(zip(*spans, strict=True)):
        start, end = np.searchsorted(days, [first, last + 1])
        longest_gap = np.diff([first - 1, *days[start:end], last + 1]).max()
        is_inside = start > 0 and end < len(days)
        allowed = slack + _CLOSED_WEEK if is_inside else slack
        if end > start and longest_gap <= allowed:
            result[number] = np.prod(1 + returns[start:end]) - 1
    return result
