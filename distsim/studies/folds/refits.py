"""Choosing again without some of a history's rows. Nothing of those rows, or of the full answer, reaches the choice."""

from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from distsim.core.arrays import Floats
from distsim.engine.choice import Choice, choose_nearest
from distsim.engine.deadline import Deadline
from distsim.models.history import History
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.reformulations.trading import SplitHoldings
from distsim.storage.journal import Key

FOLDS = 5
FEWEST_ROWS_PER_FOLD = 2
# A fold's search. Five folds then take about a quarter of the full search's shakes.
ROUNDS = 2
SHAKES = 40  # in a round
REBALANCING_SHAKES = 12  # as it starts near its answer

Rows = tuple[int, int]  # the first, and one past the last


class Refit(NamedTuple):
    left_out: tuple[Rows, ...]
    shrinkage: str

    @property
    def key(self) -> Key:
        return self.shrinkage, *(row for rows in self.left_out for row in rows)


def folds_of(model: History, count: int) -> list[Rows]:
    """Cuts the rows into contiguous folds of nearly equal length. Gives none at all if the rows are too few."""
    rows = len(model.recorded.values)
    if rows < FEWEST_ROWS_PER_FOLD * max(count, 3):
        return []
    return list(pairwise(rows * at // count for at in range(count + 1)))


def refitted(problem: Problem, refit: Refit, rounds: int, shakes: int = SHAKES) -> Problem:
    """Gives the problem on the other rows, with a short search."""
    model = cast(History, problem.model)
    left_out = np.concatenate([np.arange(*rows) for rows in refit.left_out])
    kept = np.delete(np.arange(len(model.recorded.values)), left_out)
    search = problem.search.replace(
        method=problem.search.method if problem.constraints.is_integral else "vns",
        time_limit=None,
        first_round_units=None,
        width=None,
        starts=1,
        rounds=rounds,
        iterations=min(problem.search.iterations or shakes, shakes),
    )
    breaks = tuple((np.flatnonzero(np.diff(kept) > 1) + 1).tolist())  # so that no path joins distant rows
    return problem.replace(model=model.fitted_on(model.recorded.rows(kept), refit.shrinkage, breaks), search=search)


def choose_without(problem: Problem, refit: Refit, deadline: Deadline) -> Choice:
    shakes = REBALANCING_SHAKES if _starts_from_holdings(problem) else SHAKES
    return choose_nearest(refitted(problem, refit, ROUNDS, shakes), deadline=deadline)


def _starts_from_holdings(problem: Problem) -> bool:
    return SplitHoldings.applies_to(problem) and bool(cast(Rebalancing, problem.rebalancing).current.any())


def returns_of(problem: Problem, portfolio: Portfolio, rows: Rows) -> Floats:
    """Gives a portfolio's returns as recorded, net of trading costs."""
    values = cast(History, problem.model).recorded.values[slice(*rows)]
    return values[:, portfolio.items] @ portfolio.weights + problem.certain_value(portfolio)


def index_returns(problem: Problem) -> Floats | None:
    model = cast(History, problem.model)
    return model.benchmark_returns(model.recorded.values)
