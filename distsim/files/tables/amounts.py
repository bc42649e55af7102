"""Columns that are added to each other must be in one unit."""

from collections.abc import Sequence

import numpy as np

from distsim.errors import InputError, listing
from distsim.files.tables.cells.names import fold, quoted
from distsim.files.tables.cells.units import is_in_percent, split_unit
from distsim.files.tables.layout.headed_grid import Column
from distsim.files.tables.table import Table

_LARGEST_SHARE = 2.0  # plain numbers that are typically above this are amounts


def check_one_unit(*parts: tuple[Table | None, Sequence[Column]]) -> None:
    """Refuse a percentage among amounts, and question headers that name different units. Absent columns pass."""
    found = [(table, _present(table, columns)) for table, columns in parts if table is not None]
    headers = [table.headers[at] for table, columns in found for at in columns]
    marks = [(table, columns, _percentages(table, columns)) for table, columns in found if columns]
    if any(is_percent.any() for _, _, is_percent in marks):
        plain = np.concatenate([table.matrix(columns, 0.0)[~is_percent] for table, columns, is_percent in marks])
        if plain.any() and np.median(np.abs(plain[plain != 0])) > _LARGEST_SHARE:
            table, columns, is_percent = next(mark for mark in marks if mark[2].any())
            row, at = np.argwhere(is_percent)[0]
            raise InputError(
                f"{table.place(row, columns[at])}: this is a percentage, among amounts such as "
                f"{plain[np.abs(plain).argmax()]:g}; write the amount that it stands for"
            )
    units = {"".join(sorted(fold(unit))): header for header in headers if (unit := split_unit(header)[1])}
    if len(units) > 1 and not any(map(is_in_percent, headers)):
        table = found[0][0]
        table.notes.warn(f"{table.origin}: {listing(map(quoted, units.values()))} are taken to be in one unit")


def _present(table: Table, columns: Sequence[Column]) -> list[int]:
    return [at for at in map(table.find, columns) if at is not None]


def _percentages(table: Table, columns: list[int]) -> np.ndarray:
    headed = np.array([is_in_percent(table.headers[at]) for at in columns])
    body = table.body.columns(columns)
    return body.percentages() | (headed & body.filled()) if headed.any() else body.percentages()
