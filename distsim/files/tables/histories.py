"""From tables of prices or returns to simple returns on the dates that all assets share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables.frames import is_bare_array
from distsim.files.tables.grid import check_size
from distsim.files.tables.layouts import Panel, panel_of
from distsim.files.tables.matrices import bare_array, numbered
from distsim.files.tables.names import first_repeat, match, quoted
from distsim.files.tables.reader import TableLike, read_table, source_of
from distsim.files.tables.source import Notes
from distsim.files.tables.table import Table
from distsim.files.tables.timeline import Timeline

_MISSING_CODES = (-99.99, -999.0)  # as in Kenneth French's data library
_LARGEST = 1e70  # beyond this a fourth power overflows
_TOO_HIGH = 0.5  # a typical return above this, with never a loss, is a price


@dataclass(frozen=True)
class Returns:
    """Simple returns as periods x assets, oldest first."""

    ids: list[str]
    periods: list[str]
    values: Floats


def read_history(
    data: TableLike | Sequence[TableLike],
    name: str,
    notes: Notes,
    values: str = "prices",
    percent: bool | None = None,
    ids: Sequence[str] | None = None,
) -> Returns:
    """Read one table or several. `ids` picks and orders the assets before their dates are matched."""
    panels = _panels(data, name, notes, values, ids)
    found = [asset for panel in panels for asset in panel.ids]
    if repeat := first_repeat(found):
        first, second = ([panel.origin for panel in panels for _ in panel.ids][at] for at in repeat)
        raise InputError(f"{second}: duplicate id {quoted(found[repeat[0]])}, also in {first}")
    origin = listing((panel.origin for panel in panels), 3)
    if ids is not None:
        panels = _chosen(panels, found, ids, origin, notes)
    panels = [_checked_prices(p) if values == "prices" else _checked_returns(p, percent, notes) for p in panels]
    assets = [asset for panel in panels for asset in panel.ids]
    periods, grid = _aligned(panels, origin)
    if values == "prices" and panels[0].timeline.kind in ("rows", "labels"):
        notes.warn(f"{origin}: there are no dates, so the rows are taken to run from oldest to newest")
    periods, grid = _shared(periods, grid, assets, origin, notes, least=2 + (values == "prices"))
    if values == "prices":
        with np.errstate(over="ignore"):
            periods, grid = periods[1:], grid[1:] / grid[:-1] - 1
        _warn_of_jumps(periods, grid, assets, origin, notes)
    for row, at in np.argwhere(np.abs(grid) > _LARGEST)[:1]:
        raise InputError(f"{origin}: the return of {quoted(assets[at])} at {periods[row]} is too large to use")
    if ids is not None:
        assets, grid = list(ids), grid[:, np.array(match(assets, ids))]
    notes.tell(f"{origin}: {len(grid):,} returns of {len(assets):,} series, from {periods[0]} to {periods[-1]}")
    return Returns(assets, periods, np.ascontiguousarray(grid))


def _panels(data: Any, name: str, notes: Notes, values: str, ids: Sequence[str] | None) -> list[Panel]:
    if isinstance(data, Mapping) and data and all(map(_is_table, data.values())):  # {id: its table}
        panels = [panel_of(read_table(table, str(key), notes), values) for key, table in data.items()]
        return [replace(p, ids=[str(key)]) if len(p.ids) == 1 else p for key, p in zip(data, panels, strict=True)]
    if isinstance(data, list | tuple) and not data:
        raise InputError(f"{name}: the list is empty")
    if is_bare_array(data):
        grid = bare_array(data, name, gaps=True)
        if ids is not None and len(ids) != grid.shape[1]:
            raise InputError(f"{name}: expected a column for each of {len(ids)} items, not {grid.shape[1]}")
        timeline = Timeline("rows", list(range(1, len(grid) + 1)))
        names = list(ids or numbered(grid.shape[1]))
        return [Panel(name, names, timeline, grid, lambda row, at: f"{name}, row {row + 1}, column {at + 1}")]
    if isinstance(data, list | tuple) and not _is_record(data[0]):
        return [panel_of(read_table(table, f"{name} {at}", notes), values) for at, table in enumerate(data, 1)]
    return [panel_of(read_table(data, name, notes), values)]


def _is_table(data: Any) -> bool:
    return source_of(data) is not None or isinstance(data, Table) or hasattr(data, "columns")


def _is_record(data: Any) -> bool:
    return isinstance(data, Mapping) and all(np.ndim(cell) == 0 for cell in data.values())


def _chosen(panels: list[Panel], found: list[str], ids: Sequence[str], origin: str, notes: Notes) -> list[Panel]:
    positions = match(found, ids)
    if None in positions:
        absent = ids[positions.index(None)]
        raise InputError(f"{origin}: there is no series for the item {quoted(absent)}{suggestion(absent, found)}")
    wanted = {found[at] for at in positions if at is not None}
    if unused := [asset for asset in found if asset not in wanted]:
        notes.warn(f"{origin}: left out {listing(unused)}, which the items table does not list")
    return [_only(panel, wanted) for panel in panels if wanted.intersection(panel.ids)]


def _only(panel: Panel, wanted: set[str]) -> Panel:
    keep = [at for at, asset in enumerate(panel.ids) if asset in wanted]
    ids, values = [panel.ids[at] for at in keep], panel.values[:, keep]
    return replace(panel, ids=ids, values=values, place=lambda row, at: panel.place(row, keep[at]))


def _checked_prices(panel: Panel) -> Panel:
    if panel.has_percent_signs:
        raise InputError(f'{panel.origin}: percentages are not prices; say values = "returns"')
    for row, at in np.argwhere(panel.values <= 0)[:1]:
        many = (panel.values < 0).mean() > 0.1
        hint = 'if these are returns, say values = "returns"' if many else "leave the cell empty if there was none"
        raise InputError(
            f"{panel.place(row, at)}: the price of {quoted(panel.ids[at])} is {panel.values[row, at]:g}, "
            f"but a price must be above zero; {hint}"
        )
    return panel


def _checked_returns(panel: Panel, percent: bool | None, notes: Notes) -> Panel:
    """Catch prices and percentages given as returns. `percent = false` vouches for the numbers as they are."""
    if percent is False:
        return panel
    grid = panel.values
    if (coded := np.isin(grid, _MISSING_CODES)).any():
        notes.warn(f"{panel.origin}: {coded.sum():,} cells of -99.99 or -999 are read as missing")
        grid = np.where(coded, np.nan, grid)
    as_they_are = "or percent = false to take them as they are"
    counts = np.isfinite(grid).sum(axis=0)
    never_lose = ~(grid <= 0).any(axis=0) & (counts > 2)
    if percent and not panel.has_percent_signs:
        grid, as_they_are = grid / 100, "and leave percent out"
    for at in np.flatnonzero(never_lose & (2 * (grid > _TOO_HIGH).sum(axis=0) > counts))[:1]:
        raise InputError(
            f"{panel.origin}: {quoted(panel.ids[at])} looks like prices, not returns: it is never negative, and "
            f'typically {np.nanmedian(panel.values[:, at]):g}. Say values = "prices", {as_they_are}'
        )
    for row, at in np.argwhere(grid < -1)[:1]:
        hint = "" if percent else f"; if the returns are in percent, say percent = true, {as_they_are}"
        raise InputError(f"{panel.place(row, at)}: a return of {grid[row, at]:g} loses more than everything{hint}")
    if never_lose.all() and len(grid) > 10:
        notes.warn(f'{panel.origin}: no return is ever negative; if these are prices, say values = "prices"')
    elif not percent and 2 * (np.abs(grid) > _TOO_HIGH / 2).sum() > counts.sum():
        notes.warn(f"{panel.origin}: most returns exceed 25%; if they are in percent, say percent = true")
    return replace(panel, values=grid)


def _aligned(panels: list[Panel], origin: str) -> tuple[list[str], Floats]:
    """Every series over every period, in time order, with NaN for gaps."""
    first = panels[0].timeline
    for panel in panels[1:]:
        line = panel.timeline
        if line.kind != first.kind:
            raise InputError(f"{panel.origin} has {line.kind}, but {panels[0].origin} has {first.kind}")
        if line.kind in ("rows", "labels") and line != first:
            raise InputError(f"{panel.origin} and {panels[0].origin} have no dates by which to match their rows")
    shown = {key: panel.timeline.show(key) for panel in panels for key in panel.timeline.keys}
    rows = {key: row for row, key in enumerate(sorted(shown))}
    ends = np.cumsum([len(panel.ids) for panel in panels])
    check_size(len(rows), int(ends[-1]), origin)
    grid = np.full((len(rows), ends[-1]), np.nan)
    for panel, end in zip(panels, ends, strict=True):
        for at in np.flatnonzero(np.isnan(panel.values).all(axis=0))[:1]:
            raise InputError(
                f"{panel.origin}: the column for {quoted(panel.ids[at])} is empty; "
                "remove it, or list the assets to use in an items table"
            )
        grid[[rows[key] for key in panel.timeline.keys], end - len(panel.ids) : end] = panel.values
    return [shown[key] for key in rows], grid


def _shared(
    periods: list[str], grid: Floats, assets: list[str], origin: str, notes: Notes, least: int
) -> tuple[list[str], Floats]:
    known = ~np.isnan(grid)
    shared = known.all(axis=1)
    if shared.all() and len(grid) >= least:
        return periods, grid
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
    return [periods[row] for row in np.flatnonzero(shared)], grid[shared]


def _warn_of_jumps(periods: list[str], returns: Floats, assets: list[str], origin: str, notes: Notes) -> None:
    row, at = divmod(int(returns.argmax()), len(assets))
    jump = f"{origin}: {quoted(assets[at])} rises {returns[row, at] + 1:.3g}-fold in the period to {periods[row]}"
    if returns[row, at] >= 9:
        notes.warn(f"{jump}; check for a split, a change of unit or a mistyped price")
