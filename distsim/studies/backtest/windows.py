"""One step of a backtest: the choice that the rows before it give."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from distsim.analysis.trades import add_trades
from distsim.core.arrays import Bools, Floats
from distsim.engine.choice import Choice, choose_nearest, first_feasible
from distsim.engine.runtime import Runtime
from distsim.errors import InfeasibleError
from distsim.files.tables import Returns
from distsim.models.history import History
from distsim.problem.orders import Orders
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.problem.values.benchmark import WeightedBenchmark
from distsim.records import ScoredPortfolio
from distsim.studies.folds.shrinkage import with_best_shrinkage


class Walk(NamedTuple):
    """What all the windows share."""

    problem: Problem
    recorded: Returns  # with gaps
    window: int

    def available(self, row: int) -> Bools:
        """Marks the assets that have every return of the window that ends before this row."""
        return np.asarray(~np.isnan(self.recorded.values[row - self.window : row, : len(self.problem.ids)]).any(axis=0))

    def problem_at(self, row: int, trades: Rebalancing | None) -> Problem:
        """The other assets are excluded, and stand still, so that no estimate sees them. Nor does the benchmark."""
        known = self.recorded.rows(np.arange(row - self.window, row))
        available = self.available(row)
        values = np.nan_to_num(known.values)
        values[:, np.flatnonzero(~available)] = 0.0
        model = cast(History, self.problem.model).fitted_on(replace(known, values=values))
        if isinstance(model.benchmark, WeightedBenchmark):
            model.benchmark = model.benchmark.among(available)
        return (
            self.problem.replace(model=model)
            .rebalanced_from(trades)
            .under(self.problem.constraints.without(~available))
        )


def orders_at(last: Orders, returns_since: Floats, wealth: float | None) -> Orders:
    """Gives the orders of an earlier date. Its prices are the last ones, with the returns since then taken off."""
    if not wealth or wealth <= last.fee:
        raise InfeasibleError("the account has lost all its money, so it can place no further order", proved=False)
    growth = np.prod(1 + returns_since[:, : len(last.prices)], axis=0)
    prices = last.prices / np.where(growth > 0, growth, 1.0) if last.are_whole else last.prices
    return replace(last, prices=prices, wealth=wealth)


def choose_at(
    walk: Walk, row: int, trades: Rebalancing | None = None, runtime: Runtime | None = None
) -> dict[str, Any]:
    """Gives the choice before a row as JSON values, for the journal."""
    problem = walk.problem_at(row, trades)
    if cast(History, problem.model).shrinkage == "auto":
        problem = with_best_shrinkage(problem)
    try:
        (portfolio, missed), lifted = _within_fewest_limits(problem, runtime)
    except InfeasibleError as error:
        where = f"in the window that ends with {walk.recorded.periods[row - 1]}"
        if lacking := int((~walk.available(row)).sum()):
            where += f", whose dates {lacking:,} of the assets lack"
        raise InfeasibleError(f"{where}: {error.reason}", error.proved) from None
    model = cast(History, problem.model)
    placed = ScoredPortfolio({}, {})
    add_trades(problem, placed, portfolio)
    orders = {"shares": placed.shares, "cash": placed.cash}
    return {key: value for key, value in orders.items() if value is not None} | {
        "status": "finished",
        "holdings": portfolio.holdings(problem.ids),
        "promised_mean": float(model.mean[portfolio.items] @ portfolio.weights),
        "promised_sd": model.covariance.variance(portfolio.items, portfolio.weights) ** 0.5,
        "shrinkage": model.shrinkage,
        "missed": missed,
        "lifted": lifted,
        "warnings": model.notes.warnings,
    }


def _within_fewest_limits(problem: Problem, runtime: Runtime | None) -> tuple[Choice, str]:
    """After drift, or a holding's end, the trading limits may not let the rules be restored. The rules come first."""
    return first_feasible(
        _loosened(problem.rebalancing), lambda trades: choose_nearest(problem.rebalanced_from(trades), runtime)
    )


def _loosened(trades: Rebalancing | None) -> Iterator[tuple[Rebalancing | None, str]]:
    """Gives the limits as they are, then without each in turn, and then without any."""
    yield trades, ""
    if trades is None:
        return
    keys = list(trades.in_force.stated_limits)
    for key in keys:
        yield trades.without([key]), key
    if len(keys) > 1:
        yield trades.without(keys), " and ".join(keys)
