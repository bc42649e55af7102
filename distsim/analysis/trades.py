"""The trades that lead from the current holdings to a portfolio."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED, Rebalancing
from distsim.records import ScoredPortfolio, Section

MONEY_DECIMALS = 8  # further ones are rounding


def add_trades(problem: Problem, entry: ScoredPortfolio, portfolio: Portfolio) -> None:
    trades = problem.rebalancing
    if trades is None:
        return
    entry.trades = _by_id(problem.ids, trades, portfolio)
    entry.figures |= {"turnover": trades.turnover(portfolio), "trading_cost": trades.cost(portfolio)}
    entry.exact += ["turnover", "trading_cost"]
    if orders := trades.orders:
        cash = (1 - portfolio.weights.sum() - trades.cost(portfolio)) * orders.wealth
        entry.cash = round(float(cash), MONEY_DECIMALS) + 0.0  # never -0.0
        if orders.are_whole:
            shares = orders.shares(portfolio.dense(len(problem.ids)))
            entry.shares = {problem.ids[item]: _plain(shares[item]) for item in portfolio.items.tolist()}


def trades_section(ids: Sequence[str], trades: Rebalancing, portfolio: Portfolio) -> Section:
    rows = trade_rows(_by_id(ids, trades, portfolio), portfolio.holdings(ids), trades.wealth)
    positions = {name: item for item, name in enumerate(ids)}
    orders = trades.orders
    shares = orders.shares(trades.changes(portfolio)) if orders else None
    for row in rows:
        item = positions[row["id"]]
        if orders and orders.are_whole and shares is not None:
            row |= {"shares": _plain(abs(shares[item])), "price": float(orders.prices[item])}
        if trades.costs.any():
            row["cost"] = float(trades.costs[item]) * abs(row.get("amount", row["change"]))
        if orders and orders.fee:
            row["fee"] = orders.fee
    return Section("trades", "Orders" if orders else "Trades", rows=rows)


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
            "current_weight": weight - change if abs(weight - change) > UNTRADED else 0.0,
            "new_weight": weight,
            "change": change,
        }
        if wealth is not None:
            row["amount"] = change * wealth
        rows.append(row)
    return rows


def _plain(shares: float) -> float:
    """Gives a whole number of shares as an int, so that it is written without a decimal point."""
    return int(shares) if shares == int(shares) else float(shares)


def _by_id(ids: Sequence[str], trades: Rebalancing, portfolio: Portfolio) -> dict[str, float]:
    changes = trades.changes(portfolio)
    return {ids[item]: float(changes[item]) for item in np.flatnonzero(changes).tolist()}
