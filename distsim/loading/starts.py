"""Reading the portfolios that `search.start` names."""

import json
import os
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.files.tables import Notes, Source
from distsim.loading.building import names_a_table
from distsim.loading.holdings import read_portfolio
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem

RESULT = "result.json"


def read_starts(problem: Problem, notes: Notes) -> list[Portfolio]:
    """A list of ids, such as ["a", "b"], is one portfolio, and any other list has a portfolio in each entry."""
    entries: tuple[Any, ...] = problem.search.start
    is_one = all(not isinstance(each, dict | list) and str(each) in problem.model.items.positions for each in entries)
    if entries and is_one:
        entries = (list(entries),)
    try:
        portfolios = [read_portfolio(problem, _readable(each), notes) for each in entries]
    except InputError as error:
        raise InputError(f"[search] start: {error}") from None
    return list({each.key: each for each in portfolios}.values())


def _readable(entry: Any) -> Any:
    if names_a_table(entry):
        return Source(**entry)
    return _saved_best(entry) if _is_result(entry) else entry


def _is_result(entry: Any) -> bool:
    return isinstance(entry, str) and (os.path.isdir(entry) or entry.endswith(".json"))


def _saved_best(path: str) -> dict[str, float]:
    file = Path(path, RESULT) if os.path.isdir(path) else Path(path)
    try:
        saved = json.loads(file.read_bytes())
        best = saved["portfolios"][0]
        holdings = dict(best.get("starts") or best["holdings"])
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(f"{file}: is not a saved result with a portfolio") from None
    if saved.get("command") == "frontier":
        raise InputError(f"{file}: a frontier has no one best portfolio; give the result of a solve, or a table")
    return holdings
