"""From series with gaps to simple returns on the dates that the assets share."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError, listing
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.histories.oddities import warn_of_jumps, warn_of_stillness
from distsim.files.tables.histories.spacing import on_one_spacing, periods_per_year
from distsim.files.tables.source import Notes

_LARGEST = 1e70  # beyond this a fourth power overflows


@dataclass(frozen=True)
class Returns:
    """Simple returns as periods x assets, oldest first."""

    ids: list[str]
    periods: list[str]
    values: Floats
    per_year: float | None = None  # periods, where there are dates

    def rows(self, rows: Ints) -> "Returns":
        return replace(self, periods=[self.periods[row] for row in rows], values=self.values[rows])

    def filled(self) -> "Returns":
        """With each series' mean in its gaps."""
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

    def returns(self, notes: Notes, excluded: Bools | None = None) -> Returns:
        """`excluded` assets have no say in the dates. Where one lacks a return, its mean stands in."""
        counts = np.ones(len(self.ids), dtype=bool) if excluded is None or excluded.all() else ~excluded
        origin, assets, grid = self.origin, list(compress(self.ids, counts)), self.grid.copy()
        for at in np.flatnonzero(np.isnan(grid).all(axis=0) & counts)[:1]:
            raise InputError(
                f"{origin}: the column for {quoted(self.ids[at])} is empty; "
                "remove it, or list the assets to use in an items table"
            )
        is_recorded = ~np.isnan(grid[:, counts]).all(axis=1) | counts.all()
        if self.moments is not None:
            grid[:, counts] = on_one_spacing(
                self.moments, before := grid[:, counts], assets, self.values, origin, notes
            )
            is_recorded &= ~np.isnan(grid[:, counts]).all(axis=1) | np.isnan(before).all(axis=1)
        periods, grid = list(compress(self.periods, np.asarray(is_recorded))), grid[is_recorded]
        is_shared = _shared(periods, grid[:, counts], assets, origin, notes, least=2 + (self.values == "prices"))
        periods, grid = list(compress(periods, is_shared)), grid[is_shared]
        if self.values == "prices":
            with np.errstate(over="ignore"):
                periods, grid = periods[1:], grid[1:] / grid[:-1] - 1
            warn_of_jumps(periods, grid[:, counts], assets, origin, notes)
        for row, at in np.argwhere(np.abs(grid) > _LARGEST)[:1]:
            raise InputError(f"{origin}: the return of {quoted(self.ids[at])} at {periods[row]} is too large to use")
        warn_of_stillness(periods, grid[:, counts], assets, origin, notes)
        returns = Returns(
            self.ids, periods, np.ascontiguousarray(grid), self._per_year(np.flatnonzero(is_recorded)[is_shared])
        )
        if (lacks := np.isnan(grid)).any():
            returns = returns.filled()
            names = listing(self.ids[at] for at in np.flatnonzero(lacks.any(axis=0)))
            notes.tell(f"{origin}: the gaps in {names}, which is excluded, cut no dates, and are filled with its mean")
        notes.tell(f"{origin}: {len(grid):,} returns of {len(self.ids):,} series, from {periods[0]} to {periods[-1]}")
        return returns

    def with_gaps(self, notes: Notes) -> Returns:
        """On every date that any series has, with NaN where one has no return.

        After a gap in prices, the first return runs from the last price known.
        """
        grid = self.grid
        if self.moments is not None:
            grid = on_one_spacing(self.moments, grid, self.ids, self.values, self.origin, notes)
        rows = np.flatnonzero(~np.isnan(grid).all(axis=1))
        periods, grid = [self.periods[row] for row in rows], grid[rows]
        if self.values == "prices":
            latest = np.maximum.accumulate(np.where(np.isnan(grid), 0, np.arange(len(grid))[:, None]), axis=0)
            periods, grid = periods[1:], grid[1:] / np.take_along_axis(grid, latest, axis=0)[:-1] - 1
            warn_of_jumps(periods, np.nan_to_num(grid), self.ids, self.origin, notes)
        if len(grid) < 2:
            raise InputError(f"{self.origin}: at least 2 returns are needed to measure risk, not {len(grid)}")
        warn_of_stillness(periods, grid, self.ids, self.origin, notes)
        return Returns(self.ids, periods, grid, self._per_year(rows))

    def _per_year(self, rows: Ints) -> float | None:
        return None if self.moments is None else periods_per_year([self.moments[row] for row in rows])


def _shared(periods: list[str], grid: Floats, assets: list[str], origin: str, notes: Notes, least: int) -> Bools:
    known = ~np.isnan(grid)
    shared = np.asarray(known.all(axis=1))
    if shared.all() and len(grid) >= least:
        return shared
    if shared.all():
        raise InputError(f"{origin}: at least {least} dates are needed to measure risk, not {len(grid)}")
    starts, ends = known.argmax(axis=0), len(grid) - 1 - known[::-1].argmax(axis=0)
    lacks = (~known).sum(axis=0)

    def span(at: int) -> str:
        return f"{quoted(assets[at])} runs from {periods[starts[at]]} to {periods[ends[at]]} and lacks {lacks[at]:,}"

    worst = [int(at) for at in np.argsort(-lacks, kind="stable")[:3] if lacks[at]]
    if shared.sum() < least:
        worst = [int(ends.argmin()), int(starts.argmax())] if ends.min() < starts.max() else worst
        count = f"only {shared.sum()} of the {least} dates needed" if shared.any() else "no dates"
        raise InputError(
            f"{origin}: the assets have {count} in common. Of {len(grid):,} dates, {'; '.join(map(span, worst))}"
        )
    more = np.count_nonzero(lacks) - len(worst)
    notes.warn(
        f"{origin}: using the {shared.sum():,} dates that all assets share, and dropping {(~shared).sum():,}: "
        + "; ".join(map(span, worst))
        + (f"; {more:,} more have gaps" if more else "")
    )
    return shared
