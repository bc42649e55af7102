"""What the investor holds now, what trading costs, and how much of it is allowed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, cast

import numpy as np
from pydantic import Field

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.files.tables.cells.names import match
from distsim.problem.items import Items
from distsim.problem.orders import Orders
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.holdings_table import Held, Wants, read_held
from distsim.problem.reading.memo import TableMemo
from distsim.problem.reading.order_tables import at_these_prices, read_quotes, with_every_price
from distsim.problem.rules import Count, Rules, Share
from distsim.problem.settings import TableSettings

UNTRADED = 1e-9  # a change in weight below this is rounding
LIFTED = {"max_turnover": None, "max_trades": None, "min_trade": 0.0, "buy_only": False}
HIGH_COST = 0.05  # from here up, a cost was probably meant as a percentage


class Trading(TableSettings):
    """What is held now, what trading costs, and how much of it is allowed.

    Args:
        holdings: A table or a mapping, of weights or of money. Without it the portfolio is bought from cash.
        cost: The share of each amount bought or sold that is lost.
        horizon: The number of periods over which costs and fees are spread.
        max_turnover: The most that half the sum of the absolute changes in weight may be.
        max_trades: The most items whose weight may change.
        min_trade: The smallest change in an item's weight, other than none.
        whole_shares: Whether every order is of whole shares, or of whole lots where there is a `lot` column.
        prices: A table of id and price, or a mapping. By default they are the holdings' own, or a history's last.
        fee: The money that each trade costs, whatever its size.
        buy_only: Whether to invest the cash and sell nothing.

    Example:
        >>> trading = ds.Trading(holdings={"A01": 4_000, "cash": 6_000}, whole_shares=True, fee=5, buy_only=True)
    """

    table: ClassVar[str] = "trading"
    table_keys: ClassVar[tuple[str, ...]] = ("holdings", "prices")

    holdings: Any = None
    cost: Annotated[float, Field(ge=0, lt=1)] = 0.0
    horizon: Annotated[float, Field(gt=0)] = 1.0
    max_turnover: Share | None = None
    max_trades: Count | None = None
    min_trade: Share = 0.0
    whole_shares: bool = False
    prices: Any = None
    fee: Annotated[float, Field(ge=0)] = 0.0
    buy_only: bool = False

    @property
    def places_orders(self) -> bool:
        """Whether the answer is in money, with some cash left, and not in weights that sum to 1."""
        return self.whole_shares or self.fee > 0


class Market(NamedTuple):
    """What the model and the rules say of trading."""

    last_prices: Floats | None
    allows_shorts: bool
    excluded: Sequence[str] = ()  # these need no price


class Sides(NamedTuple):
    """How trades are counted where the items are the long and short parts of others."""

    head_starts: Floats  # how far each has been traded already, by closing its other side
    reserve: int  # the item that is no position, and so no trade
    gross: float  # the position that a weight of 1 stands for


def refuse_for_simulators(rules: Rules, trading: Trading | None) -> None:
    """Refuses the keys that a portfolio simulator's search does not take."""
    keys = {"[rules] max_short": rules.max_short is not None}
    if trading is not None:
        keys |= {f"[trading] {key}": getattr(trading, key) for key in ("whole_shares", "fee", "buy_only")}
    for key, value in keys.items():
        if value:
            raise InputError(f"{key} is for models whose items each have a value, and not for a portfolio simulator")


