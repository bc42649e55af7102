"""The sheet Cases of a workbook: a row for each key, and a column for each case."""

from pathlib import Path

from distsim.errors import InputError, suggestion
from distsim.files.tables import Notes
from distsim.files.tables.cells.names import first_repeat, fold, quoted
from distsim.files.tables.formats.workbook import read_sheet
from distsim.loading.building import TABLES
from distsim.loading.sheet_entries import Entry, cell_name

CASES_SHEET = "Cases"
# The headers of the other columns.
NOT_CASES = ("", "table", "key", "note", "notes", "remark", "remarks", "comment", "comments", "description")


def read_cases_sheet(file: Path, title: str | None, notes: Notes) -> dict[str, list[Entry]]:
    """Gives the cells that each case fills. A sheet of that name without a header `key` is about something else."""
    if title is None:
        return {}
    grid, _ = read_sheet(file, title, title, notes)
    rows = [grid.row(row) for row in range(len(grid.lines))]
    header = next((row for row, cells in enumerate(rows) if "key" in map(fold, cells)), None)
    if header is None:
        notes.warn(f"{file.name}, sheet '{title}': has no header 'key', so it holds no cases")
        return {}
    origin = f"{file}, sheet '{title}'"
    titles = [fold(cell) for cell in rows[header]]
    columns = [at for at, each in enumerate(titles) if each not in NOT_CASES]
    if repeat := first_repeat([rows[header][at] for at in columns]):
        at = columns[repeat[1]]
        raise InputError(
            f"{origin}, cell {cell_name(grid, header, at)}: a case is already named {quoted(rows[header][at])}"
        )

    cases: dict[str, list[Entry]] = {rows[header][at]: [] for at in columns}
    table_above = ""
    for row in range(header + 1, len(rows)):
        cells = rows[row]
        if "table" in titles:
            table_above = cells[titles.index("table")].strip("[] ").lower() or table_above
        table, key = _table_and_key(table_above, cells[titles.index("key")])
        for at in filter(cells.__getitem__, range(len(cells))):
            place = f"{origin}, cell {cell_name(grid, row, at)}"
            if not titles[at]:
                raise InputError(f"{place}: the value {quoted(cells[at])} is under no case; name its column")
            if at not in columns:
                continue
            if table not in TABLES or not key:
                named = quoted(cells[titles.index("key")])
                raise InputError(f"{place}: its key, {named}, is not of the form table.key{suggestion(table, TABLES)}")
            entries = cases[rows[header][at]]
            if earlier := next((each for each in entries if (each.table, each.key) == (table, key)), None):
                raise InputError(f"{place}: {table}.{key} is already set, in cell {earlier.cell}")
            entries.append(Entry(table, key, cells[at], not grid.text[row, at], cell_name(grid, row, at), title))
    return cases


def _table_and_key(table: str, key: str) -> tuple[str, str]:
    """A key may name its own table, as rules.budget.cost does."""
    own_table, _, rest = key.partition(".")
    return (own_table.lower(), rest) if own_table.lower() in TABLES or not table else (table, key)
