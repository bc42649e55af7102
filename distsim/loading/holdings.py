"""The small tables given beside a problem: a portfolio to evaluate, and the levels of a frontier."""

from typing import Any

import numpy as np

from distsim.errors import InputError
from distsim.files.tables import Notes, read_table
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.reading.portfolio_table import Form, read_portfolio_table

MAX_LEVELS = 10_000


def read_portfolio(problem: Problem, data: Any, notes: Notes | None = None) -> Portfolio:
    """Reads any of the forms that `read_portfolio_table` does."""
    described = [*problem.rules.columns, *_model_columns(problem)]
    form = Form(str(problem.rules.allocation), problem.schedule is not None, described)
    return read_portfolio_table(data, problem.model.items, form, notes or Notes())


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
