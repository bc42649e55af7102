"""A portfolio's table, which may be in something that distsim wrote: a result, its holdings.csv or its workbook."""

import json
import os
from dataclasses import replace
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any

from distsim.errors import InputError, listing
from distsim.files.problem_workbook import is_workbook
from distsim.files.tables import Notes, Source, Table, read_table
from distsim.files.tables.formats.workbook import read_sheet, sheet_titles
from distsim.files.tables.reader import source_of

RESULT = "result.json"
RESULT_SHEETS = {"Summary", "Portfolios", "Holdings"}
FIRST_COLUMN = "portfolio 1"  # of the sheet Holdings
NUMBER_COLUMN = "portfolio"  # of holdings.csv
WITHOUT_ITEMS = ("portfolios", "spending")  # tables of a result that have a row a portfolio or a period
FRONT_SHEET = "Plan"
MOST_ON_FRONT_SHEET = 1_000  # items; it lists no more
PLAN_HEADERS = ["resource", "id"]  # with which plan.csv begins


def portfolio_table(data: Any, is_scheduled: bool, notes: Notes) -> Table | None:
    """Reads a table with a row for each item held. Of a result it takes the best. None is for holding nothing."""
    if source := source_of(data):
        path = Path(os.path.expanduser(source.file))
        if path.is_dir() or path.suffix == ".json":
            return _of_columns(_best_of_result(path), str(source.file), notes)
        if source.sheet is None and path.is_file() and is_workbook(path) and set(sheet_titles(path)) >= RESULT_SHEETS:
            return _best_of_workbook(source, "start" if is_scheduled else "weight", notes)
        if not path.exists() and not path.suffix:
            raise InputError(f"{path}: there is no such file, and no folder with a saved result")
    if isinstance(data, dict) and data.get("id") == []:
        return None
    if source and read_table(source, "portfolio", Notes()).headers[: len(PLAN_HEADERS)] == PLAN_HEADERS:
        return _first_resource(read_table(replace(source, skip_rows=source.skip_rows or ()), "portfolio", notes))
    table = read_table(data, "portfolio", notes)
    if source and table.find("id") is None:
        _refuse_other_table_of_result(Path(source.file))
    return _first_listed(table)


def _refuse_other_table_of_result(file: Path) -> None:
    if file.stem in WITHOUT_ITEMS and (file.parent / RESULT).exists():
        raise InputError(f"{file}: has no row for each item; give the result's folder, {file.parent}")


def _of_columns(columns: dict[str, list[Any]], origin: str, notes: Notes) -> Table | None:
    return replace(read_table(columns, "portfolio", notes), origin=origin) if columns["id"] else None


def _best_of_result(path: Path) -> dict[str, list[Any]]:
    file = path / RESULT if path.is_dir() else path
    try:
        saved = json.loads(file.read_bytes())
        _refuse_several(file, saved["command"])
        best = saved["portfolios"][0]
        columns = {"id": list(best["holdings"]), "weight": list(best["holdings"].values())}
        if best.get("starts"):
            columns["start"] = [best["starts"][name] for name in best["holdings"]]
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{file}: is not a saved result with a portfolio") from None
    return columns


def _refuse_several(file: Path, command: str) -> None:
    if command == "frontier":
        raise InputError(f"{file}: a frontier has no one best portfolio; give the result of a solve, or a table")
    if command == "compare":
        raise InputError(f"{file}: has a plan for each case; name one, such as {file.parent / 'cases' / 'base'}")


def _best_of_workbook(source: Source, column: str, notes: Notes) -> Table | None:
    """The sheet Holdings has a column for each portfolio, whose cells are weights or, under a schedule, starts."""
    table = read_table(replace(source, sheet="Holdings", skip_rows=()), "saved", notes)
    if len([header for header in table.headers if header.startswith(NUMBER_COLUMN)]) > 1:
        notes.tell(f"{table.origin}: the first portfolio is taken")
    at = table.find(FIRST_COLUMN)
    if at is None:
        raise InputError(f"{table.origin}: has no column '{FIRST_COLUMN}'")
    table = table.without_rows([row for row, cell in enumerate(table.texts(at)) if not cell])
    table = table.only_columns([0, at])
    _question_edited_front_sheet(Path(os.path.expanduser(source.file)), table, notes)
    return replace(table, headers=["id", column]) if len(table) else None


def _question_edited_front_sheet(path: Path, holdings: Table, notes: Notes) -> None:
    """A committee may strike out a project, or move it, on the one sheet that it reads."""
    if FRONT_SHEET not in sheet_titles(path) or len(holdings) >= MOST_ON_FRONT_SHEET:
        return
    grid, _ = read_sheet(path, FRONT_SHEET, FRONT_SHEET, Notes())
    rows = list(dropwhile(lambda row: row[0] != "id", map(grid.row, range(len(grid.lines)))))
    if not rows:
        return
    header, *body = takewhile(lambda row: row[0] != "Total", rows)
    saved = dict(zip(holdings.texts(0), holdings.texts(1), strict=True))
    if "start" in header:
        shown = {row[0]: row[header.index("start")] for row in body if row[0]}
    else:
        shown = {row[0]: saved.get(row[0], "") for row in body if row[0]}
    if edited := [name for name in saved | shown if saved.get(name) != shown.get(name)]:
        notes.warn(
            f"{path.name}: the sheets '{FRONT_SHEET}' and 'Holdings' differ in {listing(edited)}. Only 'Holdings' "
            f"is read; to change the plan, edit its column '{FIRST_COLUMN}'"
        )


def _first_listed(table: Table) -> Table:
    """Keeps the rows of the first portfolio, where a column numbers several that share items."""
    at = table.find(NUMBER_COLUMN)
    if at is None or at == table.find("id"):
        return table
    numbers = table.body.column(at)
    if not all(number.isdecimal() for number in numbers):
        return table
    first = min(numbers, key=int)
    table.used.add(at)
    if len(set(numbers)) > 1:
        say = table.notes.tell if int(first) == 1 else table.notes.warn
        say(f"{table.origin}: lists {len(set(numbers)):,} portfolios, of which number {first} is taken")
    return table.without_rows([row for row, number in enumerate(numbers) if number != first])


def _first_resource(table: Table) -> Table:
    """Keeps one row for each project of plan.csv, which has one for each resource, and rows of totals."""
    resources = table.texts("resource")
    rows = enumerate(zip(resources, table.texts("start"), strict=True))
    return table.without_rows([row for row, (resource, start) in rows if resource != resources[0] or not start])
