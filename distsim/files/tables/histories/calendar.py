"""One calendar for series that come and go: a holiday is no gap, but a late listing or a suspension is."""

from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.files.tables.histories.spacing import in_days, periods_per_year

_LONGEST_HOLIDAY = 10  # days, beyond a series' usual spacing; some markets close for a week and its weekends
_FEWEST_FOR_WEEKDAYS = 15  # values, from which a daily series shows on which days of the week it trades
_LEAST_KEPT = 0.5  # of the dates that the sparsest series alone would leave
_MISCOUNT = 0.05  # the share by which a year may differ from its usual count of periods
_DAYS_PER_YEAR = 365.25


class Calendar(NamedTuple):
    rows: Ints  # those that are kept
    is_holiday: Bools  # rows x series, before any is dropped


def shared_calendar(moments: list[Any], is_known: Bools, has_say: Bools) -> Calendar:
    """Drops the dates that are a holiday for any series that has a say.

    Where many series each lack a few dates, that would leave too few. Only closed days of the week are then dropped.
    """
    days = in_days(moments)
    is_holiday = np.zeros(is_known.shape, dtype=bool)
    is_closed = np.zeros(len(days), dtype=bool)
    for at in np.flatnonzero(has_say & ~is_known.all(axis=0) & (is_known.sum(axis=0) > 1)).tolist():
        own = days[is_known[:, at]]
        spacing = float(np.median(np.diff(own)))
        is_holiday[:, at] = ~is_known[:, at] & (_gap_around(days, own) <= spacing + _LONGEST_HOLIDAY)
        if spacing <= 1 and len(own) >= _FEWEST_FOR_WEEKDAYS and np.ptp(own) >= _FEWEST_FOR_WEEKDAYS:
            is_closed |= ~np.isin(days // 1 % 7, own // 1 % 7)  # also before it is listed, so that years are alike
    if is_closed.all():
        is_closed[:] = False
    is_kept = ~is_closed & ~is_holiday.any(axis=1)
    left_by_sparsest = (~is_closed[:, None] & ~is_holiday).sum(axis=0).min()
    if is_kept.sum() < _LEAST_KEPT * left_by_sparsest:
        is_kept = ~is_closed
    return Calendar(np.flatnonzero(is_kept), is_holiday)


def compounded(returns: Floats, rows: Ints) -> Floats:
    """Gives the return up to each of these rows from the one before, or NaN where a series has none in between."""
    returns = returns[rows[0] : rows[-1] + 1]
    starts = np.append(0, rows[:-1] - rows[0] + 1)
    growth = np.multiply.reduceat(1 + np.nan_to_num(returns), starts)
    has_any = np.logical_or.reduceat(~np.isnan(returns), starts)
    return np.where(has_any, growth - 1, np.nan)


def counted_per_year(moments: list[Any]) -> float:
    """Gives the usual count of such periods in a year, unless the holidays of several markets leave clearly fewer."""
    usual = periods_per_year(moments)
    counted = _DAYS_PER_YEAR * (len(moments) - 1) / float(np.ptp(in_days(moments)))
    return usual if abs(counted / usual - 1) <= _MISCOUNT else float(f"{counted:.3g}")


def _gap_around(days: Floats, own: Floats) -> Floats:
    """Gives for each day the time between a series' values on either side. The ends of the table count as values."""
    bounds = np.concatenate([days[:1], own, days[-1:]])
    after = np.searchsorted(own, days) + 1
    return bounds[after] - bounds[after - 1]
