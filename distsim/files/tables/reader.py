"""The one way in: any file or frame becomes a `Table`."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from itertools import compress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from distsim.core import caps
from distsim.errors import InputError, listing
from distsim.files.tables.cells.dates import is_date
from distsim.files.tables.cells.grid import Grid
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.formats.delimited import SEPARATOR_NAMES, read_delimited
from distsim.files.tables.formats.encoding import decode
from distsim.files.tables.formats.frames import read_parquet, table_of
from distsim.files.tables.formats.workbook import read_sheet
from distsim.files.tables.layout.header import find_table
from distsim.files.tables.layout.item_rows import LISTS, only_items
from distsim.files.tables.recording import record
from distsim.files.tables.source import Notes, Source
from distsim.files.tables.table import Table

# A path, a Source, a Table, an Arrow table, a pandas or Polars frame, a dict of columns, or an array.
TableLike: TypeAlias = Any

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; save the table as CSV or xlsx",
}


def source_of(data: TableLike) -> Source | None:
    """The file that `data` names, if it names one."""
    if isinstance(data, str | os.PathLike):
        return Source(os.fspath(data))
    return data if isinstance(data, Source) else None


def origin_of(data: TableLike, name: str) -> str:
    """What messages call this table."""
    if isinstance(data, Table):
        return data.origin
    source = source_of(data)
    if source is None:
        return name
    file = Path(source.file).name or str(source.file)
    return file if source.sheet is None else f"{file}, sheet '{source.sheet}'"


def read_table(data: TableLike, name: str, notes: Notes, needs_numbers: bool = False) -> Table:
    """Read a table. `name` is its key, such as "items", and stands for data that has no file.

    With `needs_numbers` every item has some, so a row of words alone can be told for a heading or a footer.
    """
    source = source_of(data)
    if isinstance(data, Table):
        return data.afresh(notes)
    if source is None:
        table, form = table_of(data, name, notes), ""
    else:
        with opened(source) as path:
            table, form = _read_file(path, source, name, notes)
    table = only_items(_without_skipped_columns(table), name, needs_numbers)
    if not len(table):
        raise InputError(f"{table.origin}: there are no rows below the header")
    columns = listing(header or "(row labels)" for header in table.headers)
    notes.tell(f"{table.origin}: {len(table):,} row{'s' * (len(table) > 1)} of {columns}{form}")
    for ours, theirs in ((source and source.columns) or {}).items():
        if table.find(theirs) is not None:
            notes.tell(f"{table.origin}: column '{theirs}' is read as {ours}")
    record(data, table)
    return table


@contextmanager
def opened(source: Source) -> Iterator[Path]:
    """The path of a file within the size limit. Failures of the system become messages."""
    path = Path(os.path.expanduser(source.file))
    try:
        about = path.stat()
        if not stat.S_ISREG(about.st_mode):
            raise InputError(f"{path}: this is {'a folder, ' * path.is_dir()}not a file")
        if about.st_size > caps.MAX_FILE_BYTES:
            raise InputError(
                f"{path.name}: {about.st_size / 1e6:,.0f} MB is over the limit of "
                f"{caps.MAX_FILE_BYTES / 1e6:,.0f} MB for one file"
            )
        yield path
    except FileNotFoundError:
        near = get_close_matches(path.name, os.listdir(path.parent), n=1) if path.parent.is_dir() else []
        hint = f"; did you mean '{near[0]}'?" if near else ""
        raise InputError(f"{path}: no such file{hint}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except MemoryError:
        raise InputError(f"{path.name}: there is not enough memory to read this file") from None


def _read_file(path: Path, source: Source, name: str, notes: Notes) -> tuple[Table, str]:
    """The table, and words on its form. The content decides the format, as extensions often lie."""
    with path.open("rb") as file:
        start = file.read(5)
    for magic, what in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(f"{path.name}: this file is {what}")
    if start.startswith(b"PK\x03\x04"):
        grid, title = read_sheet(path, source.sheet, name, notes)
        origin = f"{path.name}, sheet '{title}'"
        grid, above = find_table(grid, source, origin, notes, name in LISTS)
        return _headed(grid, above, origin, source, notes, "cell", False), f" (header in row {grid.lines[0]})"
    if source.sheet is not None:
        raise InputError(f"{path.name}: sheet = {source.sheet!r} is given, but this is not a workbook")
    if start.startswith(b"PAR1") and not start[4:].isalnum() and start[4:] not in b",;\t":
        return replace(read_parquet(path, notes), source=source), " (Parquet)"
    text, encoding = decode(path.read_bytes(), source.encoding, path.name, notes)
    grid, delimiter, widths = read_delimited(text, source.delimiter, path.name)
    grid, above = find_table(grid, source, path.name, notes, name in LISTS)
    separator = SEPARATOR_NAMES.get(delimiter, repr(delimiter))
    _check_widths(grid, widths, path.name, separator)
    table = _headed(grid, above, path.name, source, notes, "line", delimiter in ", ")
    return table, f" ({encoding}, {separator}, header on line {grid.lines[0]})"


def _check_widths(grid: Grid, widths: dict[int, int], origin: str, separator: str) -> None:
    """A line with more cells than the header has shifted them, as an unquoted 1,234 does."""
    allowed = max(widths[grid.lines[0]], int(grid.positions[grid.rows(slice(1)).filled()[0]].max(initial=0)) + 1)
    beyond = grid.columns(grid.positions >= allowed).filled().any(axis=1)
    for line in grid.lines[beyond][:1]:
        raise InputError(
            f"{origin}, line {line}: {widths[line]} cells, but the header on line {grid.lines[0]} has "
            f"{allowed}; put quotes around cells that hold {separator}, or set delimiter or header_row"
        )


def _headed(
    grid: Grid, above: list[str], origin: str, source: Source, notes: Notes, unit: str, point_is_decimal: bool
) -> Table:
    headers = grid.row(0)
    body = grid.rows(slice(1, None))
    if len(body.lines) and _names_over_dates(headers, body.row(0)):
        above, headers = headers, ["date", "value"] * (len(headers) // 2)
    named = np.array([bool(header) or at == 0 for at, header in enumerate(headers)])
    for at in np.flatnonzero(~named).tolist():
        example = quoted(next(filter(None, body.column(at)), ""))
        notes.warn(f"{origin}: left out column {body.positions[at] + 1}, which has no header but holds {example}")
    if not named.all():
        headers, body = [headers[at] for at in np.flatnonzero(named)], body.columns(named)
        body, above = body.rows(body.filled().any(axis=1)), list(compress(above, named))
    label = 0 if headers[0] in ("", "Unnamed: 0") else None
    return Table(origin, headers, body, notes, source, unit, label, point_is_decimal, above=above)


def _names_over_dates(headers: list[str], first: list[str]) -> bool:
    """Series side by side, each with its name over its dates and nothing over its values."""
    is_paired = len(headers) > 2 and len(headers) % 2 == 0 and all(headers[::2]) and not any(headers[1::2])
    return is_paired and all(map(is_date, first[::2]))


def _without_skipped_columns(table: Table) -> Table:
    named = {fold(header) for header in (table.source and table.source.skip_columns) or ()}
    skipped = [header for header in table.headers if fold(header) in named] if named else []
    if not skipped:
        return table
    if len(skipped) == len(table.headers):
        raise InputError(f"{table.origin}: skip_columns leaves no column")
    table.notes.tell(f"{table.origin}: left out, as told, the columns {listing(skipped, 50)}")
    return table.only_columns([at for at, header in enumerate(table.headers) if header not in skipped])
