"""A portfolio's table, which may be in something that distsim wrote: a result, its holdings.csv or its workbook."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.files.problem_workbook import is_workbook
from distsim.files.tables import Notes, Source, Table, read_table
from distsim.files.tables.formats.workbook import sheet_titles
from distsim.files.tables.reader import source_of

RESULT = "result.json"
RESULT_SHEETS = {"Summary", "Portfolios", "Holdings"}
FIRST_COLUMN = "portfolio 1"  # of the sheet Holdings
NUMBER_COLUMN = "portfolio"  # of holdings.csv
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
    return _first_listed(read_table(data, "portfolio", notes))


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
    return replace(table, headers=["id", column]) if len(table) else None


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
