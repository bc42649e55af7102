"""Cells under a header: finding a column, naming a place, and leaving parts out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from distsim.errors import InputError, listing, suggestion
from distsim.files.tables.cells import numerals
from distsim.files.tables.cells.flags import flag_of
from distsim.files.tables.cells.grid import Grid
from distsim.files.tables.cells.names import first_repeat, fold, quoted
from distsim.files.tables.cells.units import bare_names, words_of
from distsim.files.tables.source import Notes, Source

GAPS = ("na", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "#N/A N/A", "-", "--", ".")

Column = str | int  # a name, or a position in `headers`


@dataclass(eq=False, repr=False)
class HeadedGrid:
    """Rows count from 0; `place` turns one into the line that the user sees."""

    origin: str
    headers: list[str]
    body: Grid
    notes: Notes
    source: Source | None = None
    unit: str = "row"  # how a place is given: "line", "cell" or "row"
    label: int | None = None  # the column that labels rows without being named id: a frame's index, say
    point_is_decimal: bool = True  # whether 1.234 is a fraction when nothing else says
    subheaders: list[str] = field(default_factory=list)  # the second level of a frame's columns
    above: list[str] = field(default_factory=list)  # the line over the header, where it names blocks
    used: set[int] = field(default_factory=set)  # the columns that have been read
    settled: set[int] = field(default_factory=set)  # unused columns that need no warning
    absent: list[str] = field(default_factory=list)  # optional columns that were looked for in vain

    def __len__(self) -> int:
        return len(self.body.lines)

    def __repr__(self) -> str:
        return f"<Table {self.origin}: {len(self):,} rows of {listing(self.headers)}>"

    def afresh(self, notes: Notes) -> Self:
        """A copy for another reader, whose use of it leaves this one as it is."""
        return replace(self, notes=notes, used=set(self.used), settled=set(self.settled), absent=list(self.absent))

    def only_columns(self, columns: list[int]) -> Self:
        def kept(cells: list[str]) -> list[str]:
            return [cells[at] for at in columns] if len(cells) == len(self.headers) else cells

        body = self.body.columns(columns)
        return replace(
            self,
            headers=kept(self.headers),
            subheaders=kept(self.subheaders),
            above=kept(self.above),
            body=body.rows(body.filled().any(axis=1)),
            label=columns.index(self.label) if self.label in columns else None,
            used=set(),
        )

    def without_rows(self, rows: Sequence[int], reason: str = "", warns: bool = False) -> Self:
        if not len(rows):
            return self
        if reason:
            self.name_rows(rows, reason, warns)
        return replace(self, body=self.body.rows(np.delete(np.arange(len(self)), rows)))

    def name_rows(self, rows: Sequence[int], reason: str, warns: bool) -> None:
        """Say that these rows are left out."""
        if len(rows):
            labels = self.labels()
            names = listing((f"{quoted(labels[row])} ({self.spot(row)})" for row in rows), 6 if warns else 50)
            (self.notes.warn if warns else self.notes.tell)(f"{self.origin}: left out, {reason}: {names}")

    def find(self, column: Column) -> int | None:
        """The position of a column: by the `columns` key, else exactly, whatever its case, or less its unit."""
        if not isinstance(column, str):
            return column
        if (found := self._find_in_full(column)) is not None:
            return found
        for name in filter(None, (self._renamed(column), column)):
            if self._bare_names.count(fold(name)) == 1:
                return self._bare_names.index(fold(name))
        if column != "id":
            return None
        called_id = [at for at, header in enumerate(self.headers) if "id" in words_of(header)]
        is_clear = len(called_id) == 1 and self.label is None and not self._renamed(column)
        return called_id[0] if is_clear else self.label

    def is_unambiguous(self, column: str) -> bool:
        return len(self._lookup[1].get(fold(column), ())) < 2

    def has(self, column: str) -> bool:
        found = self.find(column) is not None
        if not found and (theirs := self._renamed(column)):
            self.notes.warn(f"{self.origin}: `columns` gives '{theirs}' for {column}, but there is no such column")
        if not found and column not in self.absent:
            self.absent.append(column)
        return found

    def naming_column(self, column: str = "id") -> int | None:
        """The column of that name, or else the labels, or else the first if it holds words."""
        if (found := self.find(column)) is not None or self._renamed(column):
            return found
        if self.label is not None or not len(self):
            return self.label
        is_flags = all(flag_of(cell) is not None for cell in self.body.text[:20, 0].tolist())
        return 0 if self.holds_words(0) and fold(self.headers[0]) != "group" and not is_flags else None

    def labels(self) -> list[str]:
        """What each row is called, before it is known to be an item: its id, or else its first words."""
        at = (self.naming_column() if self.is_unambiguous("id") else 0) or 0
        labels = self.body.column(at)
        for row in [row for row, label in enumerate(labels) if not label]:
            labels[row] = next((cell for cell in self.body.row(row) if cell and not numerals.is_number(cell)), "")
        return labels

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

    def holds_words(self, column: int) -> bool:
        if not np.isnan(self.body.stored[0, column]) or numerals.is_number(self.body.text[0, column]):
            return False
        cells = set(self.body.column(column)) - {"", *GAPS, *numerals.DASHES}
        return bool(cells) and not any(cell[0] in "#=" or numerals.is_number(cell) for cell in cells)

    @cached_property
    def _lookup(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        exact, folded = defaultdict(list), defaultdict(list)
        for at, header in enumerate(self.headers):
            exact[header].append(at)
            folded[fold(header)].append(at)
        return exact, folded

    @cached_property
    def _bare_names(self) -> list[str]:
        return bare_names(self.headers)

    def _find_in_full(self, column: str) -> int | None:
        exact, folded = self._lookup
        for name in filter(None, (self._renamed(column), column)):
            if found := exact.get(name) or folded.get(fold(name)):
                if len(found) > 1:
                    raise self._repeated_header(found[0], found[1])
                return found[0]
        return None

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
