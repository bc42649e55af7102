"""From series with gaps to simple returns on the dates that the assets share."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.caps import MAX_VALUE
from distsim.errors import InputError, listing
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.histories.calendar import Calendar, compounded, counted_per_year, shared_calendar
from distsim.files.tables.histories.oddities import warn_of_jumps, warn_of_stillness
from distsim.files.tables.histories.spacing import on_one_spacing, periods_per_year
from distsim.files.tables.source import Notes

_FEWEST_RETURNS = 2  # from which risk can be measured
_MOST_NAMED = 3  # assets with gaps


@dataclass(frozen=True)
class Returns:
    """Simple returns as periods x assets, oldest first."""

    ids: list[str]
    periods: list[str]
    values: Floats
    per_year: float | None = None  # periods, where there are dates
    has_holidays: bool = False  # for which a price was carried forward, or a date left out

    def rows(self, rows: Ints) -> "Returns":
        return replace(self, periods=[self.periods[row] for row in rows], values=self.values[rows])

    def filled(self) -> "Returns":
        """Puts each series' mean in its gaps."""
        lacks = np.isnan(self.values)
        means = np.nansum(self.values, axis=0) / np.maximum((~lacks).sum(axis=0), 1)
        return replace(self, values=np.where(lacks, means, self.values))


@dataclass(frozen=True)
class Series:
    """Prices or returns as periods x assets, oldest first, with NaN for gaps."""

    origin: str
    values: str
    ids: list[str]
    periods: list[str]
    moments: list[Any] | None  # the periods as dates or times, if they are
    grid: Floats

    @property
    def latest(self) -> Floats:
        """Gives each asset's last recorded number, or NaN if it has none."""
        rows_back = np.argmax(~np.isnan(self.grid[::-1]), axis=0)
        return self.grid[-1 - rows_back, np.arange(len(self.ids))]

    def returns(self, notes: Notes, excluded: Bools | None = None) -> Returns:
        """Gives the returns on the dates that the assets share.

        `excluded` assets have no say in the dates. Where one lacks a return, its mean stands in.
        """
        has_say = self._has_say(excluded)
        origin = self.origin
        assets = list(compress(self.ids, has_say))
        self._refuse_empty_series(has_say)

        grid, rows = self._on_one_spacing(has_say, notes)
        least = _FEWEST_RETURNS + 1 if self.values == "prices" else _FEWEST_RETURNS
        rows = rows[_shared(self._periods_at(rows), grid[np.ix_(rows, has_say)], assets, origin, notes, least)]
        periods = self._periods_at(rows)
        grid = grid[rows]
        if self.values == "prices":
            periods = periods[1:]
            with np.errstate(over="ignore"):
                grid = grid[1:] / grid[:-1] - 1
            warn_of_jumps(periods, grid[:, has_say], assets, origin, notes)
        is_too_large = np.abs(grid) > MAX_VALUE
        if is_too_large.any():
            row, at = np.argwhere(is_too_large)[0]
            raise InputError(f"{origin}: the return of {quoted(self.ids[at])} at {periods[row]} is too large to use")
        warn_of_stillness(periods, grid[:, has_say], assets, origin, notes)

        returns = Returns(self.ids, periods, np.ascontiguousarray(grid), self._per_year(rows))
        has_gaps = np.asarray(np.isnan(grid).any(axis=0))
        if has_gaps.any():
            returns = returns.filled()
            names = listing(compress(self.ids, has_gaps))
            notes.tell(f"{origin}: the gaps in {names}, which is excluded, cut no dates, and are filled with its mean")
        notes.tell(f"{origin}: {len(grid):,} returns of {len(self.ids):,} series, from {periods[0]} to {periods[-1]}")
        return returns

    def with_gaps(self, notes: Notes, excluded: Bools | None = None) -> Returns:
        """Gives the returns on one calendar, with NaN where a series has no return for more than a holiday.

        After a gap in prices, the first return runs from the last price known. `excluded` assets have no holidays.
        """
        grid = self.grid
        if self.moments is not None:
            grid = on_one_spacing(self.moments, grid, self.ids, self.values, self.origin, notes)
        rows = np.flatnonzero(~np.isnan(grid).all(axis=1))
        grid = grid[rows]
        calendar = self._calendar(rows, grid, excluded, notes)
        is_within = calendar.is_holiday & ~np.isnan(_carried_forward(grid))
        if self.values == "prices":
            grid = grid / np.vstack([np.full(len(self.ids), np.nan), _carried_forward(grid)[:-1]]) - 1
        grid = np.where(is_within, 0.0, grid)
        has_dropped = len(calendar.rows) < len(rows)
        if has_dropped:
            grid = compounded(grid, calendar.rows)
            rows = rows[calendar.rows]

        first = 1 if self.values == "prices" else 0
        periods = self._periods_at(rows[first:])
        grid = grid[first:]
        if len(grid) < _FEWEST_RETURNS:
            raise InputError(
                f"{self.origin}: at least {_FEWEST_RETURNS} returns are needed to measure risk, not {len(grid)}"
            )
        if self.values == "prices":
            warn_of_jumps(periods, np.nan_to_num(grid), self.ids, self.origin, notes)
        warn_of_stillness(periods, grid, self.ids, self.origin, notes)
        per_year = counted_per_year(self._moments_at(rows)) if has_dropped else self._per_year(rows)
        return Returns(self.ids, periods, grid, per_year, has_holidays=has_dropped or bool(is_within.any()))

    def _calendar(self, rows: Ints, grid: Floats, excluded: Bools | None, notes: Notes) -> Calendar:
        """Finds the holidays in the grid of these rows, and says what becomes of them. Without dates there are none."""
        if self.moments is None or not np.isnan(grid).any():
            return Calendar(np.arange(len(rows)), np.zeros(grid.shape, dtype=bool))
        calendar = shared_calendar(self._moments_at(rows), ~np.isnan(grid), self._has_say(excluded))
        if dropped := len(rows) - len(calendar.rows):
            names = self._names_in(calendar.is_holiday)
            notes.warn(
                f"{self.origin}: dropping {dropped:,} of {len(rows):,} dates, as holidays of {names}; "
                "the next return spans them"
            )
        if (is_carried := calendar.is_holiday[calendar.rows]).any():
            names = self._names_in(is_carried)
            notes.warn(
                f"{self.origin}: too few dates are shared, so {names} keep their last value over "
                f"{is_carried.sum():,} short gaps"
            )
        return calendar

    def _names_in(self, is_marked: Bools) -> str:
        """Lists the series that are marked in any row."""
        return listing(self.ids[at] for at in np.flatnonzero(is_marked.any(axis=0)))

    def _has_say(self, excluded: Bools | None) -> Bools:
        return np.ones(len(self.ids), dtype=bool) if excluded is None or excluded.all() else ~excluded

    def _refuse_empty_series(self, among: Bools) -> None:
        is_empty = np.isnan(self.grid).all(axis=0) & among
        if is_empty.any():
            raise InputError(
                f"{self.origin}: the column for {quoted(self.ids[is_empty.argmax()])} is empty; "
                "remove it, or list the assets to use in an items table"
            )

    def _on_one_spacing(self, has_say: Bools, notes: Notes) -> tuple[Floats, Ints]:
        """Gives a copy of the grid with these assets on one spacing, and the rows that count as their dates.

        Left out are the rows that only other assets have, and those that were compounded into a longer period.
        """
        grid = self.grid.copy()
        own = grid[:, has_say]
        was_empty = np.isnan(own).all(axis=1)
        is_recorded = ~was_empty | has_say.all()
        if self.moments is not None:
            own = on_one_spacing(self.moments, own, list(compress(self.ids, has_say)), self.values, self.origin, notes)
            grid[:, has_say] = own
            is_recorded &= was_empty | ~np.isnan(own).all(axis=1)
        return grid, np.flatnonzero(is_recorded)

    def _periods_at(self, rows: Ints) -> list[str]:
        return [self.periods[row] for row in rows]

    def _moments_at(self, rows: Ints) -> list[Any]:
        return [] if self.moments is None else [self.moments[row] for row in rows]

    def _per_year(self, rows: Ints) -> float | None:
        return None if self.moments is None else periods_per_year(self._moments_at(rows))


