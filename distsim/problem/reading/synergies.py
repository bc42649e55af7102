"""Reads the table of what holding two items together adds to their value."""

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, read_table
from distsim.files.tables.unused import account_for_columns
from distsim.problem.items import Items


def read_synergies(data: TableLike, items: Items, notes: Notes) -> tuple[Ints, Floats]:
    """Gives the pairs, as rows of rising positions, and the value of each."""
    table = read_table(data, "synergies", notes)
    values = table.numbers("value")
    row_of_pair: dict[tuple[int, int], int] = {}
    for row, names in enumerate(zip(table.texts("first"), table.texts("second"), strict=True)):
        place = table.place(row)
        first, second = sorted(items.position(name, place) for name in names)
        if first == second:
            raise InputError(f"{place}: pairs '{names[0]}' with itself")
        if (first, second) in row_of_pair:
            raise InputError(f"{place}: this pair was already given at {table.place(row_of_pair[first, second])}")
        row_of_pair[first, second] = row
    account_for_columns(table)
    return np.array(list(row_of_pair), dtype=np.int64).reshape(-1, 2), values
