"""A table with a header, whose columns are read as ids, text, numbers or flags on request."""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain, compress

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.core.toml_text import as_toml
from distsim.errors import InputError, listing
from distsim.files.tables.cells import numerals
from distsim.files.tables.cells.flags import flag_of
from distsim.files.tables.cells.names import first_repeat, quoted
from distsim.files.tables.cells.units import is_in_percent
from distsim.files.tables.layout.headed_grid import GAPS, MOST_TOLD, ColumnKey, HeadedGrid

_CELLS_SEARCHED = 50_000  # for proof of the decimal mark outside the columns asked for
_CELLS_JUDGED = 100  # of a column of words, to tell whether they were meant as numbers
_SHARES = ("success", "probability", "rate", "weight", "min_weight", "max_weight")  # never above 1


class Table(HeadedGrid):
    """Made by `read_table`. Reading a column marks it as used."""

    def texts(self, column: ColumnKey) -> list[str]:
        at = self._require(column)
        self.used.add(at)
        return self.body.column(at)

    def ids(self, column: ColumnKey = "id") -> list[str]:
        """Reads a column of distinct names. If none has this header, one that names the rows stands in."""
        if isinstance(column, str) and self.find(column) is None:
            column = self._stand_in_for(column)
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

    def numbers(
        self, column: ColumnKey, default: float | None = None, dash: float | None = None, will_convert: bool = False
    ) -> Floats:
        """Reads a column. A dash counts as `dash` if that is given, and else as empty where there is a default.

        The signs of different currencies bring a warning, unless the caller will convert them.
        """
        at = self.find(column)
        if at is None:
            return self.matrix([column], default)[:, 0]
        if dash is None:
            values = self.matrix([column], default)[:, 0]
        else:
            values = self._values([at], default, numerals.DASHES, dash)[:, 0]
        signs = numerals.currencies(self.body.text[:, at].tolist())
        if len(signs) > 1 and not will_convert:
            self.notes.warn(f"{self.origin}: column '{column}' mixes {listing(signs)}, which are not converted")
        if isinstance(column, str) and is_in_percent(self.headers[at]):
            self._divide_percentages(values, column, at)
        return values

    def matrix(
        self, columns: Sequence[ColumnKey], default: float | None = None, blanks: Collection[str] = ()
    ) -> Floats:
        """Reads rows × columns. A `default` fills missing columns, empty cells, dashes, and cells in `blanks`."""
        if default is None:
            return self._values([self._require(column) for column in columns], None, ())
        present = [at for at, column in enumerate(columns) if not isinstance(column, str) or self.has(column)]
        values = np.full((len(self), len(columns)), default, np.float64)
        positions = [self._require(columns[at]) for at in present]
        values[:, present] = self._values(positions, default, (*blanks, *numerals.DASHES))
        return values

    def readable_numbers(self, among: Iterable[int] | None = None) -> tuple[list[int], Floats]:
        """Gives the columns that mostly hold numbers, and their values with NaN for any other cell.

        This is for judging a table's structure, so it marks no column as used.
        """
        if among is None:
            label = self.naming_column() if self.is_unambiguous("id") else None
            among = [at for at in range(len(self.headers)) if at not in (label, self.label)]
        columns = []
        values = []
        for at in among:
            texts = self.body.text[:, at].tolist()
            read = numerals.loosely(texts, self.body.stored[:, at], self.decimal, self._usual_mark)
            if read is not None:
                columns.append(at)
                values.append(read)
        return columns, np.array(values).reshape(len(columns), len(self)).T

    def refuse_percentages(self, column: ColumnKey) -> None:
        at = self._require(column)
        is_percent = self.body.columns([at]).percentages()[:, 0] | is_in_percent(self.headers[at])
        if is_percent.any():
            row = int(is_percent.argmax())
            raise InputError(f"{self.place(row, column)}: this is a percentage; write the amount that it stands for")

    def holds_flags(self, column: int) -> bool:
        flags = {flag_of(cell) for cell in set(self.body.column(column)) - {""}}
        return bool(flags) and None not in flags

    def flags(self, columns: Sequence[ColumnKey]) -> Bools:
        flags = np.zeros((len(self), len(columns)), np.bool_)
        for at, column in enumerate(columns):
            position = self._require(column)
            cells = self.body.column(position)
            meaning = {cell: flag_of(cell) for cell in dict.fromkeys(cells)}
            if others := [cell for cell, flag in meaning.items() if flag is None]:
                raise InputError(
                    f"{self.place(cells.index(others[0]), column)}: {quoted(others[0])} is not a flag; "
                    "use 1 or 0, x or nothing, yes or no, true or false"
                )
            flags[:, at] = [meaning[cell] for cell in cells]
            self.used.add(position)
        return flags

    def without_remarks(self, columns: Sequence[int]) -> list[int]:
        """Leaves out the columns that hold only words, from a table in which every column is meant as numbers."""
        kept = []
        for at in columns:
            if self.holds_words(at):
                say = self.notes.warn if self._resembles_numbers(at) else self.notes.tell
                say(f"{self.origin}: left out column {quoted(self.headers[at])}, which has no numbers")
                self.settled.add(at)
            else:
                kept.append(at)
        return kept

    def _resembles_numbers(self, column: int) -> bool:
        """Whether most cells may be meant as numbers, as 12M or 4.5* may and a note may not."""
        cells = [cell for cell in self.body.column(column)[:_CELLS_JUDGED] if cell]
        return 2 * sum(cell[0].isdigit() and ":" not in cell for cell in cells) > len(cells)

    def _stand_in_for(self, column: str) -> ColumnKey:
        at = self.naming_column(column)
        if at is None:
            return column
        if at != self.label:
            self.notes.tell(f"{self.origin}: column {quoted(self.headers[at])} is read as {column}")
        return at

    def _divide_percentages(self, values: Floats, column: str, at: int) -> None:
        """Makes 0.9 of 90 under Success (%). A header named in full is taken at its word, unless it is a share."""
        body = self.body.columns([at])
        has_no_sign = body.filled() & ~body.percentages() & ~np.isin(body.text, numerals.DASHES)
        bare = has_no_sign[:, 0] & (values != 0)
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

    def _values(
        self, columns: list[int], default: float | None, blanks: Collection[str], blank: float = np.nan
    ) -> Floats:
        """Reads numbers. Cells listed in `blanks` count as `blank`, or else as empty, and empty ones as `default`."""
        self.used.update(columns)
        values = np.array(self.body.stored[:, columns], order="C")
        cells = self._cells(columns)
        skipped = {"", *blanks}
        typed = np.fromiter((cell not in skipped for cell in cells), np.bool_, len(cells)).reshape(values.shape)
        texts = list(compress(cells, typed.ravel().tolist()))
        try:
            values[typed], mark = numerals.parse(texts, self.decimal, self._mark_elsewhere)
        except numerals.BadCell as bad:
            row, at = np.argwhere(typed)[bad.index]
            may_be_gap = set(GAPS) <= skipped and bad.cause.endswith("is not a number")
            remedy = "; leave the cell empty if there is no value" if may_be_gap else ""
            raise InputError(f"{self.place(row, columns[at])}: {bad.cause}{remedy}") from None
        if mark == "," and typed.any():
            self.notes.tell(f"{self.origin}: numbers have a decimal comma")
        if not np.isnan(blank) and not typed.all():
            values[~typed & (self.body.text[:, columns] != "")] = blank
        empty = np.isnan(values)
        if default is None and empty.any():
            row, at = np.argwhere(empty)[0]
            raise self._empty_cell(row, columns[at])
        values[empty] = default
        return values

    def _empty_cell(self, row: int, column: int) -> InputError:
        nothing = "empty or NaN" if self.unit == "row" else "empty"
        message = f"{self.place(row, column)}: a number is needed, but the cell is {nothing}"
        is_filled = self.body.filled()
        may_be_note = (2 * is_filled.sum(axis=1) <= len(self.headers)) & ~is_filled[:, column]
        if self.source and may_be_note[row]:
            notes = list(compress(self.labels(), may_be_note))[:MOST_TOLD]
            # Once skip_rows is given, no total is guessed at, so it must list those too.
            skipped = list(dict.fromkeys([*self.skipped_rows, *notes, *self.totals]))
            which = "the row is a heading or a note" if len(notes) == 1 else "such rows are headings or notes"
            message += f"; if {which}, say skip_rows = {as_toml(skipped)}"
        return InputError(message)

    def _cells(self, columns: list[int]) -> list[str]:
        """Lists cells row by row. Neighbouring columns are sliced, as copying text out of an array is costly."""
        start = columns[0] if columns else 0
        stop = start + len(columns)
        which = slice(start, stop) if columns == list(range(start, stop)) else columns
        return list(chain.from_iterable(self.body.text[:, which].tolist()))

    def _mark_elsewhere(self, doubtful: str) -> str | None:
        """Tells the decimal mark from the table's other cells. Ids such as 1.2 prove nothing."""
        rest = [at for at in range(1, len(self.headers)) if at != self.find("id")]
        top = self.body.text[: _CELLS_SEARCHED // len(self.headers) + 1, rest]
        if mark := numerals.proved_mark(set(top.ravel().tolist())):
            return mark
        return "." if self.point_is_decimal and "." in doubtful else None
