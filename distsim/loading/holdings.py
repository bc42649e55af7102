"""The small tables given beside a problem: a portfolio to evaluate, and the levels of a frontier."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, listing
from distsim.files.tables import Notes, Table, read_table
from distsim.files.tables.cells.names import first_repeat, quoted
from distsim.files.tables.cells.numerals import DASHES
from distsim.files.tables.projects.schedules import periods_of
from distsim.files.tables.unused import account_for_columns
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.reading.holdings_table import by_id

MAX_LEVELS = 10_000
NOT_STARTED = -1.0


def read_portfolio(problem: Problem, data: Any, notes: Notes | None = None) -> Portfolio:
    """Reads a table of id and weight or yes/no, weights by id or as a vector, a result's portfolio, or a list of ids.

    Numbers of units may also be headed `units`.
    Under a schedule it reads a table of id and start, starts by id, or a result's portfolio.
    """
    table = read_table(_as_table(problem, data), "portfolio", notes or Notes())
    items = [problem.model.items.position(name, table.place(row, "id")) for row, name in enumerate(table.ids())]
    if repeat := first_repeat(items):
        first, second = repeat
        raise InputError(f"{table.place(second, 'id')}: this item is already at {table.place(first)}")
    if problem.schedule:
        return _scheduled(table, items)
    if problem.constraints.units:
        return Portfolio.of(items, _units(table))
    amounts = _choices(table) if problem.constraints.whole else table.numbers("weight", dash=0.0)
    if not table.has("weight"):  # beside weights, other columns only describe the items
        account_for_columns(table, [*problem.rules.columns, *_model_columns(problem)])
    return Portfolio.of(items, amounts)


def _as_table(problem: Problem, data: Any) -> Any:
    """Turns the other forms of a portfolio into columns, and lets a table pass."""
    starts = _starts_in(data) if problem.schedule else None
    if starts is not None:
        return {"id": list(starts), "start": list(starts.values())}
    weights = None if _lists_numbered_items(problem, data) else by_id(data, problem.ids, "portfolio")
    if weights is not None:
        return {"id": list(weights), "weight": list(weights.values())}
    if isinstance(data, list | tuple | set):
        return {"id": [str(name) for name in data]}
    return data


def _starts_in(data: Any) -> Mapping[str, Any] | None:
    """Gives the starts by id of a mapping of single values, a result or a result's portfolio."""
    if isinstance(data, Mapping) and not any(map(np.ndim, data.values())):
        return data
    portfolio = getattr(data, "best", data)
    return getattr(portfolio, "starts", None)


def _scheduled(table: Table, items: list[int]) -> Portfolio:
    """Reads each project's start. One without a start is not held."""
    if not table.has("start"):
        raise InputError(f"{table.origin}: under a schedule a portfolio needs the columns id and start")
    labels = table.texts("start")
    known = periods_of(set(labels)) | dict.fromkeys(("", *DASHES), NOT_STARTED)
    for row, label in enumerate(labels):
        period = known[label]
        if period is None or period % 1:
            raise InputError(f"{table.place(row, 'start')}: {quoted(label)} is not a period")
    starts = np.array([known[label] for label in labels])
    amounts = table.numbers("weight", 0.0, dash=0.0) if table.has("weight") else np.ones(len(table))
    return Portfolio.of(items, amounts * (starts != NOT_STARTED), starts)


def _lists_numbered_items(problem: Problem, data: Any) -> bool:
    """Whether a list names whole items, as [1, 4] does, rather than marks them, as [1, 0, 0, 1] does."""
    if not (problem.constraints.whole and isinstance(data, list | tuple)):
        return False
    return len(data) != len(problem.ids) or len(data) == 1 or any(each not in (0, 1) for each in data)


def _units(table: Table) -> Floats | None:
    """Reads how many of each item are held. None means one of each, which is what a bare list of ids says."""
    if len(table.headers) == 1:
        return None
    column = "weight" if table.has("weight") and not table.has("units") else "units"
    return table.numbers(column, dash=0.0)


def _choices(table: Table) -> Floats | None:
    """Reads which whole items are taken: by the weight, else by the one column of yes and no. None means all."""
    if table.has("weight"):
        is_flags = table.holds_flags(table.find("weight") or 0)
        return table.flags(["weight"])[:, 0].astype(float) if is_flags else table.numbers("weight", dash=0.0)
    taken = {*table.used, table.label, table.find("include"), table.find("exclude")}
    columns = [at for at in range(len(table.headers)) if at not in taken and table.holds_flags(at)]
    if not columns and (include := table.find("include")) is not None:
        columns = [include]
    if not columns:
        return None
    header = quoted(table.headers[columns[0]])
    if len(columns) > 1:
        names = listing(quoted(table.headers[at]) for at in columns)
        raise InputError(f"{table.origin}: {names} all hold yes or no; head the one that gives the choice 'weight'")
    if len(table.headers) > 2:
        table.notes.warn(f"{table.origin}: only the items marked under {header} are held; head it 'weight' to confirm")
    return table.flags(columns)[:, 0].astype(float)


def _model_columns(problem: Problem) -> list[str]:
    table = problem.model.items.table
    return [] if table is None else [table.headers[at] for at in table.used]


def read_levels(data: Any, notes: Notes | None = None) -> tuple[float, ...]:
    """Reads a table with a `level` column, or plain numbers, into rising levels."""
    if isinstance(data, list | tuple | range) or getattr(data, "ndim", 0) == 1:
        data = {"level": list(data)}
    table = read_table(data, "levels", notes or Notes())
    if not 0 < len(table) <= MAX_LEVELS:
        raise InputError(f"{table.origin}: has {len(table):,} levels; supply from 1 to {MAX_LEVELS:,}")
    return tuple(np.sort(table.numbers("level")).tolist())
