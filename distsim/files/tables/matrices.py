"""Tables that are all numbers: square matrices and factor loadings."""

from collections.abc import Callable, Sequence

import numpy as np

from distsim.core import caps
from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables.cells.names import first_repeat, join, match, quoted
from distsim.files.tables.cells.numerals import is_number
from distsim.files.tables.formats.frames import is_bare_array
from distsim.files.tables.reader import TableLike, read_table
from distsim.files.tables.source import Notes
from distsim.files.tables.table import Table

_ROUNDING = 1e-3  # the asymmetry that is averaged away, on the scale of a correlation
_NOISE = 1e-12  # and the asymmetry that is not worth a warning

Spot = Callable[[int, int], str]  # names the cell at a row and a column


def read_matrix(data: TableLike, name: str, notes: Notes, ids: Sequence[str] | None) -> tuple[list[str], Floats]:
    """Reads a symmetric matrix in the order of `ids`, or with `ids=None` in its own."""
    if _is_positional(data, ids):
        values = bare_array(data, name)
        size = len(values) if ids is None else len(ids)
        _check_dense(size, name)
        if values.shape != (size, size):
            raise InputError(f"{name}: expected a {size} x {size} matrix, not {' x '.join(map(str, values.shape))}")
        labels = numbered(size) if ids is None else list(ids)
        return labels, _symmetric(values, name, lambda i, j: f"row {i + 1}, column {j + 1}", notes)

    table = read_table(data, name, notes)
    _check_dense(len(table), table.origin)
    labels, columns = _square_labels(table)
    order = list(range(len(labels))) if ids is None else join(labels, ids, table.origin, table.place)

    def spot(row: int, column: int) -> str:
        return table.spot(row, columns[column])

    values = _mirrored(table.matrix(columns, np.nan, blanks=["-"]), table, spot, name)
    values = _symmetric(values, table.origin, spot, notes)
    return list(labels if ids is None else ids), values[np.ix_(order, order)]


def read_rows(data: TableLike, name: str, notes: Notes, ids: Sequence[str]) -> tuple[list[str], Floats]:
    """Reads the column names, and a row of numbers for each of `ids`."""
    if _is_positional(data, ids):
        values = bare_array(data, name)
        if len(values) != len(ids):
            raise InputError(f"{name}: expected a row for each of {len(ids)} items, not {len(values)} rows")
        return numbered(values.shape[1]), values
    table = read_table(data, name, notes)
    label = table.find("id") or 0
    order = join(table.ids(label), ids, table.origin, table.place)
    names = table.others(table.headers[label])
    columns = table.without_remarks([table.headers.index(header) for header in names])
    if not columns:
        raise InputError(f"{table.origin}: there are ids, but no columns of numbers")
    return [table.headers[at] for at in columns], table.matrix(columns)[order]


def numbered(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


def bare_array(data: TableLike, name: str, gaps: bool = False) -> Floats:
    """Gives a 2-D array of finite numbers (or NaN, with `gaps`); a vector becomes one column."""
    if isinstance(data, np.ndarray) and data.size > caps.MAX_CELLS:
        raise InputError(f"{name}: {data.size:,} numbers are over the limit of {caps.MAX_CELLS:,} cells")
    try:
        values = np.array(data, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected rows of numbers, all of one length") from None
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"{name}: expected rows and columns, not an array of shape {values.shape}")
    values = values.reshape(len(values), -1)
    is_bad = np.isinf(values) if gaps else ~np.isfinite(values)
    if is_bad.any():
        row, column = np.argwhere(is_bad)[0]
        raise InputError(f"{name}, row {row + 1}, column {column + 1}: {values[row, column]} is not a finite number")
    return values


def _is_positional(data: TableLike, ids: Sequence[str] | None) -> bool:
    """Whether it is an array, or a pandas frame that was never given labels (unless the ids are 0, 1, 2, ... too)."""
    if hasattr(data, "iloc") and data.ndim == 2:
        unlabelled = all(list(axis) == list(range(len(axis))) for axis in data.axes)
        return unlabelled and ids is not None and "0" not in ids
    return is_bare_array(data)


def _check_dense(size: int, origin: str) -> None:
    if size > caps.MAX_DENSE_ITEMS:
        raise InputError(
            f"{origin}: {size:,} items are over the limit of {caps.MAX_DENSE_ITEMS:,} for a full matrix; "
            "give factor loadings instead"
        )


def _square_labels(table: Table) -> tuple[list[str], list[int]]:
    """Gives the rows' ids, and for each the position of its column."""
    headers = table.headers
    if len(headers) == len(table) and table.label is None and _all_numbers(table, 0):
        return table.others(), list(range(len(headers)))  # no row labels: rows follow the header
    # An item may itself be called ID, so the first column has the first claim to be the labels.
    first_names_a_column = match(headers[1:], table.texts(0)[:1]) != [None]
    label = 0 if first_names_a_column else table.find("id") or 0
    labels = table.ids(label)
    columns = table.without_remarks([at for at in range(len(headers)) if at not in (label, table.label)])
    if repeat := first_repeat([headers[at] for at in columns]):
        raise InputError(f"{table.origin}: duplicate id {quoted(headers[columns[repeat[0]]])} in the header")
    names = [headers[at] for at in columns]
    order = join(names, labels, table.origin, lambda _: f"{table.origin}, header", "column", "the rows' ids")
    return labels, [columns[at] for at in order]


def _all_numbers(table: Table, column: int) -> bool:
    cells = table.texts(column)
    is_labels = sum(at is not None for at in match(table.headers[1:], cells)) >= max(2, len(cells) - 1)
    return not is_labels and all(is_number(cell) for cell in cells if cell)


def _mirrored(values: Floats, table: Table, spot: Spot, name: str) -> Floats:
    """Fills each empty cell from its mirror image. A correlation's diagonal may be left out."""
    empty = np.isnan(values)
    if not empty.any():
        return values
    values = np.where(empty, values.T, values)
    if "correlation" in name:
        values[np.diag(empty.diagonal())] = 1.0
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        mirror = "" if row == column else f", and so is its mirror image at {spot(column, row)}"
        raise InputError(f"{table.origin}, {spot(row, column)}: a number is needed, but the cell is empty{mirror}")
    table.notes.tell(f"{table.origin}: {empty.sum():,} empty cells filled in by symmetry")
    return values


def _symmetric(values: Floats, origin: str, spot: Spot, notes: Notes) -> Floats:
    """Averages a matrix with its transpose, or refuses it if they differ by more than rounding."""
    if np.array_equal(values, values.T):
        return values
    root = np.sqrt(np.abs(values.diagonal()))
    root[root == 0] = root.max() or 1.0
    fault = np.abs(values - values.T) / root / root[:, None]
    row, column = divmod(int(fault.argmax()), len(values))
    cells = (
        f"{spot(row, column)} holds {values[row, column]:.10g}, "
        f"but {spot(column, row)} holds {values[column, row]:.10g}"
    )
    if fault[row, column] > _ROUNDING * (1 + 1e-9):
        one_sided = not np.triu(values, 1).any() or not np.tril(values, -1).any()
        hint = "; to give one triangle, leave the other empty rather than 0" if one_sided else ""
        raise InputError(f"{origin}: the matrix is not symmetric: {cells}{hint}")
    if fault[row, column] > _NOISE:
        notes.warn(f"{origin}: averaged away a rounding-sized asymmetry; at worst {cells}")
    return values / 2 + values.T / 2
