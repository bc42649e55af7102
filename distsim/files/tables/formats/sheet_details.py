"""What a sheet says besides its values: merged cells, formats, and what its formulas do."""

import re
import zipfile
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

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
_OVERLAP_BYTES = 100  # so that no tag is lost between two chunks


class Merged(NamedTuple):
    """Cells that are merged over several lines."""

    letters: str  # of their first column
    first: int
    last: int


def merged_ranges(page: Any) -> list[Merged]:
    """Finds the merged cells in a sheet's XML, since openpyxl does not give them for a streamed sheet."""
    found = set()
    tail = b""
    with page._get_source() as source:
        while chunk := source.read(_CHUNK_BYTES):
            found.update(_MERGED.findall(tail + chunk))
            tail = chunk[-_OVERLAP_BYTES:]
    return sorted(Merged(letters.decode(), int(first), int(last)) for letters, first, last in found if first != last)


def filled_down(grid: Grid, merged: list[Merged], origin: str, notes: Notes) -> Grid:
    """Repeats a cell that is merged over several rows in each of them."""
    from openpyxl.utils import column_index_from_string

    if not merged:
        return grid
    text = grid.text.copy()
    stored = grid.stored.copy()
    repeated = []
    for letters, first, last in merged:
        at = column_index_from_string(letters) - 1
        start, end = np.searchsorted(grid.lines, [first, last + 1])
        if at < text.shape[1] and end > start + 1 and grid.lines[start] == first:
            text[start:end, at] = text[start, at]
            stored[start:end, at] = stored[start, at]
            if is_number(text[start, at]) or abs(stored[start, at]) > 1:  # a chance is never shared out
                repeated.append(f"{letters}{first}")
    if repeated:
        notes.warn(f"{origin}: a number in merged cells, as in {repeated[0]}, counts in full for each of their rows")
    return replace(grid, text=text, stored=stored)


def summing_lines(formulas: Formulas) -> frozenset[int]:
    """Finds the lines where a formula adds up others of its own column. A sum across, or from elsewhere, is a value."""
    from openpyxl.utils import get_column_letter

    lines = set()
    for (line, at), formula in formulas.items():
        cells = _summed_cells(formula)
        if cells and all(letters == get_column_letter(at + 1) and int(row) != line for letters, row in cells):
            lines.add(line)
    return frozenset(lines)


def awaits_calculation(path: Path) -> bool:
    """Whether a workbook asks to be calculated on opening. Programs that cannot calculate save 0 for every formula."""
    with zipfile.ZipFile(path) as archive:
        book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    return re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", book) is not None


@lru_cache(maxsize=256)
def is_percent_format(number_format: str | None) -> bool:
    """Whether a format shows its number in percent. A quoted or escaped sign is only shown, and multiplies nothing."""
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")


def _summed_cells(formula: str) -> list[tuple[str, str]]:
    """Lists the letters and the row of each cell that a sum names, or none if the formula is no sum."""
    found = _SUM.fullmatch(formula.replace(" ", ""))
    return _CELL.findall(found[1].upper()) if found else []
