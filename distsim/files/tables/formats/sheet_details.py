"""What a sheet says besides its values: merged cells, formats, and what its formulas do."""

import re
import zipfile
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from distsim.files.tables.cells.grid import Grid
from distsim.files.tables.cells.numerals import is_number
from distsim.files.tables.source import Notes

Formulas = dict[tuple[int, int], str]  # by line and column position

_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)["']""")
_SUM = re.compile(
    r"=\+?(?:ROUND\()?(?:(?:SUM|AVERAGE)\(|(?:SUBTOTAL|(?:_xlfn\.)?AGGREGATE)\()([^()!]*)\)(?:,-?\d\))?", re.IGNORECASE
)
_CELL = re.compile(r"\$?([A-Z]{1,3})\$?(\d+)")
_CHUNK_BYTES = 1 << 22


def merged_ranges(page: Any) -> list[tuple[str, int, int]]:
    """The column letters, first line and last line of each. openpyxl does not give them for a streamed sheet."""
    found, tail = set(), b""
    with page._get_source() as source:
        while chunk := source.read(_CHUNK_BYTES):
            found.update(_MERGED.findall(tail + chunk))
            tail = chunk[-100:]
    return sorted((letters.decode(), int(first), int(last)) for letters, first, last in found if first != last)


def filled_down(grid: Grid, merged: list[tuple[str, int, int]], origin: str, notes: Notes) -> Grid:
    """A cell that is merged over several rows holds for each of them."""
    from openpyxl.utils import column_index_from_string

    if not merged:
        return grid
    text, stored, repeated = grid.text.copy(), grid.stored.copy(), []
    for letters, first, last in merged:
        at, (start, end) = column_index_from_string(letters) - 1, np.searchsorted(grid.lines, [first, last + 1])
        if at < text.shape[1] and end > start + 1 and grid.lines[start] == first:
            text[start:end, at], stored[start:end, at] = text[start, at], stored[start, at]
            if is_number(text[start, at]) or abs(stored[start, at]) > 1:  # a chance is never shared out
                repeated.append(f"{letters}{first}")
    if repeated:
        notes.warn(f"{origin}: a number in merged cells, as in {repeated[0]}, counts in full for each of their rows")
    return replace(grid, text=text, stored=stored)


def summing_lines(formulas: Formulas) -> frozenset[int]:
    """The lines where a formula adds up other lines of its own column. A sum across, or from elsewhere, is a value."""
    from openpyxl.utils import get_column_letter

    lines = set()
    for (line, at), formula in formulas.items():
        cells = _CELL.findall(found[1].upper()) if (found := _SUM.fullmatch(formula.replace(" ", ""))) else []
        if cells and all(letters == get_column_letter(at + 1) and int(row) != line for letters, row in cells):
            lines.add(line)
    return frozenset(lines)


def awaits_calculation(path: Path) -> bool:
    """Programs that cannot calculate save 0 for every formula, and ask the spreadsheet to do it on opening."""
    with zipfile.ZipFile(path) as archive:
        book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    return re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", book) is not None


@lru_cache(maxsize=256)
def is_percent_format(number_format: str | None) -> bool:
    """A quoted or escaped sign is only shown, and multiplies nothing."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")
