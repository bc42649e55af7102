"""A rectangle of cells, whatever it was read from."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal
from typing import Any

import numpy as np

from distsim.core import caps
from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError

TEXT = np.dtypes.StringDType()
Texts = np.ndarray[Any, Any]
SPACES = " \t\r\n\x0b\x0c\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_CELLS_PER_BATCH = 500_000
# How a workbook spells a tab or a line break within a cell. Programs that read one often pass it on.
ESCAPE_START = "_x000"
_ESCAPE = re.compile(r"_x000D_(?:_x000A_|\n)|_x000([9ABD])_", re.IGNORECASE)


@dataclass(frozen=True)
class Marks:
    """What a workbook says of its cells beyond their values, by line and column position."""

    sums: frozenset[int] = frozenset()  # lines with a formula that adds up other lines
    percentages: frozenset[tuple[int, int]] = frozenset()


@dataclass(frozen=True)
class Grid:
    """Trimmed text, and the fractions that the source held as numbers, which need no parsing."""

    text: Texts
    stored: Floats  # NaN except in such cells, whose text is empty
    lines: Ints  # each row's number in the source
    positions: Ints  # each column's number in the source, from 0
    marks: Marks = Marks()

    def filled(self) -> Bools:
        return (self.text != "") | ~np.isnan(self.stored)

    def percentages(self) -> Bools:
        """Marks the cells that are typed or shown with a percent sign."""
        found = np.strings.endswith(self.text, "%")
        if shown := self.marks.percentages:
            positions = self.positions.tolist()
            found |= np.array([[(line, at) in shown for at in positions] for line in self.lines.tolist()], bool)
        return found

    def rows(self, which: Any) -> "Grid":
        return Grid(self.text[which], self.stored[which], self.lines[which], self.positions, self.marks)

    def columns(self, which: Any) -> "Grid":
        return Grid(self.text[:, which], self.stored[:, which], self.lines, self.positions[which], self.marks)

    def without_empty_rows(self) -> "Grid":
        is_used = self.filled().any(axis=1)
        return self if is_used.all() else self.rows(is_used)

    def row(self, row: int) -> list[str]:
        return _spelled(self.text[row], self.stored[row])

    def column(self, column: int) -> list[str]:
        return _spelled(self.text[:, column], self.stored[:, column])


def _spelled(text: Texts, stored: Floats) -> list[str]:
    cells: list[str] = text.tolist()
    for at in np.flatnonzero(~np.isnan(stored)):
        cells[at] = repr(float(stored[at])).removesuffix(".0")
    return cells


def cell_text(value: object) -> str:
    """Writes a Python value as a person would have typed it."""
    if value is None:
        return ""
    if isinstance(value, np.datetime64):
        return cell_text(value.astype("datetime64[us]").item())
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, float | np.floating):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip(SPACES)
    return unescaped(str(value)).strip(SPACES)


def unescaped(text: str) -> str:
    """Turns _x000D_ and its like back into the line break or tab that they stand for."""
    if ESCAPE_START not in text:
        return text
    return _ESCAPE.sub(lambda found: "\t" if found[1] == "9" else "\n", text)


def stored_value(value: object) -> float:
    """Gives the value if it is a finite number that text could make ambiguous (1.234), and else NaN."""
    if isinstance(value, float | np.floating | Decimal) and np.isfinite(float(value)):
        return float(value)
    return np.nan


def check_size(rows: int, columns: int, origin: str) -> None:
    if rows * columns > caps.MAX_CELLS:
        raise InputError(
            f"{origin}: {rows:,} rows of {columns:,} columns are over the limit of {caps.MAX_CELLS:,} cells"
        )


def check_unpacked(size: int, subject: str) -> None:
    if size > caps.MAX_UNPACKED_BYTES:
        limit = caps.MAX_UNPACKED_BYTES / 1e6
        raise InputError(f"{subject} unpacks to {size / 1e6:,.0f} MB, over the limit of {limit:,.0f} MB")


def grid_of_rows(rows: Iterable[tuple[int, Sequence[str]]], origin: str) -> Grid:
    """Pads numbered rows of text to one width. Batches keep few Python strings alive at a time."""
    batches: list[Texts] = []
    pending: list[str] = []
    lines = []
    widths = []
    width = 0
    for line, cells in rows:
        lines.append(line)
        widths.append(len(cells))
        width = max(width, len(cells))
        check_size(len(lines), width, origin)
        pending.extend(cells)
        if len(pending) >= _CELLS_PER_BATCH:
            batches.append(_trimmed(pending))
            pending = []
    batches.append(_trimmed(pending))
    flat = np.concatenate(batches) if len(batches) > 1 else batches[0]
    shape = (len(lines), width)
    if flat.size == len(lines) * width:
        text = flat.reshape(shape)
    else:
        text = np.zeros(shape, TEXT)
        text[np.arange(width) < np.array(widths)[:, None]] = flat
    return Grid(text, np.broadcast_to(np.nan, shape), np.array(lines, np.int64), np.arange(width))


def _trimmed(cells: list[str]) -> Texts:
    return np.array([cell.strip(SPACES) for cell in cells], TEXT)
