"""Which parts of a history's table are series: not its stray rows, and each block under its own dates."""

import re
from dataclasses import replace
from itertools import pairwise

from distsim.errors import InputError
from distsim.files.tables.cells.dates import is_date
from distsim.files.tables.cells.names import fold
from distsim.files.tables.cells.numerals import is_number
from distsim.files.tables.histories.fields import is_field, pick
from distsim.files.tables.histories.timeline import CLOCK, is_epoch
from distsim.files.tables.table import Table

_DIGIT = re.compile(r"\d")
_LIKE_A_DATE = re.compile(r"\W*\w{0,9}\W*\d+\W+\w+\W+\d.{0,20}|\W*\d{4,}\W*")
_FRACTION = re.compile(r"-?\d*[.,][-\d.,]+")
_EXCEL_DAY = re.compile(r"\d{5}")


def refuse_headless(table: Table) -> None:
    """Refuses a header that is a row of data: a date among numbers, or nothing but fractions."""
    if _is_dated_row(table.headers) or all(map(_FRACTION.fullmatch, table.headers)):
        raise InputError(f"{table.origin}: the first row holds data; add a header that names the columns")


def _is_dated_row(row: list[str]) -> bool:
    cells = [cell for cell in row if cell and not CLOCK.fullmatch(cell)]
    date = next((cell for cell in cells if is_date(cell) or is_epoch(cell)), None)
    numbers = [cell for cell in cells if cell != date and is_number(cell)]
    if date is None or not numbers:
        return False
    # Whole numbers can name assets, and one of them may happen to read as a date.
    is_surely_a_date = date == row[0] or not is_number(date) or "." in "".join(numbers)
    return is_surely_a_date and 2 * len(numbers) >= len(cells) - 1


def without_strays(table: Table, when: int) -> Table:
    """Leaves out rows of words alone, and undated rows at either end. A mistyped date stays, to be refused."""
    cells = table.body.column(when)
    if not _is_moment(cells[len(cells) // 2]):
        return table

    def has_numbers(row: int) -> bool:
        return any(is_number(cell) for at, cell in enumerate(table.body.row(row)) if at != when)

    strays = {row for row, cell in enumerate(cells) if not _DIGIT.search(cell) and not has_numbers(row)}
    for rows in (range(len(cells)), range(len(cells) - 1, -1, -1)):
        for row in rows:
            if _is_moment(cells[row]) or (_LIKE_A_DATE.fullmatch(cells[row]) and has_numbers(row)):
                break
            strays.add(row)
    return table.without_rows(sorted(strays), "for want of a date", warns=True)


def blocks_of(table: Table, values: str) -> list[tuple[Table, str]]:
    """Gives the series that stand side by side, each with its own dates and the name over it, if there are such."""
    if table.subheaders or len(table.headers) < 4:
        return []
    starts = [at for at, cell in enumerate(table.body.row(0)) if not is_number(cell) and is_date(cell)]
    spans = [list(range(start, end)) for start, end in pairwise([*starts, len(table.headers)])]
    latest_start = 1 if table.label == 0 else 0
    if len(spans) < 2 or starts[0] > latest_start or min(map(len, spans)) < 2:
        return []
    blocks = [_block(table, span) for span in spans]
    is_alike = len({fold(block.headers[0]) for block in blocks}) == 1
    if not is_alike and len({pick(block, block.headers[1:], values) is None for block in blocks}) > 1:
        return []  # a second date of one asset, such as that of a dividend
    table.notes.tell(f"{table.origin}: {len(blocks)} blocks side by side, each with its own dates")
    return [(block, _name_over(block, number)) for number, block in enumerate(blocks, 1)]


def _is_moment(cell: str) -> bool:
    return is_date(cell) or is_epoch(cell) or _EXCEL_DAY.fullmatch(cell) is not None


def _block(table: Table, columns: list[int]) -> Table:
    block = table.only_columns(columns)
    return replace(block, headers=[_unnumbered(header, table) for header in block.headers], label=0)


def _unnumbered(header: str, table: Table) -> str:
    """Gives back the header Close, of which pandas makes Close.1 when it comes again."""
    stem = re.sub(r"\.\d+$", "", header)
    return stem if stem in table.headers else header


def _name_over(block: Table, number: int) -> str:
    """Names a block by the line above it. It needs no name if its one series is headed by the asset's."""
    if over := next(filter(None, block.above), ""):
        return over
    names_itself = len(block.headers) == 2 and not is_field(block.headers[1])
    return "" if names_itself else f"block {number}"
