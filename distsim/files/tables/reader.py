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
from distsim.files.tables.formats.frames import read_frame, read_parquet
from distsim.files.tables.formats.workbook import read_sheet
from distsim.files.tables.layout.blocks import Sought
from distsim.files.tables.layout.headed_grid import MOST_TOLD, ROW_LABELS, UNNAMED
from distsim.files.tables.layout.header import find_table
from distsim.files.tables.layout.item_rows import LISTS, only_items
from distsim.files.tables.recording import record
from distsim.files.tables.source import Notes, Source
from distsim.files.tables.table import Table

# A path, a Source, a Table, an Arrow table, a pandas or Polars frame, a dict of columns, or an array.
TableLike: TypeAlias = Any

# How files begin.
_ZIP = b"PK\x03\x04"
_PARQUET = b"PAR1"
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook; save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; save the table as CSV or xlsx",
}


def source_of(data: TableLike) -> Source | None:
    """Gives the file that `data` names, if it names one."""
    if isinstance(data, str | os.PathLike):
        return Source(os.fspath(data))
    return data if isinstance(data, Source) else None


def origin_of(data: TableLike, name: str) -> str:
    """Gives the name by which messages call this table."""
    if isinstance(data, Table):
        return data.origin
    source = source_of(data)
    if source is None:
        return name
    file = Path(source.file).name or str(source.file)
    return file if source.sheet is None else f"{file}, sheet '{source.sheet}'"


def read_table(
    data: TableLike, name: str, notes: Notes, needs_numbers: bool = False, sought: Sought | None = None
) -> Table:
    """Reads a table. `name` is its key, such as "items", and stands for data that has no file.

    With `needs_numbers` every item has some, so a row of words alone can be told for a heading or a footer.
    A caller that describes the table as `sought` knows the items, and so judges the rows itself.
    """
    if isinstance(data, Table):
        return data.afresh(notes)
    source = source_of(data)
    if source is None:
        table = read_frame(data, name, notes)
        form = ""
    else:
        with opened(source) as path:
            table, form = _read_file(path, source, name, notes, sought)
    table = _without_skipped_columns(table)
    if sought is None:
        table = only_items(table, name, needs_numbers)
    if not len(table):
        raise InputError(f"{table.origin}: there are no rows below the header")
    rows = "1 row" if len(table) == 1 else f"{len(table):,} rows"
    columns = listing(header or ROW_LABELS for header in table.headers)
    notes.tell(f"{table.origin}: {rows} of {columns}{form}")
    for ours, theirs in table.renamings.items():
        if table.find(theirs) is not None:
            notes.tell(f"{table.origin}: column '{theirs}' is read as {ours}")
    record(data, table)
    return table


@contextmanager
def opened(source: Source) -> Iterator[Path]:
    """Yields the path of a file within the size limit. Failures of the system become messages."""
    path = Path(os.path.expanduser(source.file))
    try:
        about = path.stat()
        if not stat.S_ISREG(about.st_mode):
            what = "a folder, not a file" if path.is_dir() else "not a file"
            raise InputError(f"{path}: this is {what}")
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


def _read_file(path: Path, source: Source, name: str, notes: Notes, sought: Sought | None) -> tuple[Table, str]:
    """Gives the table, and words on its form. The content decides the format, as extensions often lie."""
    with path.open("rb") as file:
        start = file.read(5)
    for magic, what in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(f"{path.name}: this file is {what}")
    if start.startswith(_ZIP):
        return _read_workbook(path, source, name, notes, sought)
    if source.sheet is not None:
        raise InputError(f"{path.name}: sheet = {source.sheet!r} is given, but this is not a workbook")
    if _is_parquet(start):
        return replace(read_parquet(path, notes), source=source), " (Parquet)"
    return _read_text(path, source, name, notes, sought)


def _is_parquet(start: bytes) -> bool:
    """Whether a file opens with Parquet's mark, and not with a header such as PAR1 or PAR10."""
    following = start.removeprefix(_PARQUET)
    return start.startswith(_PARQUET) and not following.isalnum() and following not in b",;\t"


