"""Several blocks on one page, each under a header: which of them make up the table, and which are left out."""

import re
from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from distsim.errors import InputError, listing
from distsim.files.tables.cells.grid import Grid
from distsim.files.tables.cells.names import first_repeat, fold, quoted
from distsim.files.tables.cells.numerals import DASHES, currencies_in, is_number
from distsim.files.tables.cells.units import words_of
from distsim.files.tables.layout.headed_grid import GAPS
from distsim.files.tables.source import Notes

NOT_CONVERTED = (
    "the amounts are added as they are. If they are in different currencies, "
    "give each row its Currency and a rate_to_base"
)
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|(?:\d{1,2} )?[^\W\d]{3,9}\.? (?:\d{1,2}, )?(?:19|20)\d\d\b")


class Fit(IntEnum):
    """How well a header fits the table that is sought."""

    NONE = 0
    POSSIBLE = 1  # it would do, but other kinds of table have such columns too
    GOOD = 2


class Sought(NamedTuple):
    """What a reader knows of its table beforehand, by which it is told from others in the file."""

    ids: frozenset[str]  # folded; the table names some of them
    fit: Callable[[Sequence[str]], Fit]  # of a header
    adds_up: Callable[[Sequence[str]], bool]  # whether blocks under this header are parts of one whole, as accounts are


class Block(NamedTuple):
    """Rows of a page. Those from `start` up to the header are its title."""

    start: int
    header: int
    end: int


def sought_header(page: Grid, sought: Sought, origin: str, notes: Notes) -> int | None:
    """Finds the header that fits best, of those over a known id. Where that leaves a doubt, it asks."""
    firsts: dict[tuple[str, ...], Block] = {}
    for block in _blocks(page, _words_over_numbers(page, range(len(page.lines)))):
        cells = page.text[block.header + 1 : block.end].ravel().tolist()
        if not sought.ids.isdisjoint(map(fold, set(cells))):
            firsts.setdefault(tuple(page.row(block.header)), block)
    fits = {block: sought.fit(header) for header, block in firsts.items()}
    best = max(fits.values(), default=Fit.NONE)
    if best == Fit.NONE:
        return min(fits).header if len(fits) > 1 else None
    rivals = [block for block, fit in fits.items() if fit == best or best == Fit.POSSIBLE]
    if len(rivals) > 1:
        choices = " or ".join(f"header_row = {page.lines[block.header]}" for block in rivals)
        raise InputError(
            f"{origin}: {len(rivals)} tables with different headers could be meant; say {choices} to read one, "
            "or give them the same header to read them as one"
        )
    [chosen] = rivals
    if above := [block for block in fits if block < chosen]:
        _warn_of(page, above, "another table", origin, notes)
    return chosen.header


def own_blocks(grid: Grid, title: str, is_list: bool, sought: Sought | None, origin: str, notes: Notes) -> Grid:
    """Keeps the first block and those that continue it, and warns of the rest. `title` stands over the first."""
    first, *later = _blocks(grid, _later_headers(grid, is_list, sought))
    kept = [first]
    has_ended = False  # once another version has begun, the blocks after it belong to that
    for block in later:
        is_same_header = grid.row(block.header) == grid.row(0)
        if is_same_header and not has_ended:
            has_ended = not _continues(grid, block, title, is_list, sought, is_second=len(kept) == 1)
        if is_same_header and not has_ended:
            kept.append(block)
    if sought is not None and len(kept) > 1:
        _question_currencies(grid, [title, *(_title_of(grid, block) for block in kept[1:])], origin, notes)
    if left_out := [block for block in later if block not in kept]:
        _warn_of(grid, left_out, "a second table", origin, notes)
        grid = grid.rows(np.concatenate([np.arange(block.start, block.end) for block in kept]))
    return grid


def repeats_of_header(grid: Grid) -> list[int]:
    """Lists the later rows that are the same as the first."""
    header = grid.row(0)
    last = max(at for at, cell in enumerate(header) if cell)
    ends_alike = np.flatnonzero(grid.text[:, last] == header[last]).tolist()
    return [row for row in ends_alike if row and grid.row(row) == header]


def _later_headers(grid: Grid, is_list: bool, sought: Sought | None) -> list[int]:
    """Lists the first row, and each later one that begins a block."""
    repeats = [row for row in repeats_of_header(grid) if row + 1 < len(grid.lines)]
    if not is_list:  # in a history, a header may come again on each printed page
        repeats = [row for row in repeats if _has_own_title(grid, row)]
    return sorted({0, *repeats, *_other_headers(grid, sought)})


