"""Arrow tables as CSV, Parquet and xlsx files, in which a user's text stays text."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import pyarrow as pa

from distsim.files.saving import Writer

# A spreadsheet's limits, in characters.
LONGEST_CELL = 32_767
LONGEST_SHEET_TITLE = 31

NARROWEST_COLUMN = 12
WIDEST_COLUMN = 100
BATCH_ROWS = 10_000
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOT_IN_TITLE = re.compile(r"[\\/*?:\[\]]")

Rows = Iterable[Sequence[Any]]  # the first is the header


def rows_of(table: pa.Table) -> Iterator[Sequence[Any]]:
    yield table.column_names
    for batch in table.to_batches(BATCH_ROWS):
        yield from zip(*map(_cells, batch.columns), strict=True)


def table_of(rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """Makes a table with every column that any row has."""
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: [row.get(name) for row in rows] for name in names})


def csv_writer(table: pa.Table, line_end: str = "\r\n") -> Writer:
    """Gives a writer that puts an apostrophe before any text that a spreadsheet would run as a formula.

    Excel reads UTF-8 only after a byte-order mark, which other readers may take for part of the first header. So a
    file has one only on Windows, and only if it is not plain ASCII.
    """

    def write(file: BinaryIO) -> None:
        lines = io.StringIO(newline="")
        rows = ([_guarded(cell) for cell in row] for row in rows_of(table))
        csv.writer(lines, lineterminator=line_end).writerows(rows)
        text = lines.getvalue()
        is_marked = sys.platform == "win32" and not text.isascii()
        file.write(text.encode("utf-8-sig" if is_marked else "utf-8", "backslashreplace"))

    return write


def parquet_writer(table: pa.Table) -> Writer:
    from pyarrow import parquet

    return lambda file: parquet.write_table(table, file)


def workbook_writer(sheets: Mapping[str, Rows], finish: Callable[[Any], None] | None = None) -> Writer:
    """Gives a writer of these sheets. `finish` is given openpyxl's workbook before that is saved."""

    def write(file: BinaryIO) -> None:
        from openpyxl import Workbook

        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(_NOT_IN_TITLE.sub(" ", title)[:LONGEST_SHEET_TITLE])
            _fill(sheet, rows)
        if finish:
            finish(book)
        packed = io.BytesIO()
        book.save(packed)
        file.write(packed.getvalue())

    return write


def put_cell(sheet: Any, row: int, column: int, value: Any) -> Any:
    """Writes a number, or anything else as text, and gives openpyxl's cell."""
    cell = sheet.cell(row, column)
    if isinstance(value, int | float):
        cell.value = value if math.isfinite(value) else None
    elif value is not None:
        cell.value = _NOT_IN_XML.sub(lambda match: match[0].encode("unicode_escape").decode(), str(value))
        cell.data_type = "s"  # or else "=1+1" would be a formula
    return cell


def _fill(sheet: Any, rows: Rows) -> None:
    from openpyxl.styles import Font

    widths: dict[str, int] = {}
    for row_number, row in enumerate(rows, 1):
        for column_number, value in enumerate(row, 1):
            if value is None:
                continue
            cell = put_cell(sheet, row_number, column_number, value)
            if not isinstance(cell.value, str):
                continue
            widths[cell.column_letter] = max(widths.get(cell.column_letter, 0), len(cell.value))
            if row_number == 1:
                cell.font = Font(bold=True)
    for letter, width in widths.items():
        sheet.column_dimensions[letter].width = min(max(width + 2, NARROWEST_COLUMN), WIDEST_COLUMN)
    sheet.freeze_panes = "B2"


def _cells(column: pa.Array) -> list[Any]:
    if not pa.types.is_nested(column.type):
        return column.to_pylist()
    values = column.to_pylist(maps_as_pydicts="lossy")
    texts = (json.dumps(value, ensure_ascii=False) for value in values)
    return [text if len(text) <= LONGEST_CELL else "(too long for a cell)" for text in texts]


def unguarded(text: str) -> str:
    """Gives a CSV cell as it was before `csv_writer` marked it as text."""
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_STARTS) else text


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
