"""A table with a header, whose columns are read as ids, text, numbers or flags on request."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables import numerals
from distsim.files.tables.grid import Grid
from distsim.files.tables.names import first_repeat, fold, quoted
from distsim.files.tables.source import Notes, Source

_YES = {"1", "1.0", "1,0", "x", "y", "yes", "true", "t", "✓", "✔", "ja", "oui", "wahr", "vrai"}
_NO = {"", "0", "0.0", "0,0", "-", "n", "no", "false", "f", "nein", "non", "falsch", "faux"}
GAPS = ("na", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "#N/A N/A", "-", "--", ".")
_CELLS_SEARCHED = 50_000  # for proof of the decimal mark outside the columns asked for

Column = str | int  # a name, or a position in `headers`


@dataclass(eq=False, repr=False)
class Table:
    """Made by `read_table`. Rows count from 0; `place` turns one into the line that the user sees."""

    origin: str
    headers: list[str]
    body: Grid
    notes: Notes
    source: Source | None = None
    unit: str = "row"  # how a place is given: "line", "cell" or "row"
    label: int | None = None  # the column that labels rows without being named id: a frame's index, say
    point_is_decimal: bool = True  # whether 1.234 is a fraction when nothing else says
    subheaders: list[str] = field(default_factory=list)  # the second level of a frame's columns

    def __len__(self) -> int:
        return len(self.body.lines)

    def __repr__(self) -> str:
        return f"<Table {self.origin}: {len(self):,} rows of {listing(self.headers)}>"

    def find(self, column: Column) -> int | None:
        """The position of a column: by the `columns` key, else exactly, else whatever its case."""
        if not isinstance(column, str):
            return column
        exact, folded = self._lookup
        for name in filter(None, (self._renamed(column), column)):
            if found := exact.get(name) or folded.get(fold(name)):
                if len(found) > 1:
                    raise self._repeated_header(found[0], found[1])
                return found[0]
        return self.label if column == "id" else None

    def has(self, column: str) -> bool:
        found = self.find(column) is not None
        if not found and (theirs := self._renamed(column)):
            self.notes.warn(f"{self.origin}: `columns` gives '{theirs}' for {column}, but there is no such column")
        return found

    def others(self, *known: str) -> list[str]:
        """The headers of the remaining columns."""
        taken = {self.label, *map(self.find, known)}
        rest = [at for at in range(len(self.headers)) if at not in taken]
        if repeat := first_repeat([self.headers[at] for at in rest]):
            raise self._repeated_header(rest[repeat[0]], rest[repeat[1]])
        return [self.headers[at] for at in rest]

    def place(self, row: int, column: Column | None = None) -> str:
        return f"{self.origin}, {self.spot(row, column)}"

    def spot(self, row: int, column: Column | None = None) -> str:
        """A place without the file's name."""
        line = self.body.lines[row]
        at = None if column is None else self.find(column)
        start = f"{'line' if self.unit == 'line' else 'row'} {line}"
        if at is None:
            return start
        if self.unit == "cell":
            from openpyxl.utils import get_column_letter

            start = f"cell {get_column_letter(int(self.body.positions[at]) + 1)}{line}"
        return f"{start}, column {quoted(self.headers[at])}" if self.headers[at] else start

    def texts(self, column: Column) -> list[str]:
        return self.body.column(self._require(column))

    def ids(self, column: Column = "id") -> list[str]:
        if self.find(column) is None and self.label is not None:
            column = self.label
        ids = self.texts(column)
        for row, name in enumerate(ids):
            if not name:
                raise InputError(f"{self.place(row, column)}: the id is empty")
            if self.unit == "line" and "\n" in name and any(mark in name for mark in ",;\t"):
                raise InputError(f"{self.place(row, column)}: the id spans lines; is a quote left open?")
        if repeat := first_repeat(ids):
            first, second = repeat
            raise InputError(
                f"{self.place(second, column)}: duplicate id {quoted(ids[first])}, also on {self.spot(first)}"
            )
        return ids

    def numbers(self, column: Column, default: float | None = None) -> Floats:
        values = self.matrix([column], default)[:, 0]
        if self.find(column) is not None and len(signs := numerals.currencies(self.texts(column))) > 1:
            self.notes.warn(f"{self.origin}: column '{column}' mixes {listing(signs)}, which are not converted")
        return values

    def matrix(self, columns: Sequence[Column], default: float | None = None, blanks: Collection[str] = ()) -> Floats:
        """Rows x columns. A `default` fills missing columns, empty cells, and cells listed in `blanks`."""
        if default is None:
            return self._values([self._require(column) for column in columns], None, ())
        present = [at for at, column in enumerate(columns) if not isinstance(column, str) or self.has(column)]
        values = np.full((len(self), len(columns)), default, np.float64)
        values[:, present] = self._values([self._require(columns[at]) for at in present], default, blanks)
        return values

    def flags(self, columns: Sequence[Column]) -> Bools:
        flags = np.zeros((len(self), len(columns)), np.bool_)
        for at, column in enumerate(columns):
            cells = self.texts(column)
            meaning = {cell: _flag(cell) for cell in dict.fromkeys(cells)}
            for cell in (cell for cell, flag in meaning.items() if flag is None):
                raise InputError(
                    f"{self.place(cells.index(cell), column)}: {quoted(cell)} is not a flag; "
                    "use 1 or 0, x or nothing, yes or no, true or false"
                )
            flags[:, at] = [meaning[cell] for cell in cells]
        return flags

    def without_remarks(self, columns: Sequence[int]) -> list[int]:
        """The columns, less any that hold only words. For tables in which every column is meant as numbers."""
        kept = []
        for at in columns:
            if self.holds_words(at):
                self.notes.warn(f"{self.origin}: left out column {quoted(self.headers[at])}, which has no numbers")
            else:
                kept.append(at)
        return kept

    def holds_words(self, column: int) -> bool:
        if not np.isnan(self.body.stored[0, column]) or numerals.is_number(self.body.text[0, column]):
            return False
        cells = set(self.texts(column)) - {"", *GAPS}
        return bool(cells) and not any(cell[0] in "#=" or numerals.is_number(cell) for cell in cells)

    @cached_property
    def _lookup(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        exact, folded = defaultdict(list), defaultdict(list)
        for at, header in enumerate(self.headers):
            exact[header].append(at)
            folded[fold(header)].append(at)
        return exact, folded

    def _renamed(self, column: str) -> str | None:
        return self.source.columns.get(column) if self.source and self.source.columns else None

    def _require(self, column: Column) -> int:
        found = self.find(column)
        if found is not None:
            return found
        wanted = self._renamed(str(column)) or str(column)
        hint = suggestion(wanted, filter(None, self.headers))
        if self.source and wanted == column:
            hint += f' (columns = {{ {column} = "your header" }} names it; header_row = N finds the header)'
        raise InputError(f"{self.origin}: there is no column '{wanted}'{hint}")

    def _repeated_header(self, first: int, second: int) -> InputError:
        one, other = self.body.positions[[first, second]] + 1
        name = quoted(self.headers[first])
        return InputError(f"{self.origin}: duplicate header {name}, in columns {one} and {other}")

    def _values(self, columns: list[int], default: float | None, blanks: Collection[str]) -> Floats:
        values = np.array(self.body.stored[:, columns], order="C")
        cells = self._cells(columns)
        skipped = {"", *blanks}
        typed = np.fromiter((cell not in skipped for cell in cells), np.bool_, len(cells)).reshape(values.shape)
        texts, decimal = list(compress(cells, typed.ravel().tolist())), self.source.decimal if self.source else None
        try:
            values[typed], mark = numerals.parse(texts, decimal, self._mark_elsewhere)
        except numerals.BadCell as bad:
            row, at = np.argwhere(typed)[bad.index]
            raise InputError(f"{self.place(row, columns[at])}: {bad.cause}") from None
        if mark == "," and typed.any():
            self.notes.tell(f"{self.origin}: numbers have a decimal comma")
        empty = np.isnan(values)
        if default is None and empty.any():
            row, at = np.argwhere(empty)[0]
            nothing = "empty or NaN" if self.unit == "row" else "empty"
            raise InputError(f"{self.place(row, columns[at])}: a number is needed, but the cell is {nothing}")
        values[empty] = default
        return values

    def _cells(self, columns: list[int]) -> list[str]:
        """Row by row. Neighbouring columns are sliced, as copying text out of an array is costly."""
        start = columns[0] if columns else 0
        stop = start + len(columns)
        which = slice(start, stop) if columns == list(range(start, stop)) else columns
        return list(chain.from_iterable(self.body.text[:, which].tolist()))

    def _mark_elsewhere(self, doubtful: str) -> str | None:
        """The decimal mark by the table's other cells. Ids such as 1.2 prove nothing."""
        rest = [at for at in range(1, len(self.headers)) if at != self.find("id")]
        top = self.body.text[: _CELLS_SEARCHED // len(self.headers) + 1, rest]
        mark = numerals.proved_mark(set(top.ravel().tolist()))
        return mark or ("." if self.point_is_decimal and "." in doubtful else None)


def _flag(cell: str) -> bool | None:
    word = cell.casefold()
    if word in _YES or word in _NO:
        return word in _YES
    value = numerals.readings(cell)
    return {0.0: False, 1.0: True}.get(value.point if value.point in (0, 1) else value.comma or np.nan)
