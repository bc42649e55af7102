"""A header on several rows, such as groups over names or names over units, as one row."""

import re
from collections import Counter
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from distsim.files.tables.cells.grid import Grid
from distsim.files.tables.cells.names import first_repeat
from distsim.files.tables.cells.numerals import DASHES, is_number
from distsim.files.tables.cells.units import is_unit, split_unit

_MOST_ROWS = 3
_ROWS_JUDGED = 20  # below a row, to tell whether it stands over numbers
_YEAR = re.compile(r"(?:19|20)\d\d")


def with_one_header(grid: Grid, above: list[list[str]]) -> Grid:
    """Joins a header's rows into one. `grid` starts at one of them, and the lines just `above` may complete it."""
    header = _completed(grid.row(0), above)
    rows = 1
    most_rows = min(_MOST_ROWS, len(grid.lines) - 1)
    while rows < most_rows and _continues(header, grid.rows(slice(rows, rows + _ROWS_JUDGED))):
        header = _joined(header, grid.row(rows))
        rows += 1
    if rows == 1 and header == grid.row(0):
        return grid
    grid = grid.rows(np.r_[0, rows : len(grid.lines)])
    text = grid.text.copy()
    text[0] = header
    stored = grid.stored.copy()
    stored[0] = np.nan
    return replace(grid, text=text, stored=stored)


def carried(cells: list[str]) -> list[str]:
    """Fills each empty cell from the nearest on its left: a heading over several columns stands in the first."""
    spread = []
    latest = ""
    for cell in cells:
        latest = cell or latest
        spread.append(latest)
    return spread


def _completed(header: list[str], above: list[list[str]]) -> list[str]:
    """Joins a partial header to as few of the lines above as make it whole, if any do."""
    if not _is_partial(header):
        return header
    for count in range(1, len(above) + 1):
        joined = reduce(_joined, [*above[-count:], header])
        if not _is_partial(joined) and _may_head(above[-count], header):
            return joined
    return header


def _is_partial(header: list[str]) -> bool:
    return not all(header) or first_repeat(header) is not None or any(map(is_unit, header))


def _may_head(upper: list[str], header: list[str]) -> bool:
    """Whether a line may be part of the header. A title may stand over an empty corner too, but spans no columns."""
    cells = list(filter(None, upper))
    is_corner_only = not _is_partial(header[1:])
    return len(cells) > 1 and not (is_corner_only and (all(upper) or any(map(is_number, cells))))


def _continues(header: list[str], top: Grid) -> bool:
    """Whether the first row has words over columns of numbers, and names no item."""
    row = top.row(0)
    if not row[0] and set(row) <= {"", *DASHES}:
        return True  # a row of units, with none
    below = top.rows(slice(1, None))
    over_numbers = [cell for at, cell in enumerate(row) if at and cell not in ("", *DASHES) and _has_numbers(below, at)]
    if not over_numbers or any(cell.startswith("=") for cell in over_numbers):
        return False
    # The only numbers in a header are periods, which stand under one heading.
    numbers = list(filter(is_number, over_numbers))
    if numbers and (all(header[1:]) or not _are_periods(numbers)):
        return False
    return row[0] in ("", header[0]) or not header[0] or all(map(is_unit, over_numbers))


def _has_numbers(grid: Grid, column: int) -> bool:
    return any(is_number(cell) for cell in grid.column(column) if cell)


def _are_periods(numbers: list[str]) -> bool:
    """Whether these are years, or count up in ones."""
    if not all(map(str.isdecimal, numbers)):
        return False
    steps = {later - earlier for earlier, later in pairwise(map(int, numbers))}
    return all(map(_YEAR.fullmatch, numbers)) or steps == {1}


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """Makes one header of two rows. The lower cell is a name within a group, or else the upper one's unit."""
    counts = Counter(lower)
    groups = carried(upper)
    names = []
    for at, (over, under) in enumerate(zip(upper, lower, strict=True)):
        _, unit = split_unit(over)
        if not under or under in DASHES or under in (over, unit):
            names.append(over)
        elif (over and is_unit(under)) or not _is_in_group(upper, lower, at):
            names.append(f"{over} ({under.strip('()[]')})")
        elif counts[under] == 1:
            names.append(under)
        else:
            names.append(f"{groups[at]} {under}".strip())
    return names


def _is_in_group(upper: list[str], lower: list[str], at: int) -> bool:
    """Whether the upper cell of this column heads the one on its left or on its right too."""
    over = upper[at]
    reaches_left = not over or (at > 0 and upper[at - 1] == over)
    reaches_right = at + 1 < len(upper) and upper[at + 1] in ("", over) and bool(lower[at + 1])
    return reaches_left or reaches_right
