"""The small tables given beside a problem: a portfolio to evaluate, and the levels of a frontier."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from distsim.errors import InputError
from distsim.files.tables import Notes, read_table
from distsim.files.tables.names import first_repeat
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem

MAX_LEVELS = 10_000


def read_portfolio(problem: Problem, data: Any, notes: Notes | None = None) -> Portfolio:
    """From a table of id and weight, a mapping from id to weight, a result's portfolio, or a list of whole items."""
    data = getattr(data, "holdings", data)
    if hasattr(data, "to_dict") and getattr(data, "ndim", 0) == 1:
        data = data.to_dict()
    if isinstance(data, Mapping) and all(isinstance(weight, Real) for weight in data.values()):
        data = {"id": [str(name) for name in data], "weight": list(data.values())}
    elif isinstance(data, list | tuple | set):
        data = {"id": [str(name) for name in data]}
    table = read_table(data, "portfolio", notes or Notes())
    items = [problem.model.items.position(name, table.place(row, "id")) for row, name in enumerate(table.ids())]
    if repeat := first_repeat(items):
        raise InputError(f"{table.place(repeat[1], 'id')}: this item is already at {table.place(repeat[0])}")
    is_list = problem.constraints.whole and not table.has("weight")
    return Portfolio.of(items, None if is_list else table.numbers("weight"))


def read_levels(data: Any, notes: Notes | None = None) -> tuple[float, ...]:
    """From a table with a `level` column, or from numbers; rising."""
    if isinstance(data, list | tuple | range) or getattr(data, "ndim", 0) == 1:
        data = {"level": list(data)}
    table = read_table(data, "levels", notes or Notes())
    if not 0 < len(table) <= MAX_LEVELS:
        raise InputError(f"{table.origin}: has {len(table):,} levels; supply from 1 to {MAX_LEVELS:,}")
    return tuple(np.sort(table.numbers("level")).tolist())
