"""The trades that lead from the current holdings to a portfolio."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.records import ScoredPortfolio, Section


def add_trades(problem: Problem, entry: ScoredPortfolio, portfolio: Portfolio) -> None:
    if trades := problem.rebalancing:
        entry.trades = _by_id(problem.ids, trades, portfolio)
        entry.figures |= {"turnover": trades.turnover(portfolio), "trading_cost": trades.cost(portfolio)}
        entry.exact += ["turnover", "trading_cost"]


def trades_section(ids: Sequence[str], trades: Rebalancing, portfolio: Portfolio) -> Section:
    rows = trade_rows(_by_id(ids, trades, portfolio), portfolio.holdings(ids), trades.wealth)
    costs = dict(zip(ids, trades.costs.tolist(), strict=True))
    if trades.costs.any():
        rows = [row | {"cost": costs[row["id"]] * abs(row.get("amount", row["change"]))} for row in rows]
    return Section("trades", "Trades", rows=rows)


def trade_rows(
    changes: Mapping[str, float], holdings: Mapping[str, float], wealth: float | None
) -> list[dict[str, Any]]:
    """Lists the sales first, as they pay for the purchases, and the largest of each first. `amount` is in money."""
    rows = []
    for name in sorted(changes, key=lambda name: (changes[name] > 0, -abs(changes[name]))):
        change = changes[name]
        weight = holdings.get(name, 0.0)
        row = {
            "id": name,
            "action": "buy" if change > 0 else "sell",
            "current_weight": max(weight - change, 0.0),
            "new_weight": weight,
            "change": change,
        }
        if wealth is not None:
            row["amount"] = change * wealth
        rows.append(row)
    return rows


def _by_id(ids: Sequence[str], trades: Rebalancing, portfolio: Portfolio) -> dict[str, float]:
    changes = trades.changes(portfolio)
    return {ids[item]: float(changes[item]) for item in np.flatnonzero(changes).tolist()}
