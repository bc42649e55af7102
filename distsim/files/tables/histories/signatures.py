"""What a column of a history is, by how its numbers move. Arrays are periods x columns, with NaN for gaps."""

from collections.abc import Iterator
from datetime import date
from itertools import permutations
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats

FEWEST_ROWS = 5  # fewer show no pattern
MANY_ROWS = 30  # more show how a column moves over several periods

# A high and a low
_NEARLY_ALWAYS = 0.95  # that other quotes lie between them; real ones have slips
_WIDEST_BAR = 6  # high less low, in typical moves from one period to the next
_FARTHEST_APART = 7  # columns
_REBASED_TO = (1, 100, 1000)  # different assets that were rebased start or end together at one of these
_TIED = 0.15  # gaps between quotes that move less than this share of what the quotes do are steady
_LONGEST_LAG = 10  # rows, over which such gaps are watched for wandering

# A volume
_ROWS_JUDGED = 500
_LEAST_LEAP = 0.08  # its typical move, in logarithms
_LARGEST_PRICE = 1e5
_WANDERING_LAG = 9  # periods, over which a price typically goes three times as far as in one
_WANDERING = 1.8  # and a volume less than this many times

# Another asset's price
_LIKE_MOVES = 5  # times as large as the first asset's, at most
_CALM_MOVE = 0.05  # or else below this
_IN_PROPORTION = 0.1  # moves that differ by at most this share of the price's are the same moves

# A fund's size
_AS_PRODUCT = 0.02  # its moves differ from those of price × count by at most this share of the price's
_OFTEN_STILL = 0.2  # the share of periods in which a small count of shares does not change

# A counter
_ROWS_FOR_WHOLE = 20
_MOSTLY_IN_ONES = 0.6  # the share of its steps; rows may have been deleted
_UNITS_PER_DAY = (1, 86_400, 86_400_000)  # as Excel counts time, and Unix in seconds or milliseconds


class Bar(NamedTuple):
    """The columns of one asset's high and low, and of the different quotes that lie between them."""

    high: int
    low: int
    inner: list[int]

    @property
    def columns(self) -> list[int]:
        return [self.high, self.low, *self.inner]


def bars(values: Floats) -> list[Bar]:
    """Finds the highs and lows that bracket other columns. No column is in two bars, and the fuller bar wins."""
    found = []
    taken: set[int] = set()
    for bar in sorted(_possible_bars(values), key=lambda bar: -len(bar.inner)):
        if taken.isdisjoint(bar.columns):
            taken.update(bar.columns)
            distinct = {values[:, at].tobytes(): at for at in reversed(bar.inner)}
            found.append(bar._replace(inner=sorted(distinct.values())))
    return sorted(found)


def _possible_bars(values: Floats) -> Iterator[Bar]:
    moves = typical(np.abs(np.diff(values, axis=0)))
    prices = [at for at in range(values.shape[1]) if moves[at] > 0 and not (values[:, at] < 0).any()]
    pairs = [(high, low) for high, low in permutations(prices, 2) if abs(high - low) <= _FARTHEST_APART]
    widths = typical(values[:, [high for high, _ in pairs]] - values[:, [low for _, low in pairs]])
    for width, (high, low) in zip(widths, pairs, strict=True):
        # Assets at different levels are in order too, but are far apart for how much they move.
        if not 0 <= width <= _WIDEST_BAR * min(moves[high], moves[low]):
            continue
        known = values[~np.isnan(values[:, [high, low]]).any(axis=1)]
        if len(known) < FEWEST_ROWS:
            continue
        is_outside = (known < known[:, [low]]) | (known > known[:, [high]])
        is_within = ~is_outside & (np.isnan(known).mean(axis=0) < 0.5)
        inner = [at for at in prices if at not in (high, low) and is_within[:, at].mean() >= _NEARLY_ALWAYS]
        # One quote between them says too little in a few rows, where any three assets may keep their order.
        # So it does without any width: a fund's download has one price four times.
        fewest_inner = 2 if width == 0 or len(known) < 2 * FEWEST_ROWS else 1
        is_rebased = any(row[high] == row[low] and row[high] in _REBASED_TO for row in (known[0], known[-1]))
        bar = Bar(high, low, inner)
        if len(inner) >= fewest_inner and not is_rebased and _are_tied(known[:, bar.columns]):
            yield bar


def close_of(bar: Bar, values: Floats) -> int | None:
    """Finds a bar's close, if it can be told, from rows that run from oldest to newest.

    An open follows the close before it. Failing that, the order of the columns may tell.
    """
    if len(bar.inner) == 1:
        [only] = bar.inner
        is_flat = np.array_equal(values[:, bar.high], values[:, bar.low], equal_nan=True)
        return only if is_flat or only > max(bar.high, bar.low) else None
    if len(bar.inner) != 2:
        return None
    first, second = bar.inner
    by_order = second if first < bar.high < bar.low < second else None
    if np.nanstd(values[:, first] - values[:, second]) < 1e-9:
        return by_order
    # The mean gap overnight if the first is the open, and if the second is.
    overnight = np.nanmean(np.abs(values[1:, [first, second]] - values[:-1, [second, first]]), axis=0)
    by_gaps = second if overnight[0] < overnight[1] else first
    is_long = len(values) >= 4 * FEWEST_ROWS
    clear_ratio = 0.7 if is_long else 0.4  # fewer rows need a larger difference
    if overnight.min() < clear_ratio * overnight.max():
        return by_gaps
    return by_order if by_order == by_gaps or is_long else None


