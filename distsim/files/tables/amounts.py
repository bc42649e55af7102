"""Columns that are added to each other must be in one unit."""

from collections.abc import Sequence

import numpy as np

from distsim.errors import InputError, listing
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.units import is_in_percent, split_unit
from distsim.files.tables.layout.headed_grid import ColumnKey
from distsim.files.tables.projects.percentiles import percentile_in
from distsim.files.tables.table import Table

_LARGEST_SHARE = 2.0  # plain numbers that are typically above this are amounts


def check_one_unit(*parts: tuple[Table | None, Sequence[ColumnKey]]) -> None:
    """Refuses a percentage among amounts, and questions headers that name different units. Absent columns pass."""
    found = [(table, _present(table, columns)) for table, columns in parts if table is not None]
    _refuse_percentages_among_amounts([(table, columns) for table, columns in found if columns])

    headers = [table.headers[at] for table, columns in found for at in columns]
    by_unit = {}
    for header in headers:
        _, unit = split_unit(header)
        if unit and percentile_in(unit) is None:  # as in Low (P10)
            by_unit["".join(sorted(fold(unit)))] = header  # sorted, as $m and m$ are one unit
    if len(by_unit) > 1 and not any(map(is_in_percent, headers)):
        table, _ = found[0]
        table.notes.warn(f"{table.origin}: {listing(map(quoted, by_unit.values()))} are taken to be in one unit")


def _refuse_percentages_among_amounts(parts: list[tuple[Table, list[int]]]) -> None:
    marked = [(table, columns, _percentages(table, columns)) for table, columns in parts]
    with_percentages = [(table, columns, is_percent) for table, columns, is_percent in marked if is_percent.any()]
    if not with_percentages:
        return
    plain = np.concatenate([table.matrix(columns, 0.0)[~is_percent] for table, columns, is_percent in marked])
    if plain.any() and np.median(np.abs(plain[plain != 0])) > _LARGEST_SHARE:
        table, columns, is_percent = with_percentages[0]
        row, at = np.argwhere(is_percent)[0]
        raise InputError(
            f"{table.place(row, columns[at])}: this is a percentage, among amounts such as "
            f"{plain[np.abs(plain).argmax()]:g}; write the amount that it stands for"
        )


def _present(table: Table, columns: Sequence[ColumnKey]) -> list[int]:
    return [at for at in map(table.find, columns) if at is not None]


def _percentages(table: Table, columns: list[int]) -> np.ndarray:
    """Marks the cells that have a percent sign, or that stand under a header with one."""
    is_headed = np.array([is_in_percent(table.headers[at]) for at in columns])
    body = table.body.columns(columns)
    if not is_headed.any():
        return body.percentages()
    return body.percentages() | (is_headed & body.filled())