def _read_workbook(path: Path, source: Source, name: str, notes: Notes, sought: Sought | None) -> tuple[Table, str]:
    grid, title = read_sheet(path, source.sheet, name, notes)
    origin = f"{path.name}, sheet '{title}'"
    grid, above = find_table(grid, source, origin, notes, is_list=name in LISTS, sought=sought)
    table = _headed(grid, above, origin, source, notes, unit="cell", point_is_decimal=False)
    return table, f" (header in row {grid.lines[0]})"


def _read_text(path: Path, source: Source, name: str, notes: Notes, sought: Sought | None) -> tuple[Table, str]:
    text, encoding = decode(path.read_bytes(), source.encoding, path.name, notes)
    grid, delimiter, widths = read_delimited(text, source.delimiter, path.name)
    grid, above = find_table(grid, source, path.name, notes, is_list=name in LISTS, sought=sought)
    separator = SEPARATOR_NAMES.get(delimiter, repr(delimiter))
    _check_widths(grid, widths, path.name, separator)
    table = _headed(grid, above, path.name, source, notes, unit="line", point_is_decimal=delimiter in ", ")
    return table, f" ({encoding}, {separator}, header on line {grid.lines[0]})"


def _check_widths(grid: Grid, widths: dict[int, int], origin: str, separator: str) -> None:
    """Refuses a line with more cells than the header. They have been shifted, as by an unquoted 1,234."""
    header_line = grid.lines[0]
    is_named = grid.rows(slice(1)).filled()[0]
    allowed = max(widths[header_line], int(grid.positions[is_named].max(initial=0)) + 1)
    is_too_wide = grid.columns(grid.positions >= allowed).filled().any(axis=1)
    if is_too_wide.any():
        line = grid.lines[is_too_wide.argmax()]
        raise InputError(
            f"{origin}, line {line}: {widths[line]} cells, but the header on line {header_line} has "
            f"{allowed}; put quotes around cells that hold {separator}, or set delimiter or header_row"
        )


def _headed(
    grid: Grid, above: list[str], origin: str, source: Source, notes: Notes, unit: str, point_is_decimal: bool
) -> Table:
    """Takes the first row for the header, and leaves out any column but the first that has none."""
    headers = grid.row(0)
    body = grid.rows(slice(1, None))
    if len(body.lines) and _names_over_dates(headers, body.row(0)):
        above = headers
        headers = ["date", "value"] * (len(headers) // 2)
    is_named = np.array([bool(header) or at == 0 for at, header in enumerate(headers)])
    for at in np.flatnonzero(~is_named).tolist():
        example = quoted(next(filter(None, body.column(at)), ""))
        notes.warn(f"{origin}: left out column {body.positions[at] + 1}, which has no header but holds {example}")
    if not is_named.all():
        headers = list(compress(headers, is_named))
        above = list(compress(above, is_named))
        body = body.columns(is_named).without_empty_rows()
    label = 0 if headers[0] in UNNAMED else None
    return Table(origin, headers, body, notes, source, unit, label, point_is_decimal, above=above)


def _names_over_dates(headers: list[str], first: list[str]) -> bool:
    """Whether series stand side by side, each with its name over its dates and nothing over its values."""
    is_paired = len(headers) > 2 and len(headers) % 2 == 0 and all(headers[::2]) and not any(headers[1::2])
    return is_paired and all(map(is_date, first[::2]))


def _without_skipped_columns(table: Table) -> Table:
    named = set(map(fold, table.skipped_columns))
    skipped = [header for header in table.headers if fold(header) in named] if named else []
    if not skipped:
        return table
    if len(skipped) == len(table.headers):
        raise InputError(f"{table.origin}: skip_columns leaves no column")
    table.notes.tell(f"{table.origin}: left out, as told, the columns {listing(skipped, MOST_TOLD)}")
    return table.only_columns([at for at, header in enumerate(table.headers) if header not in skipped])
