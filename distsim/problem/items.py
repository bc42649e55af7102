"""The things to choose from: their ids, and the table that may hold costs, bounds and groups."""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.core.caps import MAX_ITEMS
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables import Notes, Table, TableLike, read_table
from distsim.files.tables.amounts import check_one_unit
from distsim.files.tables.cells.names import fold, join, match, quoted

RULE_COLUMNS = ("id", "min_weight", "max_weight", "group", "include", "exclude", "requires", "option_of")


class Items:
    """Ids in the model's order. A table is joined to them by id, whatever its own order."""

    def __init__(self, ids: Sequence[str], table: Table | None = None) -> None:
        self.ids = [str(name) for name in ids]
        self.table = table
        origin = table.origin if table is not None else "the model"
        if not 0 < len(self.ids) <= MAX_ITEMS:
            raise InputError(f"{origin}: has {len(self.ids):,} items; supply from 1 to {MAX_ITEMS:,}")
        if len(self.positions) < len(self.ids):
            twice = next(name for at, name in enumerate(self.ids) if self.positions[name] != at)
            raise InputError(f"{origin}: the id '{twice}' appears twice")
        self._rows = np.arange(len(self.ids)) if table is None else self._rows_in(table)

    @classmethod
    def read(cls, data: TableLike, notes: Notes, needs_numbers: bool = False) -> "Items":
        table = read_table(data, "items", notes, needs_numbers)
        if table.is_unambiguous("cost") and (cost := table.find("cost")) is not None:
            table.settled.add(cost)  # it is there for a budget, which not every run has
        return cls(table.ids(), table)

    @classmethod
    def numbered(cls, count: int) -> "Items":
        return cls([str(number) for number in range(1, count + 1)])

    def afresh(self, notes: Notes) -> "Items":
        """Gives a copy whose use of the table leaves no trace in this one, so that one model can meet many rules."""
        items = copy.copy(self)
        items.table = None if self.table is None else self.table.afresh(notes)
        return items

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.ids)}

    def position(self, name: str, place: str) -> int:
        """Case, spacing and Unicode form are ignored only where that leaves no doubt."""
        found = self.positions[name] if name in self.positions else match(self.ids, [name])[0]
        if found is None:
            raise InputError(f"{place}: there is no item {quoted(name)}{suggestion(name, self.ids)}")
        return found

    def names(self, positions: Sequence[int] | np.ndarray) -> str:
        """Lists some ids, for a message."""
        return listing(self.ids[position] for position in positions)

    @property
    def of_rows(self) -> np.ndarray:
        """The item on each row of the table."""
        return np.argsort(self._rows)

    def has(self, column: str) -> bool:
        return self.table is not None and self.table.has(column)

    def numbers(self, column: str, default: float | None = None, dash: float | None = None) -> Floats:
        if self.table is not None:
            return self.table.numbers(column, default, dash)[self._rows]
        if default is None:
            raise InputError(f"the column '{column}' is needed, but there is no items table; supply `items`")
        return np.full(len(self), default, dtype=float)

    def flags(self, column: str) -> Bools:
        if self.table is None or not self.table.has(column):
            return np.zeros(len(self), dtype=bool)
        return self.table.flags([column])[self._rows, 0]

    def check_one_unit(self, *columns: str) -> None:
        check_one_unit((self.table, columns))

    def texts(self, column: str) -> list[str]:
        if self.table is None or not self.table.has(column):
            return [""] * len(self)
        texts = self.table.texts(column)
        return [texts[row] for row in self._rows]

    def matching(self, column: str, wanted: bool | str | Sequence[str], place: str) -> Bools:
        """Marks the items whose cell holds one of these values, whatever its case and however a number is written."""
        assert self.table is not None
        if isinstance(wanted, bool):
            return self.flags(column) == wanted
        texts = self.texts(column)
        labels = [_label(text) for text in texts]
        marks = np.zeros(len(self), dtype=bool)
        values = [wanted] if isinstance(wanted, str) else wanted
        for value in values:
            label = _label(value)
            if label not in labels:
                hint = suggestion(value, sorted(set(texts) - {""}))
                raise InputError(f"{place}: no item has {column} = {quoted(value)}{hint}")
            marks |= [each == label for each in labels]
        return marks

    def place(self, position: int, column: str) -> str:
        """Says where an item's cell is, for a message."""
        if self.table is not None and self.table.has(column):
            return self.table.place(int(self._rows[position]), column)
        return f"{column} of item '{self.ids[position]}'"

    def require(self, holds: np.ndarray, column: str, cause: str) -> None:
        """Refuse the first item for which `holds` is false."""
        if not holds.all():
            raise InputError(f"{self.place(int(np.argmin(holds)), column)}: {cause}")

    def _rows_in(self, table: Table) -> np.ndarray:
        ids = table.ids()
        if ids == self.ids:
            return np.arange(len(ids))
        return np.array(join(ids, self.ids, table.origin, lambda row: table.place(row, "id")))


def _label(text: str) -> str:
    """Treats 2027 and 2027.0 alike, as a spreadsheet may hold either."""
    return fold(text.removesuffix(".0"))
