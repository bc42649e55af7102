"""Reads a portfolio that a user gives: to evaluate, to start from, or as the last plan."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import InputError, listing
from distsim.files.exports import unguarded
from distsim.files.tables import Notes, Table
from distsim.files.tables.cells.names import first_repeat, quoted
from distsim.files.tables.cells.numerals import DASHES
from distsim.files.tables.cells.statuses import MUST_NOT_BE_HELD, says
from distsim.files.tables.projects.schedules import periods_of
from distsim.files.tables.unused import account_for_columns
from distsim.problem.items import Items
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.holdings_table import by_id
from distsim.problem.reading.saved_portfolios import portfolio_table

NOT_STARTED = -1.0


class Form(NamedTuple):
    """What the portfolios of a problem are like."""

    allocation: str
    is_scheduled: bool
    described: Sequence[str]  # columns that only describe the items


def read_portfolio_table(data: Any, items: Items, form: Form, notes: Notes, if_unknown: str = "") -> Portfolio:
    """Reads a table of id and weight or yes/no, weights by id or as a vector, a list of ids, or a result.

    Numbers of units may also be headed `units`. Under a schedule it reads starts in the place of weights.
    `if_unknown` ends the message about an id that is no item's.
    """
    table = portfolio_table(_as_table(data, items, form), form.is_scheduled, notes)
    if table is None:
        return Portfolio.of([], None, [] if form.is_scheduled else None)
    held = _positions(table, items, if_unknown)
    portfolio = _portfolio_of(table, held, form)
    _question_statuses(table, np.isin(held, portfolio.items))
    return portfolio


def _portfolio_of(table: Table, held: list[int], form: Form) -> Portfolio:
    if form.is_scheduled:
        return _scheduled(table, held)
    if form.allocation == "units":
        return Portfolio.of(held, _units(table))
    amounts = _choices(table) if form.allocation == "whole" else table.numbers("weight", dash=0.0)
    if not table.has("weight"):  # beside weights, other columns only describe the items
        account_for_columns(table, form.described)
    return Portfolio.of(held, amounts)


def _question_statuses(table: Table, is_held: Bools) -> None:
    """Warns of rows that are held, though a column says that they were turned down."""
    ids = table.ids()
    for at in filter(table.holds_words, table.unused_columns()):
        cells = table.body.column(at)
        refusals = {cell for cell in set(cells) if says(cell, MUST_NOT_BE_HELD)}
        if rows := [row for row in np.flatnonzero(is_held) if cells[row] in refusals]:
            table.notes.warn(
                f"{table.origin}: {quoted(table.headers[at])} says {quoted(cells[rows[0]])} for "
                f"{listing(ids[row] for row in rows)}, which is held all the same; to leave it out, delete its row"
            )


def _positions(table: Table, items: Items, if_unknown: str) -> list[int]:
    held = []
    for row, name in enumerate(table.ids()):
        try:
            held.append(items.position(name if name in items.positions else unguarded(name), table.place(row, "id")))
        except InputError as error:
            raise InputError(f"{error}{if_unknown}".replace("?.", "?")) from None
    if repeat := first_repeat(held):
        first, second = repeat
        raise InputError(f"{table.place(second, 'id')}: this item is already at {table.place(first)}")
    return held


def _as_table(data: Any, items: Items, form: Form) -> Any:
    """Turns the other forms of a portfolio into columns, and lets a table pass."""
    if getattr(data, "command", None) == "frontier":
        raise InputError("a frontier has no one best portfolio; give one of its `portfolios`")
    data = getattr(data, "best", data)
    starts = _starts_in(data) if form.is_scheduled else None
    if starts is not None:
        return {"id": list(starts), "start": list(starts.values())}
    weights = None if _lists_numbered_items(data, items, form) else by_id(data, items.ids, "portfolio")
    if weights is not None:
        return {"id": list(weights), "weight": list(weights.values())}
    if isinstance(data, list | tuple | set):
        return {"id": [str(name) for name in data]}
    return data


def _starts_in(data: Any) -> Mapping[str, Any] | None:
    """Gives the starts by id of a mapping of single values, or of a result's portfolio."""
    if isinstance(data, Mapping) and not any(map(np.ndim, data.values())):
        return data
    return getattr(data, "starts", None)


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


def _lists_numbered_items(data: Any, items: Items, form: Form) -> bool:
    """Whether a list names whole items, as [1, 4] does, rather than marks them, as [1, 0, 0, 1] does."""
    if not (form.allocation == "whole" and isinstance(data, list | tuple)):
        return False
    return len(data) != len(items) or len(data) == 1 or any(each not in (0, 1) for each in data)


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
