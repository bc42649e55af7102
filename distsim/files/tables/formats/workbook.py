"""One sheet of an xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from distsim.core import caps
from distsim.errors import InputError, listing, suggestion
from distsim.files.tables.cells.grid import (
    Grid,
    Marks,
    cell_text,
    check_size,
    check_unpacked,
    grid_of_rows,
    stored_value,
)
from distsim.files.tables.cells.names import fold
from distsim.files.tables.formats.sheet_details import (
    Formulas,
    awaits_calculation,
    filled_down,
    is_percent_format,
    merged_ranges,
    summing_lines,
)
from distsim.files.tables.formats.strict import as_ordinary
from distsim.files.tables.source import Notes

_LAST_ROW = 1_048_576  # Excel's own limit


def read_sheet(path: Path, sheet: str | int | None, name: str, notes: Notes) -> tuple[Grid, str]:
    """Gives the cells and title of `sheet`: by default the one called `name`, or the only one with a table."""
    with _opened(path) as book:
        title = _choose(book, sheet, name, path.name)
        origin = f"{path.name}, sheet '{title}'"
        grid, formulas = _cells(book[title], origin, known={}, zero_is_unsaved=False)
        merged = merged_ranges(book[title])
    if formulas:
        with _opened(path, has_results=True) as book:
            grid, _ = _cells(book[title], origin, known=formulas, zero_is_unsaved=awaits_calculation(path))
    marks = replace(grid.marks, sums=summing_lines(formulas))
    return filled_down(replace(grid, marks=marks), merged, origin, notes), title


def sheet_titles(path: Path) -> list[str]:
    with _opened(path) as book:
        return [page.title for page in book.worksheets]


@contextmanager
def _opened(path: Path, has_results: bool = False) -> Iterator[Any]:
    """Opens a workbook with its formulas, or else with their saved results."""
    import openpyxl

    try:
        _check_archive(path)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            with closing(
                openpyxl.load_workbook(as_ordinary(file), read_only=True, keep_links=False, data_only=has_results)
            ) as book:
                yield book
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path.name}: the workbook is damaged and cannot be read ({error})") from None


def _check_archive(path: Path) -> None:
    # zipfile never yields more than an entry declares, so the declared sizes are a true bound.
    with zipfile.ZipFile(path) as archive:
        check_unpacked(sum(entry.file_size for entry in archive.infolist()), f"{path.name}: the workbook")
        names = archive.namelist()
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in names) or "xl/workbook.bin" in names:
        raise InputError(f"{path.name}: this archive is not an xlsx workbook; save the table as xlsx or CSV")


def _choose(book: Any, sheet: str | int | None, name: str, origin: str) -> str:
    titles: list[str] = [page.title for page in book.worksheets]
    wanted = name if sheet is None else str(sheet)
    if wanted in titles:
        return wanted
    if alike := [title for title in titles if fold(title) == fold(wanted)]:
        return alike[0]
    if isinstance(sheet, int) and sheet <= len(titles):
        return titles[sheet - 1]
    if sheet is not None:
        raise InputError(f"{origin}: there is no sheet '{sheet}'{suggestion(wanted, titles)}")
    visible = [page for page in book.worksheets if page.sheet_state == "visible"]
    in_use = [page.title for page in visible if len(visible) == 1 or _holds_table(page)]
    if len(in_use) > 1:
        raise InputError(
            f"{origin}: the workbook has several sheets ({listing(in_use)}); say which, "
            f'as in {name} = {{ file = "{origin}", sheet = "{in_use[0]}" }}'
        )
    return (in_use or titles)[0]


def _holds_table(page: Any) -> bool:
    """Whether a sheet has two rows of data, and so is neither empty nor only lines of prose."""
    data_rows = 0
    for _, row in _rows(page, page.title):
        values = [cell.value for cell in row if cell.value is not None]
        if len(values) > 1 or any(isinstance(value, int | float) for value in values):
            data_rows += 1
        if data_rows > 1:
            return True
    return False


def _rows(page: Any, origin: str) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # the declared size is often wrong
    seen = 0
    for line, row in enumerate(page.iter_rows(), 1):
        seen += len(row)
        if line > _LAST_ROW or seen > caps.MAX_CELLS:
            raise InputError(f"{origin}: over the limit of {_LAST_ROW:,} rows or {caps.MAX_CELLS:,} cells")
        yield line, row


def _cells(page: Any, origin: str, known: Formulas, zero_is_unsaved: bool) -> tuple[Grid, Formulas]:
    """Reads a sheet's cells and formulas.

    A formula from `known` that has no saved result stays as its text, so it is taken for neither a blank nor 0.
    """
    formulas: Formulas = {}
    fractions: list[tuple[int, int, float]] = []
    percentages: set[tuple[int, int]] = set()

    def rows() -> Iterator[tuple[int, list[str]]]:
        count = characters = 0
        for line, row in _rows(page, origin):
            texts = {}
            for column, cell in enumerate(row):
                if cell.data_type == "n" and cell.value and cell.has_style and is_percent_format(cell.number_format):
                    percentages.add((line, column))
                if cell.data_type == "f":
                    formulas[line, column] = cell.value if isinstance(cell.value, str) else "=..."
                elif cell.value is None or (zero_is_unsaved and cell.value == 0 and (line, column) in known):
                    if cell.data_type == "n" and (line, column) in known:
                        texts[column] = known[line, column]
                elif np.isnan(stored_value(cell.value)):
                    texts[column] = _shown(cell)
                else:
                    fractions.append((count, column, float(cell.value)))
                    texts[column] = ""
            characters += sum(map(len, texts.values()))  # many cells can share one long string
            if characters > caps.MAX_UNPACKED_BYTES:
                raise InputError(f"{origin}: its text is over the limit of {caps.MAX_UNPACKED_BYTES:,} bytes")
            if texts:
                count += 1
                check_size(count, max(texts) + 1, origin)
                yield line, [texts.get(column, "") for column in range(max(texts) + 1)]

    grid = grid_of_rows(rows(), origin)
    stored = np.full(grid.text.shape, np.nan)
    for row, column, value in fractions:
        stored[row, column] = value
    return replace(grid, stored=stored, marks=Marks(percentages=frozenset(percentages))), formulas


def _shown(cell: Any) -> str:
    """Gives a cell's text as it is shown: the id 007 is often the number 7 with the format 000."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell_text(cell.value)
