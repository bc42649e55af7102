"""Which parts of a history's table are series: not its stray rows, and each block under its own dates."""

import re
from dataclasses import replace

from distsim.errors import InputError
from distsim.files.tables.cells.dates import is_date
from distsim.files.tables.cells.names import fold
from distsim.files.tables.cells.numerals import is_number
from distsim.files.tables.histories.fields import is_field, pick
from distsim.files.tables.histories.timeline import CLOCK, is_epoch
from distsim.files.tables.table import Table

_DIGIT = re.compile(r"\d")
_LIKE_A_DATE = re.compile(r"\W*\w{0,9}\W*\d+\W+\w+\W+\d.{0,20}|\W*\d{4,}\W*")


def refuse_headless(table: Table) -> None:
    """Whole numbers can name assets; a date among numbers, or nothing but fractions, is a row of data."""
    headers = [header for header in table.headers if header and not CLOCK.fullmatch(header)]
    dates = [header for header in headers if is_date(header) or is_epoch(header)]
    numbers = [header for header in headers if header not in dates[:1] and is_number(header)]
    is_dated = (
        dates and numbers and (dates[0] == table.headers[0] or not is_number(dates[0]) or "." in "".join(numbers))
    )
    if (is_dated and 2 * len(numbers) >= len(headers) - 1) or all(
        re.fullmatch(r"-?\d*[.,][-\d.,]+", h) for h in table.headers
    ):
        raise InputError(f"{table.origin}: the first row holds data; add a header that names the columns")


def without_strays(table: Table, when: int) -> Table:
    """Leave out rows of words alone, and undated rows at either end. A mistyped date stays, to be refused."""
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
    """Series side by side, each with its own dates and the name over it; nothing if the table is not so laid out."""
    if table.subheaders or len(table.headers) < 4:
        return []
    starts = [at for at, cell in enumerate(table.body.row(0)) if not is_number(cell) and is_date(cell)]
    spans = [list(range(start, end)) for start, end in zip(starts, [*starts[1:], len(table.headers)], strict=False)]
    if len(spans) < 2 or starts[0] > (table.label == 0) or min(map(len, spans)) < 2:
        return []
    blocks = [table.only_columns(span) for span in spans]
    blocks = [replace(b, headers=[_unnumbered(header, table) for header in b.headers], label=0) for b in blocks]
    is_alike = len({fold(block.headers[0]) for block in blocks}) == 1
    if not is_alike and len({pick(block, block.headers[1:], values) is None for block in blocks}) > 1:
        return []  # a second date of one asset, such as that of a dividend
    table.notes.tell(f"{table.origin}: {len(blocks)} blocks side by side, each with its own dates")
    return [(block, _name_over(block, number)) for number, block in enumerate(blocks, 1)]


def _is_moment(cell: str) -> bool:
    return is_date(cell) or is_epoch(cell) or (cell.isdecimal() and len(cell) == 5)  # or Excel's day number


def _unnumbered(header: str, table: Table) -> str:
    """pandas turns a second Close into Close.1."""
    stem = re.sub(r"\.\d+$", "", header)
    return stem if stem in table.headers else header


def _name_over(block: Table, number: int) -> str:
    over = next(filter(None, block.above), "")
    return over or ("" if len(block.headers) == 2 and not is_field(block.headers[1]) else f"block {number}")
