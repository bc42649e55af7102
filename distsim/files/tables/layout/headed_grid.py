"""Cells under a header: finding a column, naming a place, and leaving parts out."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from distsim.core.toml_text import as_toml
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables.cells import numerals
from distsim.files.tables.cells.flags import flag_of
from distsim.files.tables.cells.grid import Grid
from distsim.files.tables.cells.names import first_repeat, fold, quoted
from distsim.files.tables.cells.units import bare_names, words_of
from distsim.files.tables.source import Notes, Source

GAPS = (
    "na", "NA", "N/A", "n/a", "n.a.", "N.A.", "ND", "NaN", "nan", "null", "NULL", "None", "#N/A", "#N/A N/A",
    "-", "--", ".", "..", "...", "…", ":",
)  # fmt: skip

UNNAMED = ("", "Unnamed: 0")  # the headers of a column of row labels; pandas writes the second
ROW_LABELS = "(row labels)"  # and what messages call that column
MOST_TOLD = 50  # names in a line of what was understood
_MOST_WARNED_OF = 6  # and in a warning
_CELLS_JUDGED = 20  # of the first column, to tell flags from names

ColumnKey = str | int  # a name, or a position in `headers`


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
    totals: list[str] = field(default_factory=list)  # the labels of the rows that were left out as such

    def __len__(self) -> int:
        return len(self.body.lines)

    def __repr__(self) -> str:
        return f"<Table {self.origin}: {len(self):,} rows of {listing(self.headers)}>"

    # The keys of its source, which a frame does not have

    @property
    def renamings(self) -> Mapping[str, str]:
        """The key `columns`: the user's header for each of our names."""
        return (self.source.columns if self.source else None) or {}

    @property
    def skipped_columns(self) -> Sequence[str]:
        return (self.source.skip_columns if self.source else None) or ()

    def skipping_columns(self, more: Iterable[str]) -> str:
        """Writes the key `skip_columns` as it stands, with these headers too."""
        return f"skip_columns = {as_toml([*self.skipped_columns, *more])}"

    @property
    def skipped_rows(self) -> Sequence[str]:
        return (self.source.skip_rows if self.source else None) or ()

    @property
    def decimal(self) -> str | None:
        return self.source.decimal if self.source else None

    @property
    def date_format(self) -> str | None:
        return self.source.date_format if self.source else None

    # Copies

    def afresh(self, notes: Notes) -> Self:
        """Gives a copy for another reader, whose use of it leaves this one as it is."""
        return replace(self, notes=notes, used=set(self.used), settled=set(self.settled), absent=list(self.absent))

    def only_columns(self, columns: list[int]) -> Self:
        def kept(cells: list[str]) -> list[str]:
            return [cells[at] for at in columns] if len(cells) == len(self.headers) else cells

        return replace(
            self,
            headers=kept(self.headers),
            subheaders=kept(self.subheaders),
            above=kept(self.above),
            body=self.body.columns(columns).without_empty_rows(),
            label=columns.index(self.label) if self.label in columns else None,
            used=set(),
        )

    def without_rows(self, rows: Sequence[int], reason: str = "", warns: bool = False) -> Self:
        if not len(rows):
            return self
        if reason:
            self.name_rows(rows, reason, warns)
        return replace(self, body=self.body.rows(np.delete(np.arange(len(self)), rows)))

    def name_rows(self, rows: Sequence[int], reason: str, warns: bool, labels: Sequence[str] = ()) -> None:
        """Says that these rows are left out. `labels` may call every row by another name than its usual one."""
        if not len(rows):
            return
        labels = labels or self.labels()
        names = (f"{quoted(labels[row])} ({self.spot(row)})" for row in rows)
        start = f"{self.origin}: left out, {reason}"
        if warns:
            self.notes.warn(f"{start}: {listing(names, _MOST_WARNED_OF)}")
        else:
            self.notes.tell(f"{start}: {listing(names, MOST_TOLD)}")

    def repeats_of_header(self) -> list[int]:
        ends_alike = np.flatnonzero(self.body.text[:, -1] == self.headers[-1]).tolist()
        return [row for row in ends_alike if self.body.row(row) == self.headers]

    # Columns

    def find(self, column: ColumnKey) -> int | None:
        """Gives a column's position: by the `columns` key, else exactly, whatever its case, or less its unit."""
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
        return len(self._by_folded_header.get(fold(column), ())) < 2

    def has(self, column: str) -> bool:
        """Whether there is such a column. If not, it is noted as one that an unused column may have been meant for."""
        if self.find(column) is not None:
            return True
        if theirs := self._renamed(column):
            self.notes.warn(f"{self.origin}: `columns` gives '{theirs}' for {column}, but there is no such column")
        if column not in self.absent:
            self.absent.append(column)
        return False

    def naming_column(self, column: str = "id") -> int | None:
        """Finds the column of that name, or else the labels, or else the first if it holds words."""
        if (found := self.find(column)) is not None or self._renamed(column):
            return found
        if self.label is not None or not len(self):
            return self.label
        is_flags = all(flag_of(cell) is not None for cell in self.body.text[:_CELLS_JUDGED, 0].tolist())
        return 0 if self.holds_words(0) and fold(self.headers[0]) != "group" and not is_flags else None

    def labels(self) -> list[str]:
        """Says what each row is called, before it is known to be an item: its id, or else its first words."""
        at = self.naming_column() if self.is_unambiguous("id") else None
        return [label or self._first_words(row) for row, label in enumerate(self.body.column(at or 0))]

    def others(self, *known: str) -> list[str]:
        """Lists the headers of the remaining columns, and refuses one that is repeated."""
        taken = {self.label, *map(self.find, known)}
        rest = [at for at in range(len(self.headers)) if at not in taken]
        if repeat := first_repeat([self.headers[at] for at in rest]):
            first, second = repeat
            raise self._repeated_header(rest[first], rest[second])
        return [self.headers[at] for at in rest]

    def unused_columns(self) -> list[int]:
        return [at for at in range(len(self.headers)) if at not in self.used]

    # Places

    def place(self, row: int, column: ColumnKey | None = None) -> str:
        return f"{self.origin}, {self.spot(row, column)}"

    def spot(self, row: int, column: ColumnKey | None = None) -> str:
        """Names a place without the file's name."""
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
        """Whether a column has text, and nothing that is or should be a number, such as a formula or an error."""
        if not np.isnan(self.body.stored[0, column]) or numerals.is_number(self.body.text[0, column]):
            return False
        cells = set(self.body.column(column)) - {"", *GAPS, *numerals.DASHES}
        return bool(cells) and not any(cell[0] in "#=" or numerals.is_number(cell) for cell in cells)

    def lacks_number(self, row: int, column: int) -> bool:
        """Whether a cell is empty or has words. A dash is no such cell, nor is a formula, which has its own message."""
        cell = self.body.text[row, column]
        is_meant = cell in numerals.DASHES or cell.startswith("=") or numerals.is_number(cell)
        return bool(np.isnan(self.body.stored[row, column])) and not is_meant

    def _first_words(self, row: int) -> str:
        return next((cell for cell in self.body.row(row) if cell and not numerals.is_number(cell)), "")

    @cached_property
    def _by_header(self) -> dict[str, list[int]]:
        return _positions(self.headers)

    @cached_property
    def _by_folded_header(self) -> dict[str, list[int]]:
        return _positions([fold(header) for header in self.headers])

    @cached_property
    def _bare_names(self) -> list[str]:
        return bare_names(self.headers)

    def _find_in_full(self, column: str) -> int | None:
        for name in filter(None, (self._renamed(column), column)):
            if found := self._by_header.get(name) or self._by_folded_header.get(fold(name)):
                if len(found) > 1:
                    raise self._repeated_header(found[0], found[1])
                return found[0]
        return None

    def _renamed(self, column: str) -> str | None:
        return self.renamings.get(column)

    def _require(self, column: ColumnKey) -> int:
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


def _positions(names: list[str]) -> dict[str, list[int]]:
    positions = defaultdict(list)
    for at, name in enumerate(names):
        positions[name].append(at)
    return positions
