"""Finding the table on a page: below any title, above any footnote."""

from itertools import compress

import numpy as np

from distsim.errors import InputError
from distsim.files.tables.cells.grid import Grid
from distsim.files.tables.cells.names import first_repeat, fold, quoted
from distsim.files.tables.cells.numerals import is_number
from distsim.files.tables.layout.blocks import Sought, own_blocks, repeats_of_header, sought_header
from distsim.files.tables.layout.stacked_header import with_one_header
from distsim.files.tables.source import Notes, Source

_LONGEST_TITLE = 60  # rows
_ROWS_AHEAD = 6  # in which a better header is looked for
_UPPER_HEADER_ROWS = 2  # the most that may stand over the row that was found
_TELLING_HEADERS = {"id", "date", "level", "risk"}
_REMARK_STARTS = ("# ", "* ", "source:", "note:", "©")


def find_table(
    grid: Grid, source: Source, origin: str, notes: Notes, is_list: bool, sought: Sought | None = None
) -> tuple[Grid, list[str]]:
    """Gives the header row with the rows below it, less empty rows and columns; and the line above, if it names blocks.

    In a list of items the header may take several rows, and may be repeated over each block.
    """
    page = _without_empty(grid)
    if not page.text.size:
        raise InputError(f"{origin}: there is nothing in it")
    first = _header_row(page, source, sought, origin, notes)
    grid = page.rows(slice(first, None))
    if first:
        notes.tell(f"{origin}: the lines above line {grid.lines[0]} are taken for a title")

    is_adjacent = first > 0 and page.lines[first - 1] >= page.lines[first] - 2  # at most one empty line between
    above = page.row(first - 1) if is_adjacent else [""] * len(page.positions)
    title = list(filter(None, above))[:1]
    grid = own_blocks(grid, "".join(title), is_list, sought, origin, notes)
    grid = _without_empty(_without_footnotes(grid, origin, notes))

    if is_list and any(row + 1 < len(grid.lines) for row in repeats_of_header(grid)):
        return grid, title
    is_kept = np.isin(page.positions, grid.positions)
    if is_list:
        upper = range(max(first - _UPPER_HEADER_ROWS, 0), first) if is_adjacent else ()
        return with_one_header(grid, [list(compress(page.row(row), is_kept)) for row in upper]), []
    names_repeat = first_repeat(list(filter(None, grid.row(0)))) is not None
    return grid, list(compress(above, is_kept)) if names_repeat else []


def _without_empty(grid: Grid) -> Grid:
    filled = grid.filled()
    has_row = filled.any(axis=1)
    has_column = filled.any(axis=0)
    grid = grid if has_row.all() else grid.rows(has_row)
    return grid if has_column.all() else grid.columns(has_column)


def _without_footnotes(grid: Grid, origin: str, notes: Notes) -> Grid:
    end = _start_of_footnotes(grid)
    if end is None:
        return grid
    start = quoted(next(filter(None, grid.row(end))))
    notes.warn(f"{origin}: left out a footnote, from line {grid.lines[end]} on: {start}")
    return grid.rows(slice(end))


def _header_row(page: Grid, source: Source, sought: Sought | None, origin: str, notes: Notes) -> int:
    if source.header_row is None:
        found = None if sought is None else sought_header(page, sought, origin, notes)
        return _first_below_title(page.rows(slice(2 * _LONGEST_TITLE)), source) if found is None else found
    if source.header_row not in page.lines:
        raise InputError(f"{origin}: header_row = {source.header_row}, but that line is empty")
    return int(np.searchsorted(page.lines, source.header_row))


def _first_below_title(top: Grid, source: Source) -> int:
    page = _Page(top, source)
    candidates = range(min(len(top.lines) - 1, _LONGEST_TITLE))
    return next((row for row in candidates if not page.is_title(row)), 0)


class _Page:
    """The first rows of a file, among which is the header."""

    def __init__(self, top: Grid, source: Source) -> None:
        self.top = top
        self.filled = top.filled()
        self.counts = self.filled.sum(axis=1)
        self.telling = _TELLING_HEADERS | {fold(header) for header in (source.columns or {}).values()}

    def is_title(self, row: int) -> bool:
        count = self.counts[row]
        widest = row + 1 + int(self.counts[row + 1 :].argmax())
        if self._tells(row) and count >= min(2, self.counts[widest]):
            return False
        if not self._leaves_columns_unnamed(row, widest):
            return self._better_header_follows(row)
        if count == 1:
            return not self._tells(row) or self._tells(row + 1)
        return any(self._may_be_header(at) for at in range(row + 1, widest + 1))

    def _may_be_header(self, row: int) -> bool:
        return self._follows_gap(row) or self._is_words(row) or self._tells(row)

    def _leaves_columns_unnamed(self, row: int, widest: int) -> bool:
        unnamed = self.filled[widest] & ~self.filled[row]
        corner = self.filled[widest].argmax()
        if self.filled[row, corner + 1 :].any():
            unnamed[corner] = False  # the corner above row labels may be empty
        return bool(unnamed.any())

    def _better_header_follows(self, row: int) -> bool:
        below = row + 1
        counts = self.counts
        names_repeat = first_repeat(list(filter(None, self.top.row(below))))  # as in yfinance's Ticker row
        if names_repeat or not self._is_words(below):
            return False
        ahead = range(below, min(below + _ROWS_AHEAD, len(counts) - 1))
        if any(self._tells(at) and self._is_words(at) and counts[at] >= counts[at:].max() for at in ahead):
            return True
        heads_numbers = below in ahead and not self._is_words(below + 1)
        return bool(self._follows_gap(below) and counts[below] >= counts[row] and heads_numbers)

    def _follows_gap(self, row: int) -> bool:
        return self.top.lines[row] > self.top.lines[row - 1] + 1

    def _is_words(self, row: int) -> bool:
        return not any(is_number(cell) for cell in self.top.row(row) if cell)

    def _tells(self, row: int) -> bool:
        """Whether the row has a header such as id, and is not a row of marks for an item called ID."""
        cells = [fold(cell) for cell in self.top.row(row) if cell]
        return not self.telling.isdisjoint(cells) and cells.count("x") < 2


def _start_of_footnotes(grid: Grid) -> int | None:
    """Finds lone phrases at the end that are set off by an empty line, or that start like a remark."""
    if sum(map(bool, grid.row(0))) < 2:
        return None
    count = len(grid.lines)
    top = grid.rows(slice(min(count // 2 + 1, _LONGEST_TITLE)))
    widest = top.filled().any(axis=0).sum()
    start = None
    for row in range(count - 1, 1, -1):
        cells = [cell for cell in grid.row(row) if cell]
        if len(cells) > widest and not any(map(is_number, cells)):
            start = row  # prose, which its commas have split
            continue
        if len(cells) > 1 or is_number(cells[0]):
            break
        follows_gap = grid.lines[row] > grid.lines[row - 1] + 1
        if (follows_gap and " " in cells[0]) or cells[0].lower().startswith(_REMARK_STARTS):
            start = row
    return start
