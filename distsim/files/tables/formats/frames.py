"""Tables that already have typed columns: Parquet, Arrow, pandas, Polars and dicts.

pandas and Polars are recognised by their methods and never imported.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from distsim.errors import InputError, listing
from distsim.files.tables.cells.grid import TEXT, Grid, cell_text, check_size, check_unpacked, stored_value
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.layout.headed_grid import UNNAMED
from distsim.files.tables.source import Notes
from distsim.files.tables.table import Table


def is_bare_array(data: object) -> bool:
    """Whether these are numbers with no labels, which can only be taken by position."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is None
    rows = list | tuple | np.ndarray | float | int
    return isinstance(data, list | tuple) and all(isinstance(row, rows) for row in data)


def read_frame(data: Any, origin: str, notes: Notes) -> Table:
    if hasattr(data, "iloc"):
        return _from_pandas(data.to_frame() if data.ndim == 1 else data, origin, notes)
    if hasattr(data, "get_columns"):  # Polars
        data = data.to_arrow()
    if hasattr(data, "column_names") and hasattr(data, "schema"):
        return _from_arrow(data, origin, notes)
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        keys = dict.fromkeys(key for row in data for key in row)
        data = {key: [row.get(key) for row in data] for key in keys}
    if isinstance(data, Mapping):
        return _from_mapping(data, origin, notes)
    raise InputError(
        f"{origin}: expected a file, a data frame, an Arrow table or a dict of columns, not {type(data).__name__}"
    )


def read_parquet(path: Path, notes: Notes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            about = pq.read_metadata(file)
            check_size(about.num_rows, about.num_columns, path.name)
            groups = map(about.row_group, range(about.num_row_groups))
            check_unpacked(sum(group.total_byte_size for group in groups), f"{path.name}: the file")
            # Text stays dictionary-encoded until its full size is known.
            paths = [about.schema.column(at).path for at in range(about.num_columns)]
            data = pq.ParquetFile(file, read_dictionary=paths).read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path.name}: the Parquet file is damaged and cannot be read ({error})") from None
    if nested := [field.name for field in data.schema if pa.types.is_nested(field.type)]:
        notes.warn(f"{path.name}: {listing(map(quoted, nested))} has several values in a cell, and is not read")
        data = data.drop_columns(nested)
    chunks = [chunk for column in data.columns for chunk in column.chunks if hasattr(chunk, "dictionary")]
    check_unpacked(sum(map(_decoded_bytes, chunks)), f"{path.name}: the file")
    return _from_arrow(data, path.name, notes)


def _decoded_bytes(chunk: Any) -> int:
    import pyarrow.compute as pc

    return pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0


def _from_arrow(data: Any, origin: str, notes: Notes) -> Table:
    import pyarrow as pa

    check_size(data.num_rows, data.num_columns, origin)
    names = list(data.column_names)
    index = [name for name in (data.schema.pandas_metadata or {}).get("index_columns", []) if name in names]
    order = sorted(range(len(names)), key=lambda at: names[at] not in index)
    columns = []
    for column in map(data.column, order):
        if pa.types.is_timestamp(column.type):
            column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
        plain = pa.types.is_floating(column.type) and not column.null_count
        columns.append(np.asarray(column) if plain else column.to_pylist())
    headers = ["" if names[at].startswith("__index_level_") else names[at] for at in order]
    return _assemble(headers, columns, origin, notes, labelled=bool(index))


def _from_pandas(frame: Any, origin: str, notes: Notes) -> Table:
    check_size(len(frame), len(frame.columns), origin)
    levels = [] if _only_counts_rows(frame) else [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    columns = [_pandas_cells(level) for level in levels] + [_pandas_cells(column) for _, column in frame.items()]
    headers = [*(level.name for level in levels), *frame.columns.get_level_values(0)]
    table = _assemble(headers, columns, origin, notes, labelled=bool(levels))
    if frame.columns.nlevels > 1:
        table.subheaders = [""] * len(levels) + list(map(cell_text, frame.columns.get_level_values(1)))
    return table


def _only_counts_rows(frame: Any) -> bool:
    """Whether a frame's index is row numbers, even those left by filtering or sorting, and so labels nothing."""
    index = frame.index
    if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
        return False
    if type(index).__name__ == "RangeIndex" and index.start == 0:
        return len(index) == 0 or set(index) != set(frame.columns)  # or else it is a matrix of items 0, 1, 2
    return any(str(name).strip().lower() in ("id", "date") for name in frame.columns)


def _pandas_cells(column: Any) -> Any:
    """Gives a column's cells with None for NaN, which is how pandas leaves a cell empty."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "f":
        values = column.to_numpy()
        if not np.isnan(values).any():
            return values
    return [None if gone else cell for cell, gone in zip(column.tolist(), column.isna(), strict=True)]


def _from_mapping(data: Mapping[Any, Any], origin: str, notes: Notes) -> Table:
    keyed = [name for name, cells in data.items() if isinstance(cells, Mapping) or _is_labelled_series(cells)]
    if keyed and len(keyed) < len(data):
        raise InputError(f"{origin}: column '{keyed[0]}' is labelled and others are not; give one data frame")
    if keyed:
        return _assemble(["", *data], _joined_by_label(data), origin, notes, labelled=True)
    columns = []
    for name, column in data.items():
        if isinstance(column, str | bytes) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) != 1:
            raise InputError(f"{origin}: column '{name}' must be a list of values, one for each row")
        if hasattr(column, "iloc"):
            column = _pandas_cells(column)
        columns.append(column.to_pylist() if hasattr(column, "to_pylist") else column)
        if len(column) != len(columns[0]):
            raise InputError(
                f"{origin}: column '{name}' has {len(column)} values, but '{next(iter(data))}' has {len(columns[0])}"
            )
    return _assemble(list(data), columns, origin, notes, labelled=False)


def _joined_by_label(data: Mapping[Any, Any]) -> list[list[Any]]:
    """Turns {column: {id: value}} into columns, after one of the ids."""
    labels = list(dict.fromkeys(label for column in data.values() for label in column.keys()))  # noqa: SIM118
    columns = [labels]
    for column in data.values():
        cells = dict(column.dropna().items() if hasattr(column, "iloc") else column)
        columns.append([cells.get(label) for label in labels])
    return columns


def _is_labelled_series(cells: Any) -> bool:
    return hasattr(cells, "iloc") and cells.ndim == 1 and cells.index.dtype.kind not in "iu"


def _assemble(names: Sequence[Any], columns: Sequence[Any], origin: str, notes: Notes, labelled: bool) -> Table:
    rows = len(columns[0]) if columns else 0
    check_size(rows, len(columns), origin)
    text = np.zeros((rows, len(columns)), TEXT)
    stored = np.full((rows, len(columns)), np.nan)
    for at, column in enumerate(columns):
        if isinstance(column, np.ndarray) and column.dtype.kind == "f" and np.isfinite(column).all():
            stored[:, at] = column
            continue
        stored[:, at] = [stored_value(cell) for cell in column]
        unstored = np.isnan(stored[:, at]).tolist()
        text[:, at] = [cell_text(cell) if typed else "" for cell, typed in zip(column, unstored, strict=True)]
    body = Grid(text, stored, np.arange(1, rows + 1), np.arange(len(columns))).without_empty_rows()
    headers = [cell_text(name) for name in names]
    unnamed = bool(headers) and headers[0] in UNNAMED
    return Table(origin, headers, body, notes, label=0 if labelled or unnamed else None)
