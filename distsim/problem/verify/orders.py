"""The part of the final check that holds a portfolio to whole lots, and to the money that there is."""

from collections.abc import Callable, Iterator

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.problem.orders import MONEY_ROUNDING, Orders
from distsim.problem.portfolio import Portfolio
from distsim.problem.trading import Rebalancing

CASH_LEFT = "the cash left"


def broken_orders(
    ids: list[str], trades: Rebalancing, portfolio: Portfolio, keeps_other_rules: Callable[[Portfolio], bool]
) -> Iterator[str]:
    """Every order is of whole lots or closes a position, all are paid for, and no further lot could be bought."""
    orders = trades.orders
    assert orders is not None
    values = portfolio.dense(len(ids)) * orders.wealth
    for item in np.flatnonzero(~_are_in_lots(trades, orders, values)):
        traded = (values[item] - trades.current[item] * orders.wealth) / orders.prices[item]
        unit = "whole shares" if orders.lots[item] == 1 else f"lots of {orders.lots[item]:g}"
        yield f"{ids[item]} is traded by {traded:.6g} shares, which is not in {unit}"

    cash = _cash(trades, orders, values)
    rounding = MONEY_ROUNDING * orders.wealth
    lot_prices = orders.prices * orders.lots
    if cash < -rounding:
        yield f"the orders and their costs take {-cash:,.2f} more than there is"
    elif cash > (lot_prices * (1 + trades.costs) + orders.fee)[portfolio.items].sum() + rounding:
        yield f"{CASH_LEFT} is {cash:,.2f}, which is more than a lot of every holding would cost"
    else:
        # Undoing a trade saves its fee and its cost, so a lot may be affordable for a little less than its price.
        for item in np.flatnonzero(lot_prices * (1 - trades.costs) - orders.fee <= cash + rounding):
            more = values.copy()
            more[item] += lot_prices[item]
            if abs(more[item]) <= rounding:
                more[item] = 0.0
            is_payable = _cash(trades, orders, more) >= 0 and _are_in_lots(trades, orders, more)[item]
            if is_payable and keeps_other_rules(Portfolio.of(np.arange(len(ids)), more / orders.wealth)):
                yield f"{CASH_LEFT} is {cash:,.2f}, which would buy more of {ids[item]}"
                return


def _are_in_lots(trades: Rebalancing, orders: Orders, values: Floats) -> Bools:
    lot_prices = orders.prices * orders.lots
    lots = (values - trades.current * orders.wealth) / lot_prices
    is_whole = np.abs(lots - lots.round()) * lot_prices <= MONEY_ROUNDING * orders.wealth
    return is_whole | (values == 0) | (not orders.are_whole)


def _cash(trades: Rebalancing, orders: Orders, values: Floats) -> float:
    traded = np.abs(values - trades.current * orders.wealth)
    count = int((traded > MONEY_ROUNDING * orders.wealth).sum())
    return float(orders.wealth - values.sum() - trades.costs @ traded - orders.fee * count)
