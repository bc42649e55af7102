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
_YEAR = re.compile(r"(?:19|20)\d\d")


def with_one_header(grid: Grid, above: list[list[str]]) -> Grid:
    """`grid` starts at a row of the header. `above` are the lines just over it, which may complete it."""
    header, rows = grid.row(0), 1
    for count in range(1, len(above) + 1 if _is_partial(header) else 0):
        joined = reduce(_joined, [*above[-count:], header])
        if not _is_partial(joined) and _may_head(above[-count], header):
            header = joined
            break
    while rows < min(_MOST_ROWS, len(grid.lines) - 1) and _continues(header, grid.rows(slice(rows, rows + 20))):
        header, rows = _joined(header, grid.row(rows)), rows + 1
    if rows == 1 and header == grid.row(0):
        return grid
    grid = grid.rows(np.r_[0, rows : len(grid.lines)])
    text, stored = grid.text.copy(), grid.stored.copy()
    text[0], stored[0] = header, np.nan
    return replace(grid, text=text, stored=stored)


def carried(cells: list[str]) -> list[str]:
    """Each cell, or the nearest on its left: a heading over several columns stands in the first."""
    spread: list[str] = []
    for cell in cells:
        spread.append(cell or (spread[-1] if spread else ""))
    return spread


def _is_partial(header: list[str]) -> bool:
    return not all(header) or first_repeat(header) is not None or any(map(is_unit, header))


def _may_head(upper: list[str], header: list[str]) -> bool:
    """A title may stand over an empty corner too, but then it has no names that span columns."""
    cells = list(filter(None, upper))
    is_corner_only = not _is_partial(header[1:])
    return len(cells) > 1 and not (is_corner_only and (all(upper) or any(map(is_number, cells))))


def _continues(header: list[str], top: Grid) -> bool:
    """Whether the first row has words over columns of numbers, and names no item."""
    row, below = top.row(0), top.rows(slice(1, None))
    if not row[0] and set(row) <= {"", *DASHES}:
        return True  # a row of units, with none
    over_numbers = [
        cell
        for at, cell in enumerate(row)
        if at and cell and cell not in DASHES and any(map(is_number, filter(None, below.column(at))))
    ]
    numbers = list(filter(is_number, over_numbers))
    are_periods = all(map(str.isdecimal, numbers)) and (
        all(map(_YEAR.fullmatch, numbers)) or {b - a for a, b in pairwise(map(int, numbers))} == {1}
    )
    if not over_numbers or (numbers and (all(header[1:]) or not are_periods)):  # periods stand under one heading
        return False
    if any(cell.startswith("=") for cell in over_numbers):
        return False
    return row[0] in ("", header[0]) or not header[0] or all(map(is_unit, over_numbers))


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    counts, groups, names = Counter(lower), carried(upper), []
    for at, (over, under) in enumerate(zip(upper, lower, strict=True)):
        spans = not over or (at + 1 < len(upper) and upper[at + 1] in ("", over) and bool(lower[at + 1]))
        if not under or under in DASHES or under in (over, split_unit(over)[1]):
            names.append(over)
        elif over and is_unit(under):
            names.append(f"{over} ({under.strip('()[]')})")
        elif spans or (at and upper[at - 1] == over):
            names.append(under if counts[under] == 1 else f"{groups[at]} {under}".strip())
        else:
            names.append(f"{over} ({under.strip('()[]')})")
    return names
