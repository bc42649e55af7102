"""An example as one workbook: a settings sheet with every key, its note and its choices, and a sheet for each table."""

import tomllib
from collections.abc import Iterator, Mapping
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from distsim.files.exports import rows_of, workbook_writer
from distsim.files.problem_workbook import SETTINGS_SHEET
from distsim.files.saving import Writer
from distsim.loading.keys import LISTS_OF_LISTS, Key, keys_of
from distsim.loading.settings_sheet import HEADERS

HEADING = (
    "The data is generated, not real: put your own in the other sheets. An empty value leaves a key at its default. "
    "Add a row for any other key of a problem file."
)
FIRST_ROW = 3
WIDTHS = {"A": 11, "B": 26, "C": 26, "D": 110}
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
    """By table, then key. The sheet has the keys that have one."""
    return tomllib.loads((files(__package__) / "templates" / "notes.toml").read_text("utf-8"))


def example_workbook(problem: str, tables: Mapping[str, pa.Table]) -> Writer:
    """From the text of the example's problem file, and its tables by file name."""
    sheets = {name: Path(name).stem.capitalize() for name in tables}
    settings = list(_settings(tomllib.loads(problem), sheets))
    rows = [(HEADING,), (*HEADERS, "note"), *((each.key.table, each.name, each.value, each.note) for each in settings)]
    contents = {SETTINGS_SHEET: rows} | {sheets[name]: rows_of(table) for name, table in tables.items()}
    return workbook_writer(contents, lambda book: _dress(book[SETTINGS_SHEET], settings, list(sheets.values())))


def _settings(document: dict[str, Any], sheets: dict[str, str]) -> Iterator[Setting]:
    kind, every = document["model"]["kind"], notes()
    is_weights = document["rules"]["allocation"] == "weights"
    unwanted = ("goal", "trading") if kind == "coverage" else ("schedule",) if is_weights else ("trading",)
    for key in keys_of(kind):
        own = every.get(key.table, {}) | (every.get(kind, {}) if key.table == "model" else {})
        value = document.get(key.table, {}).get(key.name)
        if key.table in unwanted or key.name not in own:
            continue
        if key.name in PATTERNS:
            entries = {f"{key.name}.{name}": each for name, each in (value or {}).items()} or dict.fromkeys(
                PATTERNS[key.name]
            )
            yield from (Setting(key, name, each, own.get(name, own[key.name])) for name, each in entries.items())
        elif key.name in LISTS_OF_LISTS:
            yield from (Setting(key, key.name, "; ".join(each) or None, own[key.name]) for each in value or [[]])
        else:
            yield Setting(key, key.name, sheets.get(value, value), own[key.name])


def _dress(sheet: Any, settings: list[Setting], tables: list[str]) -> None:
    """A list only suggests where other values are allowed too."""
    from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
    from openpyxl.worksheet.datavalidation import DataValidation
    from openpyxl.worksheet.properties import PageSetupProperties

    font = partial(Font, name="Calibri", size=11)  # one with no name is shown in a serif
    sheet.sheet_properties.pageSetUpPr, sheet.page_setup.fitToHeight = PageSetupProperties(fitToPage=True), 0
    sheet.freeze_panes, sheet["A1"].font = f"A{FIRST_ROW}", font(italic=True)
    for letter, width in WIDTHS.items():
        sheet.column_dimensions[letter].width, sheet[f"{letter}{FIRST_ROW - 1}"].font = width, font(bold=True)
    for row, (setting, before) in enumerate(zip(settings, [None, *settings], strict=False), FIRST_ROW):
        key, cell = setting.key, sheet[f"C{row}"]
        cell.fill, cell.alignment = PatternFill("solid", fgColor="FFF8E1"), Alignment(horizontal="left")
        cell.number_format = "@" if key.is_list else "General"  # or a spreadsheet takes the ids 1,2 for a number
        sheet[f"D{row}"].font = font(color="5B6675")
        for each in sheet[row] if before is None or before.key.table != key.table else ():
            each.border = Border(top=Side("thin"))
        if choices := tables if key.names_table else key.choices:
            is_closed = not key.names_table and key.name not in ("width", "variance_statistic")
            rule = DataValidation(
                type="list", formula1=f'"{",".join(choices)}"', allow_blank=True, showErrorMessage=is_closed
            )
            rule.add(cell)
            sheet.add_data_validation(rule)
