"""An example as one workbook: a settings sheet with every key, its note and its choices, and a sheet for each table."""

import tomllib
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from distsim.files.exports import rows_of, workbook_writer
from distsim.files.problem_workbook import SETTINGS_SHEET
from distsim.files.saving import Writer
from distsim.loading.building import CASES
from distsim.loading.cases_sheet import CASES_SHEET
from distsim.loading.keys import LISTS_OF_LISTS, Key, keys_of
from distsim.loading.settings_sheet import HEADERS

HEADING = (
    "The data is generated, not real: put your own in the other sheets. An empty value leaves a key at its default. "
    "Add a row for any other key of a problem file."
)
FIRST_ROW = 3
WIDTHS = {"A": 11, "B": 26, "C": 26, "D": 110}
VALUE_COLOUR = "FFF8E1"
NOTE_COLOUR = "5B6675"
OPEN_CHOICES = ("width", "variance_statistic")  # keys that take a number as well as their words
# Rows that stand ready for the keys that hold a table of their own. A name in capitals is the user's to replace.
PATTERNS = {
    "budget": ["budget.cost"],
    "overrun_penalty": ["overrun_penalty.cost"],
    "groups": ["groups.NAME.max_items", "groups.NAME.max_weight"],
    "limits": ["limits.1.sum", "limits.1.where.group", "limits.1.min", "limits.1.max", "limits.1.periods"],
}


class Setting(NamedTuple):
    key: Key
    name: str
    value: Any
    note: str


def notes() -> dict[str, dict[str, str]]:
    """Gives each key's note, by table and then by key. The sheet has just the keys that have one."""
    return tomllib.loads((files(__package__) / "templates" / "notes.toml").read_text("utf-8"))


def example_workbook(problem: str, tables: Mapping[str, pa.Table]) -> Writer:
    """Gives the writer of a workbook, from the text of an example's problem file and its tables by file name."""
    sheets = {name: Path(name).stem.capitalize() for name in tables}
    document = tomllib.loads(problem)
    settings = list(_settings(document, sheets))
    rows = [(HEADING,), (*HEADERS, "note"), *((each.key.table, each.name, each.value, each.note) for each in settings)]
    contents = {SETTINGS_SHEET: rows} | {sheets[name]: rows_of(table) for name, table in tables.items()}
    if cases := document.get(CASES):
        contents[CASES_SHEET] = _case_rows(cases)
    return workbook_writer(contents, lambda book: _dress(book[SETTINGS_SHEET], settings, list(sheets.values())))


def _case_rows(cases: dict[str, dict[str, Any]]) -> list[tuple[Any, ...]]:
    keys = dict.fromkeys(key for own in cases.values() for key in own)
    return [("key", *cases), *((key, *(own.get(key) for own in cases.values())) for key in keys)]


def _settings(document: dict[str, Any], sheets: dict[str, str]) -> Iterator[Setting]:
    kind = document["model"]["kind"]
    by_table = notes()
    by_table["model"] |= by_table.get(kind, {})
    unwanted = _unwanted_tables(document)
    for key in keys_of(kind):
        own_notes = by_table.get(key.table, {})
        if key.table in unwanted or key.name not in own_notes:
            continue
        value = document.get(key.table, {}).get(key.name)
        for name, cell in _rows(key.name, value, sheets):
            yield Setting(key, name, cell, own_notes.get(name, own_notes[key.name]))


def _unwanted_tables(document: dict[str, Any]) -> tuple[str, ...]:
    """Names the tables of settings that do not apply to this example."""
    if document["model"]["kind"] == "coverage":
        return "goal", "trading"
    return ("schedule", "baseline") if document["rules"]["allocation"] == "weights" else ("trading",)


def _rows(name: str, value: Any, sheets: dict[str, str]) -> list[tuple[str, Any]]:
    """Gives the key and the value of each row that one key takes. A file's name becomes that of its sheet."""
    if name in PATTERNS:
        if not value:
            return [(pattern, None) for pattern in PATTERNS[name]]
        return [(f"{name}.{inner}", each) for inner, each in value.items()]
    if name in LISTS_OF_LISTS:
        return [(name, "; ".join(ids) or None) for ids in value or [[]]]
    if isinstance(value, list):
        return [(name, "; ".join(map(str, value)))]
    return [(name, sheets.get(value, value))]


def _dress(sheet: Any, settings: list[Setting], tables: list[str]) -> None:
    """Styles the settings sheet, with a line above each table's keys, and gives each value its list of choices."""
    from openpyxl.styles import Alignment, Border, PatternFill, Side

    _dress_page(sheet)
    table_above = None
    for row, setting in enumerate(settings, FIRST_ROW):
        key = setting.key
        cell = sheet[f"C{row}"]
        cell.fill = PatternFill("solid", fgColor=VALUE_COLOUR)
        cell.alignment = Alignment(horizontal="left")
        cell.number_format = "@" if key.is_list else "General"  # or a spreadsheet takes the ids 1,2 for a number
        sheet[f"D{row}"].font = _font(color=NOTE_COLOUR)
        if key.table != table_above:
            for each in sheet[row]:
                each.border = Border(top=Side("thin"))
        table_above = key.table
        _offer_choices(sheet, cell, key, tables)


def _dress_page(sheet: Any) -> None:
    from openpyxl.worksheet.properties import PageSetupProperties

    # It is printed one page wide, and as many long as it takes.
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.fitToHeight = 0
    sheet.freeze_panes = f"A{FIRST_ROW}"
    sheet["A1"].font = _font(italic=True)
    for letter, width in WIDTHS.items():
        sheet.column_dimensions[letter].width = width
        sheet[f"{letter}{FIRST_ROW - 1}"].font = _font(bold=True)


def _offer_choices(sheet: Any, cell: Any, key: Key, tables: list[str]) -> None:
    """Gives a cell its drop-down list, if it has choices. The list only suggests where other values are allowed too."""
    from openpyxl.worksheet.datavalidation import DataValidation

    choices = tables if key.names_table else key.choices
    if not choices:
        return
    is_closed = not key.names_table and key.name not in OPEN_CHOICES
    rule = DataValidation(type="list", formula1=f'"{",".join(choices)}"', allow_blank=True, showErrorMessage=is_closed)
    rule.add(cell)
    sheet.add_data_validation(rule)


def _font(**style: Any) -> Any:
    from openpyxl.styles import Font

    return Font(name="Calibri", size=11, **style)  # one with no name is shown in a serif
