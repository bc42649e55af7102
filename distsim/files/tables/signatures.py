"""What a column of a history is, by how its numbers move. Arrays are periods x columns, with NaN for gaps."""

from datetime import date
from itertools import permutations
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats

FEWEST_ROWS = 5  # fewer show no pattern
_NEARLY_ALWAYS = 0.95  # real quotes have slips
_WIDEST_BAR = 6  # high less low, in typical moves from one period to the next


class Bar(NamedTuple):
    """The columns of one asset's high and low, and of the different quotes that lie between them."""

    high: int
    low: int
    inner: list[int]


def bars(values: Floats) -> list[Bar]:
    """Assets at different levels are in order too, but are far apart for how much they move."""
    found: list[Bar] = []
    moves = typical(np.abs(np.diff(values, axis=0)))
    free = [at for at in range(values.shape[1]) if moves[at] > 0 and not (values[:, at] < 0).any()]
    pairs = [(high, low) for high, low in permutations(free, 2) if abs(high - low) < 8]
    widths = typical(values[:, [high for high, _ in pairs]] - values[:, [low for _, low in pairs]])
    for width, (high, low) in sorted(zip(np.nan_to_num(widths), pairs, strict=True), reverse=True):
        if not (0 < width <= _WIDEST_BAR * min(moves[high], moves[low]) and high in free and low in free):
            continue
        known = values[~np.isnan(values[:, [high, low]]).any(axis=1)]
        is_within = (known >= known[:, [low]]) & (known <= known[:, [high]])
        inner = [at for at in free if at not in (high, low) and is_within[:, at].mean() >= _NEARLY_ALWAYS]
        is_rebased = any((row == row[0]).all() and row[0] in (1, 100, 1000) for row in known[[0, -1]][:, [high, low]])
        if len(known) >= FEWEST_ROWS and inner and not is_rebased and _move_together(known[:, [high, low, inner[0]]]):
            free = [at for at in free if at not in (high, low, *inner)]
            distinct = {values[:, at].tobytes(): at for at in reversed(inner)}
            found.append(Bar(high, low, sorted(distinct.values())))
    return sorted(found)


def close_of(bar: Bar, values: Floats) -> int | None:
    """With rows from oldest to newest. An open follows the close before it; else the order of the columns may tell."""
    if len(bar.inner) != 2:
        return bar.inner[0] if len(bar.inner) == 1 and bar.inner[0] > max(bar.high, bar.low) else None
    first, second = bar.inner
    overnight = typical(np.abs(values[1:, [first, second]] - values[:-1, [second, first]]))
    if len(values) >= 4 * FEWEST_ROWS and overnight.min() < 0.6 * overnight.max():
        return second if overnight[0] < overnight[1] else first
    return second if first < bar.high < bar.low < second else None


def follow(values: Floats, price: int) -> Bools:
    """The columns that keep in proportion to the price, as an adjusted price or a market value does."""
    moves = _log_moves(values)
    apart = typical(np.abs(moves - moves[:, [price]]))
    return (apart <= 0.1 * typical(np.abs(moves[:, [price]]))) & (typical(np.abs(moves)) > 0)


def are_restless(values: Floats) -> Bools:
    """Volumes leap from period to period, and yet get nowhere; prices wander."""
    if len(values) <= FEWEST_ROWS:
        return np.zeros(values.shape[1], dtype=bool)
    values = values[-500:]
    leaps = typical(np.abs(_log_moves(values)))
    found = leaps > 0.08
    if len(values) > 30:
        return found & (typical(np.abs(_log_moves(values, 9))) < 2 * leaps)
    calmest = leaps[leaps > 0].min(initial=np.inf)
    return found & (leaps > 5 * calmest) & (are_whole(values) | (typical(values) > 1e5))


def are_whole(values: Floats) -> Bools:
    return ((values == values.round()) | np.isnan(values)).all(axis=0)


def are_counters(values: Floats, days: list[date] | None) -> Bools:
    """Row numbers, and parts of the date."""
    found = np.zeros(values.shape[1], dtype=bool)
    if len(values) < FEWEST_ROWS or not len(whole := np.flatnonzero(are_whole(values[:20]))):
        return found
    steps = np.diff(values[:, whole], axis=0)
    for sign in (1, -1):
        found[whole] |= (sign * steps >= 1).all(axis=0) & ((sign * steps == 1).mean(axis=0) > 0.6)
    if days:
        parts = np.array([_parts(day) for day in days], np.float64)
        for part in parts.T:
            found[whole] |= (values[:, whole] == part[:, None]).all(axis=0) & (np.ptp(part) > 0 or part[0] > 1900)
        for per_day in (1, 86_400, 86_400_000):  # the date again, as Excel or Unix counts it
            serial = values[:, whole] / per_day - np.array([[day.toordinal()] for day in days])
            found[whole] |= (np.ptp(serial, axis=0) < 0.5) & (steps != 0).all(axis=0)
    return found


def typical(values: Floats) -> Floats:
    """Each column's median, less gaps; NaN if it has nothing else."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    counts = (~np.isnan(values)).sum(axis=0)
    return np.sort(values, axis=0)[counts // 2, np.arange(values.shape[1])]


def _parts(day: date) -> tuple[int, ...]:
    year, month = day.year, day.month
    weekdays = day.weekday(), day.isoweekday(), day.isoweekday() % 7 + 1
    stamps = 100 * year + month, 10_000 * year + 100 * month + day.day
    return year, month, day.day, (month + 2) // 3, day.isocalendar().week, *weekdays, *stamps


def _log_moves(values: Floats, periods: int = 1) -> Floats:
    logs = np.log(np.where(values > 0, values, np.nan))
    return logs[periods:] - logs[:-periods]


def _move_together(values: Floats) -> bool:
    """Whether the last column's moves are followed by the middle of the first two."""
    middle, inner = np.diff(values[:, :2].mean(axis=1)), np.nan_to_num(np.diff(values[:, 2]))
    middle, inner = middle - middle.mean(), inner - inner.mean()
    return bool(middle @ inner > 0.3 * np.linalg.norm(middle) * np.linalg.norm(inner) > 0)