@dataclass(frozen=True, eq=False)
class Rebalancing:
    """`Trading` as arrays over the items."""

    current: Floats  # weights; what they lack of 1 is cash
    costs: Floats
    horizon: float = 1.0
    wealth: float | None = None  # in money, where the holdings were
    max_turnover: float | None = None
    max_trades: int | None = None
    min_trade: float = 0.0
    buy_only: bool = False
    orders: Orders | None = None
    sides: Sides | None = None

    @classmethod
    def read(cls, trading: Trading, items: Items, market: Market, notes: Notes, tables: TableMemo) -> "Rebalancing":
        if trading.buy_only and market.allows_shorts:
            raise InputError("[trading] buy_only sells nothing, so it cannot go with [rules] max_short")
        held = _held(trading, items, market, notes, tables)
        orders = None
        if trading.places_orders:
            held, orders = _with_orders(trading, held, items, market, notes, tables)
        if trading.prices is not None and not trading.whole_shares:
            notes.warn("[trading] prices has no effect without whole_shares = true")
        return cls(
            current=held.weights,
            costs=_costs(trading, held, items, notes),
            horizon=trading.horizon,
            wealth=held.wealth,
            max_turnover=trading.max_turnover,
            max_trades=trading.max_trades,
            min_trade=trading.min_trade,
            buy_only=trading.buy_only,
            orders=orders,
        )

    @property
    def portfolio(self) -> Portfolio:
        return Portfolio.of(np.arange(len(self.current)), self.current)

    @property
    def stated_limits(self) -> dict[str, float]:
        return {key: getattr(self, key) for key, lifted in LIFTED.items() if getattr(self, key) != lifted}

    @property
    def counts_or_sizes_trades(self) -> bool:
        return self.max_trades is not None or self.min_trade > 0 or self.buy_only

    @property
    def has_costs(self) -> bool:
        return bool(self.costs.any() or (self.orders and self.orders.fee))

    @property
    def in_force(self) -> "Rebalancing":
        """A first purchase from cash is held to no limit."""
        return self if self.current.any() else self.without(self.stated_limits)

    def without(self, limits: Iterable[str]) -> "Rebalancing":
        lifted: dict[str, Any] = {key: LIFTED[key] for key in limits}
        return replace(self, **lifted)

    def changes(self, portfolio: Portfolio) -> Floats:
        changes = portfolio.dense(len(self.current)) - self.current
        return np.where(np.abs(changes) > UNTRADED, changes, 0.0)

    def turnover(self, portfolio: Portfolio) -> float:
        return float(np.abs(self.changes(portfolio)).sum() / 2)

    def cost(self, portfolio: Portfolio) -> float:
        """Gives what the trades cost with their fees, once, as a share of the whole."""
        changes = self.changes(portfolio)
        fees = self.orders.fee_weight * np.count_nonzero(changes) if self.orders else 0.0
        return float(self.costs @ np.abs(changes) + fees)


def _held(trading: Trading, items: Items, market: Market, notes: Notes, tables: TableMemo) -> Held:
    if trading.holdings is None:
        return Held.nothing(len(items))
    wants = Wants(shorts=market.allows_shorts, shares=trading.whole_shares)
    reader = partial(read_held, trading.holdings, "holdings", items, wants=wants)
    held = tables.read("holdings", trading.holdings, (items.ids, wants), reader, notes)
    cash = 1 - held.weights.sum()
    if cash > UNTRADED and not (trading.places_orders or trading.buy_only):
        notes.warn(f"[trading] holdings: {cash:.2%} is cash, which will be invested")
    return held


def _costs(trading: Trading, held: Held, items: Items, notes: Notes) -> Floats:
    costs = np.where(np.isnan(held.costs), items.numbers("trade_cost", trading.cost), held.costs)
    items.require((costs >= 0) & (costs < 1), "trade_cost", "a cost is a share of the amount traded, such as 0.001")
    if costs.max() >= HIGH_COST:
        notes.warn(f"[trading] a cost of {costs.max():g} is {costs.max():.0%} of each trade; 0.001 would be 0.1%")
    return costs


def _with_orders(
    trading: Trading, held: Held, items: Items, market: Market, notes: Notes, tables: TableMemo
) -> tuple[Held, Orders]:
    """Gives the holdings at the orders' prices, and what an order must be like."""
    if held.wealth is None:
        key = "whole_shares" if trading.whole_shares else "fee"
        raise InputError(
            f"[trading] {key} needs holdings in money; supply a table with a column 'value', "
            "or for a new account holdings = { cash = 10000 }"
        )
    if trading.whole_shares:
        held, orders = _in_whole_shares(trading, held, items, market, notes, tables)
    else:
        orders = Orders.of_any_amount(len(items), trading.fee, cast(float, held.wealth))
    if trading.fee >= orders.wealth:
        raise InputError(f"[trading] fee = {trading.fee:,.2f} leaves nothing of the {orders.wealth:,.2f} that there is")
    return held, orders


def _in_whole_shares(
    trading: Trading, held: Held, items: Items, market: Market, notes: Notes, tables: TableMemo
) -> tuple[Held, Orders]:
    is_excluded = items.flags("exclude")
    is_excluded[[at for at in match(items.ids, market.excluded) if at is not None]] = True
    quotes = read_quotes(trading.prices, items, held, market.last_prices, notes, tables)
    is_held = (held.weights != 0) | ~np.isnan(held.quantities)
    prices, lots = with_every_price(quotes, items, is_needed=~is_excluded | is_held)
    held = at_these_prices(held, prices, items, notes)
    assert held.wealth is not None
    return held, Orders(prices, lots, trading.fee, held.wealth, are_whole=True)