def _other_headers(grid: Grid, sought: Sought | None) -> list[int]:
    """Finds the headers of other tables. With nothing to go by, only a wider one after a gap is beyond doubt."""
    count = len(grid.lines)
    width = _width(grid, 0)
    if sought is None:
        after_gaps = (np.flatnonzero(np.diff(grid.lines) > 1) + 1).tolist()
        below_titles = [row + 1 for row in after_gaps if row + 1 < count and _width(grid, row) == 1]
        rows = [row for row in sorted({*after_gaps, *below_titles}) if _width(grid, row) > width]
    else:
        rows = list(range(1, count))
    found = []
    for row in _words_over_numbers(grid, rows):
        # One word in the place of one number is more likely a slip in an ordinary row.
        is_unlike_a_row = _width(grid, row) != width or len(_numbers_below(grid, row)) > 1
        ends_numbers = any(_numbers_at(grid, above) for above in range(1, row))
        if is_unlike_a_row and ends_numbers and grid.row(row) != grid.row(0):
            found.append(row)
    return found


def _words_over_numbers(grid: Grid, rows: Sequence[int]) -> list[int]:
    """Picks the rows that may be headers: several words, with a different one over each number of the next row."""
    found = []
    for row in rows:
        cells = grid.row(row)
        if any(map(is_number, filter(None, cells))) or _width(grid, row) < 2:
            continue
        over_numbers = [cells[at] for at in _numbers_below(grid, row)]
        words = [cell for cell in over_numbers if cell]
        are_names = not first_repeat(words) and not any(cell in (*GAPS, *DASHES) for cell in words)
        if are_names and 2 * len(words) > len(over_numbers):
            found.append(row)
    return found


def _blocks(grid: Grid, headers: list[int]) -> list[Block]:
    starts = [row - 1 if row and _width(grid, row - 1) == 1 and row - 1 not in headers else row for row in headers]
    ends = [*starts[1:], len(grid.lines)]
    return list(map(Block, starts, headers, ends))


def _continues(grid: Grid, block: Block, title: str, is_list: bool, sought: Sought | None, is_second: bool) -> bool:
    """Whether a block under the same header is more of the table, rather than another version of it."""
    if not is_list:
        return False
    header = grid.row(0)
    if sought is not None and sought.adds_up(header):
        dates = [_DATE.findall(each) for each in (title, _title_of(grid, block))]
        return not all(dates) or dates[0] == dates[1]
    if not is_second or not _has_own_title(grid, block.header):
        return True
    named = [at for at, cell in enumerate(header) if cell]
    label = next((at for at in named if "id" in words_of(header[at])), named[0])
    labels = grid.column(label)
    return labels[block.header + 1] not in labels[: block.header]


def _title_of(grid: Grid, block: Block) -> str:
    return next(filter(None, grid.row(block.start))) if block.start < block.header else ""


def _question_currencies(grid: Grid, titles: list[str], origin: str, notes: Notes) -> None:
    codes = currencies_in(" ".join(titles))
    header = " ".join(grid.row(0))
    if len(codes) > 1 and not currencies_in(header) and {"currency", "ccy", "base"}.isdisjoint(words_of(header)):
        notes.warn(f"{origin}: the titles of the blocks name {listing(codes)}, but {NOT_CONVERTED}")


def _warn_of(grid: Grid, blocks: list[Block], what: str, origin: str, notes: Notes) -> None:
    first = blocks[0]
    start = quoted(next(filter(None, grid.row(first.start))))
    warning = f"{origin}: left out {what}, from line {grid.lines[first.start]} on: {start}"
    if others := [str(grid.lines[block.header]) for block in blocks[1:]]:
        warning += f", and more under the headers on lines {listing(others)}"
    notes.warn(f"{warning}; header_row = {grid.lines[first.header]} reads it instead")


def _has_own_title(grid: Grid, header: int) -> bool:
    """Whether a gap and a title stand over a header, as in Kenneth French's files."""
    return header > 1 and _width(grid, header - 1) == 1 and grid.lines[header - 1] > grid.lines[header - 2] + 1


def _width(grid: Grid, row: int) -> int:
    return int(grid.rows([row]).filled().sum())


def _numbers_below(grid: Grid, row: int) -> list[int]:
    """Lists the columns in which the next row has numbers. A heading, which is one cell, is passed over."""
    below = next((each for each in range(row + 1, len(grid.lines)) if _width(grid, each) > 1), None)
    return [] if below is None else _numbers_at(grid, below)


def _numbers_at(grid: Grid, row: int) -> list[int]:
    return [at for at, cell in enumerate(grid.row(row)) if cell and is_number(cell)]
