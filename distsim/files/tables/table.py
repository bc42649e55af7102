"""A table with a header, whose columns are read as ids, text, numbers or flags on request."""

import json
from collections.abc import Collection, Iterable, Sequence
from itertools import chain, compress

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError, listing
from distsim.files.tables.cells import numerals
from distsim.files.tables.cells.flags import flag_of
from distsim.files.tables.cells.names import first_repeat, quoted
from distsim.files.tables.cells.units import is_in_percent
from distsim.files.tables.layout.headed_grid import Column, HeadedGrid

_CELLS_SEARCHED = 50_000  # for proof of the decimal mark outside the columns asked for
_SHARES = ("success", "probability", "rate", "weight", "min_weight", "max_weight")  # never above 1


class Table(HeadedGrid):
    """Made by `read_table`. Reading a column marks it as used."""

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

    def refuse_percentages(self, column: Column) -> None:
        at = self._require(column)
        for row in np.flatnonzero(self.body.columns([at]).percentages()[:, 0] | is_in_percent(self.headers[at]))[:1]:
            raise InputError(f"{self.place(row, column)}: this is a percentage; write the amount that it stands for")

    def holds_flags(self, column: int) -> bool:
        flags = {flag_of(cell) for cell in set(self.body.column(column)) - {""}}
        return bool(flags) and None not in flags

    def flags(self, columns: Sequence[Column]) -> Bools:
        flags = np.zeros((len(self), len(columns)), np.bool_)
        for at, column in enumerate(columns):
            cells = self.body.column(position := self._require(column))
            meaning = {cell: flag_of(cell) for cell in dict.fromkeys(cells)}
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
