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
_MONTHS = {1: (27, 33), 3: (88, 95), 12: (360, 371)}


def on_one_spacing(keys: list[Any], grid: Floats, assets: list[str], values: str, origin: str, notes: Notes) -> Floats:
    """Daily returns are compounded to the weeks, months, quarters or years of the others. Prices need no change."""
    known = ~np.isnan(grid)
    if known.all():
        return grid
    days = np.array(keys, "datetime64[s]").astype(np.int64) / 86_400
    gaps = np.array([np.median(np.diff(days[has])) if has.sum() >= _FEWEST_DATES else np.nan for has in known.T])
    if np.isnan(gaps).all() or np.nanmax(gaps) < _APART * np.nanmin(gaps):
        return grid
    fine, coarse = int(np.nanargmin(gaps)), int(np.nanargmax(gaps))
    finer = np.flatnonzero(_APART * gaps <= gaps[coarse])
    differ = f"{origin}: {quoted(assets[fine])} has a value every {_in_words(gaps[fine])}, and "
    differ += f"{quoted(assets[coarse])} every {_in_words(gaps[coarse])}"
    if values == "prices":
        notes.warn(f"{differ}; returns run between the dates they share, so each price must be that of its own date")
        return grid
    rows = np.flatnonzero(known[:, coarse])
    spans = _spans(days[rows].astype(np.int64), gaps[coarse])
    # Weeks straddle months, so only days and whole months add up to a longer period.
    if spans is None or not all(gaps[at] == 1 or gaps[at] > 26 for at in finer):
        if gaps[coarse] < 5 and gaps[fine] >= 1:
            return grid  # missing days, not another spacing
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
    """By the usual count for days, weeks, months, quarters and years. Other spacings go by the time that they span."""
    days = np.array(keys, "datetime64[s]").astype(np.int64) / 86_400
    gap = float(np.median(np.diff(days)))
    if 0.9 < gap < 1.1:
        return 365.0 if np.diff(days).mean() < 1.1 else 252.0
    usual = {52.0: (6, 8)} | {12 / months: span for months, span in _MONTHS.items()}
    spanned = float(f"{365.25 * (len(days) - 1) / (days[-1] - days[0]):.3g}")
    return next((count for count, (least, most) in usual.items() if least <= gap <= most), spanned)


def _in_words(days: float) -> str:
    return "day" if days == 1 else f"{days:.0f} days" if days > 1 else f"{days * 1440:.3g} minutes"


def _spans(days: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The first and last day of the period that each date stands for, where that is beyond doubt."""
    if gap == 7:
        is_weekend = (days + 3) % 7 >= 4  # day 0 was a Thursday
        return (days - (days + 3) % 7, days - (days + 3) % 7 + 6) if is_weekend.mean() > 0.8 else None
    length = next((months for months, (least, most) in _MONTHS.items() if least <= gap <= most), None)
    if length is None:
        return None
    month = days.astype("datetime64[D]").astype("datetime64[M]")
    first, own, after = ((month + shift).astype("datetime64[D]").astype(np.int64) for shift in (1 - length, 0, 1))
    is_named = length == 1 and (days == own).all()  # as 2024-01 is read
    return (first, after - 1) if is_named or (after - 1 - days <= _HOLIDAYS).all() else None


def _compounded(days: Floats, returns: Floats, spans: tuple[np.ndarray, np.ndarray], slack: float) -> Floats:
    """NaN for a period that the series does not cover from end to end."""
    result = np.full(len(spans[0]), np.nan)
    for number, (first, last) in enumerate(zip(*spans, strict=True)):
        start, end = np.searchsorted(days, [first, last + 1])
        longest = np.diff([first - 1, *days[start:end], last + 1]).max()
        is_inside = start > 0 and end < len(days)
        if end > start and longest <= slack + 5 * is_inside:  # a market may close for a week
            result[number] = np.prod(1 + returns[start:end]) - 1
    return result
