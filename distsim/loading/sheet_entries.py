"""A cell of a workbook that sets one key."""

from typing import NamedTuple

from distsim.files.problem_workbook import SETTINGS_SHEET
from distsim.files.tables.cells.grid import Grid


class Entry(NamedTuple):
    table: str
    key: str
    text: str
    is_number: bool  # as the workbook holds it, so 1.234 is in no doubt
    cell: str
    sheet: str = SETTINGS_SHEET


def cell_name(grid: Grid, row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(int(grid.positions[column]) + 1)}{grid.lines[row]}"
