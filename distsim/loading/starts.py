"""Reading the portfolios that a search begins from."""

from typing import Any

from distsim.errors import InputError
from distsim.files.tables import Notes, Source
from distsim.loading.building import names_a_table
from distsim.loading.holdings import read_portfolio
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem


def read_starts(problem: Problem, notes: Notes) -> list[Portfolio]:
    """Reads `search.start`. A list of ids is one portfolio, and any other list has a portfolio in each entry."""
    entries: tuple[Any, ...] = problem.search.start
    is_one = all(not isinstance(each, dict | list) and str(each) in problem.model.items.positions for each in entries)
    if entries and is_one:
        entries = (list(entries),)
    try:
        portfolios = [read_portfolio(problem, _readable(each), notes) for each in entries]
    except InputError as error:
        raise InputError(f"[search] start: {error}") from None
    return _distinct(portfolios)


def with_last_plan(problem: Problem, starts: list[Portfolio]) -> list[Portfolio]:
    """Puts any baseline before the user's own starts."""
    last_plan = problem.constraints.baseline
    return starts if last_plan is None else _distinct([last_plan.portfolio, *starts])


def _distinct(portfolios: list[Portfolio]) -> list[Portfolio]:
    return list({each.key: each for each in portfolios}.values())


def _readable(entry: Any) -> Any:
    return Source(**entry) if names_a_table(entry) else entry
