"""A table with a header, whose columns are read as ids, text, numbers or flags on request."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, compress

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables import numerals
from distsim.files.tables.grid import Grid
from distsim.files.tables.names import first_repeat, fold, quoted
from distsim.files.tables.source import Notes, Source
from distsim.files.tables.units import bare_names, is_in_percent, words_of

_YES = {"1", "1.0", "1,0", "x", "y", "yes", "true", "t", "✓", "✔", "ja", "oui", "wahr", "vrai"}
_NO = {"", "0", "0.0", "0,0", *numerals.DASHES, "n", "no", "false", "f", "nein", "non", "falsch", "faux"}
GAPS = ("na", "NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None", "#N/A", "#N/A N/A", "-", "--", ".")
_CELLS_SEARCHED = 50_000  # for proof of the decimal mark outside the columns asked for
_SHARES = ("success", "probability", "rate", "weight", "min_weight", "max_weight")  # never above 1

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
    above: list[str] = field(default_factory=list)  # the line over the header, where it names blocks
    used: set[int] = field(default_factory=set)  # the columns that have been read
    settled: set[int] = field(default_factory=set)  # unused columns that need no warning
    absent: list[str] = field(default_factory=list)  # optional columns that were looked for in vain

    def __len__(self) -> int:
        return len(self.body.lines)

    def __repr__(self) -> str:
        return f"<Table {self.origin}: {len(self):,} rows of {listing(self.headers)}>"

    def afresh(self, notes: Notes) -> "Table":
        """A copy for another reader, whose use of it leaves this one as it is."""
        return replace(self, notes=notes, used=set(self.used), settled=set(self.settled), absent=list(self.absent))

    def only_columns(self, columns: list[int]) -> "Table":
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

    def without_rows(self, rows: Sequence[int], reason: str = "", warns: bool = False) -> "Table":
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
        return 0 if self.holds_words(0) and fold(self.headers[0]) != "group" else None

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

    def texts(self, column: Column) -> list[str]:
        self.used.add(at := self._require(column))
        return self.body.column(at)

    def ids(self, column: Column = "id") -> list[str]:
        if isinstance(column, str) and self.find(column) is None and (at := self.naming_column(column)) is not None:
            if at != self.label:
                self.notes.tell(f"{self.origin}: column {quoted(self.headers[at])} is read as {column}")
            column = at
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

    def numbers(self, column: Column, default: float | None = None, dash: float | None = None) -> Floats:
        """A dash counts as `dash` if that is given, and else as an empty cell where there is a default."""
        at = self.find(column)
        if at is None or dash is None:
            values = self.matrix([column], default)[:, 0]
        else:
            values = self._values([at], default, numerals.DASHES, dash)[:, 0]
        if at is None:
            return values
        if len(signs := numerals.currencies(self.body.text[:, at].tolist())) > 1:
            self.notes.warn(f"{self.origin}: column '{column}' mixes {listing(signs)}, which are not converted")
        if isinstance(column, str) and is_in_percent(self.headers[at]):
            self._divide_percentages(values, column, at)
        return values

    def matrix(self, columns: Sequence[Column], default: float | None = None, blanks: Collection[str] = ()) -> Floats:
        """Rows x columns. A `default` fills missing columns, empty cells, dashes, and cells listed in `blanks`."""
        if default is None:
            return self._values([self._require(column) for column in columns], None, ())
        present = [at for at, column in enumerate(columns) if not isinstance(column, str) or self.has(column)]
        values = np.full((len(self), len(columns)), default, np.float64)
        positions = [self._require(columns[at]) for at in present]
        values[:, present] = self._values(positions, default, (*blanks, *numerals.DASHES))
        return values

    def readable_numbers(self, among: Iterable[int] | None = None) -> tuple[list[int], Floats]:
        """The columns that mostly hold numbers, with NaN for any other cell. For judging structure; nothing is used."""
        columns, values = [], []
        if among is None:
            label = self.naming_column() if self.is_unambiguous("id") else None
            among = [at for at in range(len(self.headers)) if at not in (label, self.label)]
        decimal = self.source.decimal if self.source else None
        for at in among:
            read = numerals.loosely(self.body.text[:, at].tolist(), self.body.stored[:, at], decimal, self._usual_mark)
            if read is not None:
                columns.append(at)
                values.append(read)
        return columns, np.array(values).reshape(len(columns), len(self)).T

    def holds_flags(self, column: int) -> bool:
        flags = {_flag(cell) for cell in set(self.body.column(column)) - {""}}
        return bool(flags) and None not in flags

    def flags(self, columns: Sequence[Column]) -> Bools:
        flags = np.zeros((len(self), len(columns)), np.bool_)
        for at, column in enumerate(columns):
            cells = self.body.column(position := self._require(column))
            meaning = {cell: _flag(cell) for cell in dict.fromkeys(cells)}
            for cell in (cell for cell, flag in meaning.items() if flag is None):
                raise InputError(
                    f"{self.place(cells.index(cell), column)}: {quoted(cell)} is not a flag; "
                    "use 1 or 0, x or nothing, yes or no, true or false"
                )
            flags[:, at] = [meaning[cell] for cell in cells]
            self.used.add(position)
        return flags

    def without_remarks(self, columns: Sequence[int]) -> list[int]:
        """The columns, less any that hold only words. For tables in which every column is meant as numbers."""
        kept = []
        for at in columns:
            if self.holds_words(at):
                # 12M or 4.5* may be meant as a number; a note is not.
                cells = [cell for cell in self.body.column(at)[:100] if cell]
                is_figures = 2 * sum(cell[0].isdigit() and ":" not in cell for cell in cells) > len(cells)
                say = self.notes.warn if is_figures else self.notes.tell
                say(f"{self.origin}: left out column {quoted(self.headers[at])}, which has no numbers")
                self.settled.add(at)
            else:
                kept.append(at)
        return kept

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

    def _divide_percentages(self, values: Floats, column: str, at: int) -> None:
        """90 under Success (%) is 0.9. A header that was named in full is taken at its word, unless it is a share."""
        body = self.body.columns([at])
        bare = (body.filled() & ~body.percentages() & ~np.isin(body.text, numerals.DASHES))[:, 0] & (values != 0)
        is_named = self._find_in_full(column) is not None
        if (np.abs(values[bare]) > 1).any() and (column in _SHARES or not is_named):
            values[bare] /= 100
            self.notes.tell(f"{self.origin}: column {quoted(self.headers[at])} is in percent")
        elif bare.any() and not is_named:
            value = values[bare][0]
            raise InputError(
                f"{self.place(int(bare.argmax()), at)}: {value:g} may be {value:g}% or {100 * value:g}%; "
                f'write the % sign, or for the second say columns = {{ {column} = "{self.headers[at]}" }}'
            )

    def _usual_mark(self, doubtful: str) -> str:
        return self._mark_elsewhere(doubtful) or "."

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

    def _values(
        self, columns: list[int], default: float | None, blanks: Collection[str], blank: float = np.nan
    ) -> Floats:
        self.used.update(columns)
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
        if not np.isnan(blank) and not typed.all():
            values[~typed & (self.body.text[:, columns] != "")] = blank
        empty = np.isnan(values)
        if default is None and empty.any():
            row, at = np.argwhere(empty)[0]
            nothing = "empty or NaN" if self.unit == "row" else "empty"
            if self.source and 2 * self.body.rows([row]).filled().sum() <= len(self.headers):
                skipped_rows = json.dumps([*(self.source.skip_rows or ()), self.labels()[row]], ensure_ascii=False)
                nothing += f"; if the row is a heading or a note, say skip_rows = {skipped_rows}"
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
