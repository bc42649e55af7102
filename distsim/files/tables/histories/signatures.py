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
    moves = typical(np.abs(np.diff(values, axis=0)))
    prices = [at for at in range(values.shape[1]) if moves[at] > 0 and not (values[:, at] < 0).any()]
    pairs = [(high, low) for high, low in permutations(prices, 2) if abs(high - low) < 8]
    widths = typical(values[:, [high for high, _ in pairs]] - values[:, [low for _, low in pairs]])
    candidates = []
    for width, (high, low) in zip(widths, pairs, strict=True):
        if not 0 <= width <= _WIDEST_BAR * min(moves[high], moves[low]):
            continue
        known = values[~np.isnan(values[:, [high, low]]).any(axis=1)]
        if len(known) < FEWEST_ROWS:
            continue
        is_within = ~((known < known[:, [low]]) | (known > known[:, [high]])) & (np.isnan(known).mean(axis=0) < 0.5)
        inner = [at for at in prices if at not in (high, low) and is_within[:, at].mean() >= _NEARLY_ALWAYS]
        is_rebased = any(one == other in (1, 100, 1000) for one, other in known[[0, -1]][:, [high, low]])
        # In a few rows, any three assets may keep their order.
        is_telling = len(inner) > 1 or len(known) >= 2 * FEWEST_ROWS
        # A fund's download has one price four times.
        if (
            len(inner) >= 1 + (width == 0)
            and is_telling
            and not is_rebased
            and _are_tied(known[:, [high, low, *inner]])
        ):
            candidates.append(Bar(high, low, inner))
    found, taken = [], set[int]()
    for high, low, inner in sorted(candidates, key=lambda bar: -len(bar.inner)):
        if taken.isdisjoint([high, low, *inner]):
            taken.update([high, low, *inner])
            distinct = {values[:, at].tobytes(): at for at in reversed(inner)}
            found.append(Bar(high, low, sorted(distinct.values())))
    return sorted(found)


def close_of(bar: Bar, values: Floats) -> int | None:
    """With rows from oldest to newest. An open follows the close before it; else the order of the columns may tell."""
    if len(bar.inner) != 2:
        is_flat = np.array_equal(values[:, bar.high], values[:, bar.low], equal_nan=True)
        return bar.inner[0] if len(bar.inner) == 1 and (is_flat or bar.inner[0] > max(bar.high, bar.low)) else None
    first, second = bar.inner
    usual = second if first < bar.high < bar.low < second else None
    apart = values[:, first] - values[:, second]
    if np.nanstd(apart) < 1e-9:
        return usual
    overnight = np.nanmean(np.abs(values[1:, [first, second]] - values[:-1, [second, first]]), axis=0)
    shown = second if overnight[0] < overnight[1] else first
    if overnight.min() < (0.7 if len(values) >= 4 * FEWEST_ROWS else 0.4) * overnight.max():
        return shown
    return usual if usual == shown or len(values) >= 4 * FEWEST_ROWS else None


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
        return found & (typical(np.abs(_log_moves(values, 9))) < 1.8 * leaps)
    calmest = leaps[leaps > 0].min(initial=np.inf)
    return found & (leaps > 5 * calmest) & (are_whole(values) | (typical(values) > 1e5))


def move_like(values: Floats, price: int) -> Bools:
    """The columns that move no more than a few times as much as the price, as another asset would."""
    leaps = typical(np.abs(_log_moves(values)))
    return (leaps > 0) & (leaps < max(5 * leaps[price], 0.05)) & ~(values <= 0).any(axis=0)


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


def _are_tied(values: Floats) -> bool:
    """Whether the gaps between high, low and the rest stay put. Those between different assets wander."""
    values = values[(values > 0).all(axis=1)]
    if len(values) < FEWEST_ROWS:
        return False
    logs = np.log(values)
    gaps = np.column_stack([logs[:, [0]] - logs[:, 1:], logs[:, 2:] - logs[:, [1]]])
    steps = np.abs(np.diff(gaps, axis=0)).mean()
    if steps < 0.15 * np.abs(np.diff(logs, axis=0)).mean():
        return True
    # Noise is as far apart after many rows as after one.
    lag = min(len(gaps) // 2, 10)
    return bool(np.abs(gaps[lag:] - gaps[:-lag]).mean() < (1.25 if lag < 10 else 1.5) * steps)
