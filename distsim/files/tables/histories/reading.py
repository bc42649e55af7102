"""From tables of prices or returns to series on one line of time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.toml_text import as_toml
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables.cells.grid import check_size
from distsim.files.tables.cells.names import first_repeat, match, quoted
from distsim.files.tables.formats.frames import is_bare_array
from distsim.files.tables.histories.layouts import Panel, panels_of
from distsim.files.tables.histories.series import Returns, Series
from distsim.files.tables.histories.timeline import Timeline
from distsim.files.tables.matrices import bare_array, numbered
from distsim.files.tables.reader import TableLike, read_table, source_of
from distsim.files.tables.source import Notes
from distsim.files.tables.table import Table

_MISSING_CODES = (-99.99, -999.0)  # as in Kenneth French's data library
_TOO_HIGH = 0.5  # a typical return above this, with never a loss, is a price
_LARGE_RETURN = 0.25  # if most are larger, they may be in percent
_ROWS_WITHOUT_LOSS = 10  # more than this many, in every asset, suggest prices
# What it means when prices are not above zero, by the share of them that are not.
_OF_RETURNS = 0.1  # of the whole table
_OF_NO_ASSET = 0.3  # of one column


def read_history(
    data: TableLike | Sequence[TableLike],
    name: str,
    notes: Notes,
    values: str = "prices",
    percent: bool | None = None,
    ids: Sequence[str] | None = None,
) -> Returns:
    return read_series(data, name, notes, values, percent, ids).returns(notes)


def read_series(
    data: TableLike | Sequence[TableLike],
    name: str,
    notes: Notes,
    values: str,
    percent: bool | None,
    ids: Sequence[str] | None,
) -> Series:
    """Reads one table or several. `ids` picks and orders the assets."""
    panels = _panels(data, name, notes, values, ids)
    found = [asset for panel in panels for asset in panel.ids]
    if repeat := first_repeat(found):
        first, second = repeat
        origins = [panel.origin for panel in panels for _ in panel.ids]
        raise InputError(f"{origins[second]}: duplicate id {quoted(found[first])}, also in {origins[first]}")
    origin = listing(dict.fromkeys(panel.origin for panel in panels), 3)
    if ids is not None:
        panels = _chosen(panels, found, ids, origin, notes)
    if values == "prices":
        for panel in panels:
            _check_prices(panel)
    else:
        panels = [_checked_returns(panel, percent, notes) for panel in panels]

    assets = [asset for panel in panels for asset in panel.ids]
    keys, periods, grid = _aligned(panels, origin)
    if values == "returns" and len(grid) > 1 and np.isnan(grid[0]).all():  # as pct_change() leaves it
        keys = keys[1:]
        periods = periods[1:]
        grid = grid[1:]
    kind = panels[0].timeline.kind
    if values == "prices" and kind in ("rows", "labels"):
        notes.warn(f"{origin}: there are no dates, so the rows are taken to run from oldest to newest")
    if ids is not None:
        grid = grid[:, np.array(match(assets, ids))]
        assets = list(ids)
    return Series(origin, values, assets, periods, keys if kind in ("dates", "times") else None, grid)


def _panels(data: Any, name: str, notes: Notes, values: str, ids: Sequence[str] | None) -> list[Panel]:
    def read(table: TableLike, called: str) -> list[Panel]:
        return panels_of(read_table(table, called, notes).afresh(notes), values, ids)

    if isinstance(data, Mapping) and data and all(map(_is_table, data.values())):  # {id: its table}
        return [panel for key, table in data.items() for panel in _named(read(table, str(key)), str(key))]
    if isinstance(data, list | tuple) and not data:
        raise InputError(f"{name}: the list is empty")
    if is_bare_array(data):
        return [_bare_panel(data, name, ids)]
    if isinstance(data, list | tuple) and not _is_record(data[0]):
        return [panel for at, table in enumerate(data, 1) for panel in read(table, f"{name} {at}")]
    return read(data, name)


def _named(panels: list[Panel], name: str) -> list[Panel]:
    """Gives a table's name to its series, if it has only one."""
    is_single = len(panels) == 1 and len(panels[0].ids) == 1
    return [replace(panels[0], ids=[name])] if is_single else panels