def follow(values: Floats, price: int) -> Bools:
    """Marks the columns that keep in proportion to the price, as an adjusted price or a market value does."""
    moves = _log_moves(values)
    apart = typical(np.abs(moves - moves[:, [price]]))
    return (apart <= _IN_PROPORTION * typical(np.abs(moves[:, [price]]))) & (typical(np.abs(moves)) > 0)


def price_count_and_size(values: Floats) -> list[int]:
    """Finds a price, a count of shares and their product, in that order, or else nothing.

    An exchange rate is the product of two others too, but neither of those looks like a count.
    """
    if len(values) < FEWEST_ROWS:
        return []
    moves = _log_moves(values)
    leaps = typical(np.abs(moves))
    is_often_still = (moves == 0).mean(axis=0) > _OFTEN_STILL
    is_count = (typical(values) > _LARGEST_PRICE) | (are_whole(values) & is_often_still)
    for count in np.flatnonzero(is_count).tolist():
        # While the count stands still, any column that follows the price would pass for the product.
        moving = moves[np.abs(moves[:, count]) > 0]
        per_share = moving - moving[:, [count]]
        [count_leap] = typical(np.abs(moving[:, [count]]))
        for price in np.flatnonzero(~is_count & (leaps > 0)).tolist():
            slack = min(count_leap / 2, _AS_PRODUCT * leaps[price])
            is_product = typical(np.abs(per_share - moving[:, [price]])) <= slack
            is_product[[count, price]] = False
            if is_product.any():
                return [price, count, int(is_product.argmax())]
    return []


def are_restless(values: Floats) -> Bools:
    """Marks the columns that leap from period to period and yet get nowhere, as volumes do. Prices wander."""
    if len(values) <= FEWEST_ROWS:
        return np.zeros(values.shape[1], dtype=bool)
    values = values[-_ROWS_JUDGED:]
    leaps = typical(np.abs(_log_moves(values)))
    is_leaping = leaps > _LEAST_LEAP
    if len(values) > MANY_ROWS:
        return is_leaping & (typical(np.abs(_log_moves(values, _WANDERING_LAG))) < _WANDERING * leaps)
    calmest = leaps[leaps > 0].min(initial=np.inf)
    return is_leaping & (leaps > _LIKE_MOVES * calmest) & are_sized_like_volumes(values)


def are_sized_like_volumes(values: Floats) -> Bools:
    return are_whole(values) | (typical(values) > _LARGEST_PRICE)


def move_like(values: Floats, price: int) -> Bools:
    """Marks the columns that move no more than a few times as much as the price, as another asset would."""
    leaps = typical(np.abs(_log_moves(values)))
    return (leaps > 0) & (leaps < max(_LIKE_MOVES * leaps[price], _CALM_MOVE)) & ~(values <= 0).any(axis=0)


def are_whole(values: Floats) -> Bools:
    return ((values == values.round()) | np.isnan(values)).all(axis=0)


def are_counters(values: Floats, days: list[date] | None) -> Bools:
    """Marks the columns that number the rows, or that repeat the date or a part of it."""
    found = np.zeros(values.shape[1], dtype=bool)
    whole = np.flatnonzero(are_whole(values[:_ROWS_FOR_WHOLE]))
    if len(values) < FEWEST_ROWS or not len(whole):
        return found
    numbers = values[:, whole]
    steps = np.diff(numbers, axis=0)
    for sign in (1, -1):
        found[whole] |= (sign * steps >= 1).all(axis=0) & ((sign * steps == 1).mean(axis=0) > _MOSTLY_IN_ONES)
    if not days:
        return found
    for part in np.array([_parts(day) for day in days], np.float64).T:
        if np.ptp(part) > 0 or part[0] > 1900:  # of the parts that never change, only a year is telling
            found[whole] |= (numbers == part[:, None]).all(axis=0)
    ordinals = np.array([[day.toordinal()] for day in days])
    for per_day in _UNITS_PER_DAY:
        offsets = numbers / per_day - ordinals
        found[whole] |= (np.ptp(offsets, axis=0) < 0.5) & (steps != 0).all(axis=0)
    return found


def typical(values: Floats) -> Floats:
    """Gives each column's median, less gaps, or NaN if it has nothing else."""
    if not len(values):
        return np.full(values.shape[1], np.nan)
    counts = (~np.isnan(values)).sum(axis=0)
    return np.sort(values, axis=0)[counts // 2, np.arange(values.shape[1])]


def _parts(day: date) -> tuple[int, ...]:
    """Gives the numbers that a spreadsheet may make of a date."""
    quarter = (day.month + 2) // 3
    weekdays = day.weekday(), day.isoweekday(), day.isoweekday() % 7 + 1
    yyyymm = 100 * day.year + day.month
    yyyymmdd = 100 * yyyymm + day.day
    return day.year, day.month, day.day, quarter, day.isocalendar().week, *weekdays, yyyymm, yyyymmdd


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
    if steps < _TIED * np.abs(np.diff(logs, axis=0)).mean():
        return True
    # Noise is as far apart after many rows as after one. Over a short lag, wandering shows less.
    lag = min(len(gaps) // 2, _LONGEST_LAG)
    most_growth = 1.25 if lag < _LONGEST_LAG else 1.5
    return bool(np.abs(gaps[lag:] - gaps[:-lag]).mean() < most_growth * steps)