def _carried_forward(prices: Floats) -> Floats:
    """Fills each gap with the last price known."""
    known_rows = np.where(np.isnan(prices), 0, np.arange(len(prices))[:, None])
    return np.take_along_axis(prices, np.maximum.accumulate(known_rows, axis=0), axis=0)


def _shared(periods: list[str], grid: Floats, assets: list[str], origin: str, notes: Notes, least: int) -> Bools:
    """Marks the rows that every asset has. Warns of any others, and refuses fewer than `least`."""
    known = ~np.isnan(grid)
    shared = np.asarray(known.all(axis=1))
    if shared.all() and len(grid) >= least:
        return shared
    if shared.all():
        raise InputError(f"{origin}: at least {least} dates are needed to measure risk, not {len(grid)}")
    starts = known.argmax(axis=0)
    ends = len(grid) - 1 - known[::-1].argmax(axis=0)
    lacks = (~known).sum(axis=0)

    def span(at: int) -> str:
        return f"{quoted(assets[at])} runs from {periods[starts[at]]} to {periods[ends[at]]} and lacks {lacks[at]:,}"

    worst = [int(at) for at in np.argsort(-lacks, kind="stable")[:_MOST_NAMED] if lacks[at]]
    if shared.sum() < least:
        if ends.min() < starts.max():  # one ends before another starts
            worst = [int(ends.argmin()), int(starts.argmax())]
        count = f"only {shared.sum()} of the {least} dates needed" if shared.any() else "no dates"
        raise InputError(
            f"{origin}: the assets have {count} in common. Of {len(grid):,} dates, {'; '.join(map(span, worst))}"
        )
    causes = [span(at) for at in worst]
    if more := np.count_nonzero(lacks) - len(worst):
        causes.append(f"{more:,} more have gaps")
    notes.warn(
        f"{origin}: using the {shared.sum():,} dates that all assets share, and dropping {(~shared).sum():,}: "
        f"{'; '.join(causes)}"
    )
    return shared