def _bare_panel(data: Any, name: str, ids: Sequence[str] | None) -> Panel:
    grid = bare_array(data, name, gaps=True)
    rows, columns = grid.shape
    if ids is not None and len(ids) != columns:
        raise InputError(f"{name}: expected a column for each of {len(ids)} items, not {columns}")
    names = list(ids or numbered(columns))
    return Panel(name, names, Timeline.of_rows(rows), grid, lambda row, at: f"{name}, row {row + 1}, column {at + 1}")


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
    chosen = []
    for panel in panels:
        if keep := [at for at, asset in enumerate(panel.ids) if asset in wanted]:
            chosen.append(panel.only(keep))
    return chosen


def _check_prices(panel: Panel) -> None:
    if panel.has_percent_signs:
        raise InputError(f'{panel.origin}: percentages are not prices; say values = "returns"')
    is_no_price = panel.values <= 0
    if not is_no_price.any():
        return
    row, at = np.argwhere(is_no_price)[0]
    is_no_asset = is_no_price.mean(axis=0) > _OF_NO_ASSET
    if (panel.values < 0).mean() > _OF_RETURNS:
        hint = 'if these are returns, say values = "returns"'
    elif len(panel.ids) > 1 and is_no_asset[at]:
        names = [panel.ids[column] for column in np.flatnonzero(is_no_asset)]
        which = "the column is no asset" if len(names) == 1 else "such columns are no assets"
        hint = f"if {which}, say skip_columns = {as_toml([*panel.skipped_columns, *names])}"
    else:
        hint = "leave the cell empty if there was none"
    raise InputError(
        f"{panel.place(row, at)}: the price of {quoted(panel.ids[at])} is {panel.values[row, at]:g}, "
        f"but a price must be above zero; {hint}"
    )


def _checked_returns(panel: Panel, percent: bool | None, notes: Notes) -> Panel:
    """Catches prices and percentages given as returns. `percent = false` vouches for the numbers as they are."""
    if percent is False:
        return panel
    grid = panel.values
    is_coded = np.isin(grid, _MISSING_CODES)
    if is_coded.any():
        notes.warn(f"{panel.origin}: {is_coded.sum():,} cells of -99.99 or -999 are read as missing")
        grid = np.where(is_coded, np.nan, grid)
    counts = np.isfinite(grid).sum(axis=0)
    never_loses = ~(grid <= 0).any(axis=0) & (counts > 2)
    as_they_are = "or percent = false to take them as they are"
    if percent and not panel.has_percent_signs:
        grid = grid / 100
        as_they_are = "and leave percent out"

    is_like_prices = never_loses & (2 * (grid > _TOO_HIGH).sum(axis=0) > counts)
    if is_like_prices.any():
        at = int(is_like_prices.argmax())
        raise InputError(
            f"{panel.origin}: {quoted(panel.ids[at])} looks like prices, not returns: it is never negative, and "
            f'typically {np.nanmedian(panel.values[:, at]):g}. Say values = "prices", {as_they_are}'
        )
    if (grid < -1).any():
        row, at = np.argwhere(grid < -1)[0]
        hint = "" if percent else f"; if the returns are in percent, say percent = true, {as_they_are}"
        raise InputError(f"{panel.place(row, at)}: a return of {grid[row, at]:g} loses more than everything{hint}")
    if never_loses.all() and len(grid) > _ROWS_WITHOUT_LOSS:
        notes.warn(f'{panel.origin}: no return is ever negative; if these are prices, say values = "prices"')
    elif not percent and 2 * (np.abs(grid) > _LARGE_RETURN).sum() > counts.sum():
        notes.warn(
            f"{panel.origin}: most returns exceed {_LARGE_RETURN:.0%}; if they are in percent, say percent = true"
        )
    return replace(panel, values=grid)


def _aligned(panels: list[Panel], origin: str) -> tuple[list[Any], list[str], Floats]:
    """Gives every period's key and name, in time order, and every series over them, with NaN for gaps."""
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
        grid[[rows[key] for key in panel.timeline.keys], end - len(panel.ids) : end] = panel.values
    return list(rows), [shown[key] for key in rows], grid
