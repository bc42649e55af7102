"""What the investor holds now, what trading costs, and how much of it is allowed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.problem.items import Items
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.holdings_table import Held, read_held
from distsim.problem.reading.memo import TableMemo
from distsim.problem.rules import Count, Rules, Share
from distsim.problem.settings import TableSettings

UNTRADED = 1e-9  # a change in weight below this is rounding
HIGH_COST = 0.05  # from here up, a cost was probably meant as a percentage


class Trading(TableSettings):
    """`holdings` is a table or a mapping, of weights or of money. Without it the portfolio is bought from cash."""

    table: ClassVar[str] = "trading"
    table_keys: ClassVar[tuple[str, ...]] = ("holdings",)

    holdings: Any = None
    cost: Annotated[float, Field(ge=0, lt=1)] = 0.0  # of each unit bought or sold
    horizon: Annotated[float, Field(gt=0)] = 1.0  # periods over which the cost is spread
    max_turnover: Share | None = None  # half the sum of absolute changes in weight
    max_trades: Count | None = None
    min_trade: Share = 0.0
    whole_shares: bool = False
    prices: Any = None
    fee: Annotated[float, Field(ge=0)] = 0.0  # money for each trade
    buy_only: bool = False  # new cash is invested, and nothing is sold


class Market(NamedTuple):
    """What the model and the rules say of trading."""

    last_prices: Floats | None
    allows_shorts: bool


def refuse_for_simulators(rules: Rules, trading: Trading | None) -> None:
    """Refuses the keys that need values which add up."""
    needs_sums = {
        "[rules] max_short": rules.max_short,
        "[trading] whole_shares": trading and trading.whole_shares,
        "[trading] fee": trading and trading.fee,
    }
    for key, value in needs_sums.items():
        if value:
            raise InputError(f"{key} needs a model whose values add up, and a portfolio simulator's need not")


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

    @classmethod
    def read(cls, trading: Trading, items: Items, market: Market, notes: Notes, tables: TableMemo) -> "Rebalancing":
        held = Held(np.zeros(len(items)), None, np.full(len(items), np.nan))
        if trading.holdings is not None:
            reader = partial(read_held, trading.holdings, "holdings", items)
            held = tables.read("holdings", trading.holdings, items.ids, reader, notes)
            cash = 1 - held.weights.sum()
            if cash > UNTRADED:
                notes.warn(f"[trading] holdings: {cash:.2%} is cash, which will be invested")
        costs = np.where(np.isnan(held.costs), items.numbers("trade_cost", trading.cost), held.costs)
        items.require((costs >= 0) & (costs < 1), "trade_cost", "a cost is a share of the amount traded, such as 0.001")
        if costs.max() >= HIGH_COST:
            notes.warn(f"[trading] a cost of {costs.max():g} is {costs.max():.0%} of each trade; 0.001 would be 0.1%")
        return cls(
            current=held.weights,
            costs=costs,
            horizon=trading.horizon,
            wealth=held.wealth,
            max_turnover=trading.max_turnover,
            max_trades=trading.max_trades,
            min_trade=trading.min_trade,
        )

    @property
    def portfolio(self) -> Portfolio:
        return Portfolio.of(np.arange(len(self.current)), self.current)

    @property
    def stated_limits(self) -> dict[str, float]:
        limits = {"max_turnover": self.max_turnover, "max_trades": self.max_trades, "min_trade": self.min_trade or None}
        return {key: limit for key, limit in limits.items() if limit is not None}

    @property
    def in_force(self) -> "Rebalancing":
        """A first purchase from cash is held to no limit."""
        return self if self.current.any() else self.without(self.stated_limits)

    def without(self, limits: Iterable[str]) -> "Rebalancing":
        lifted: dict[str, Any] = {key: 0.0 if key == "min_trade" else None for key in limits}
        return replace(self, **lifted)

    def changes(self, portfolio: Portfolio) -> Floats:
        changes = np.bincount(portfolio.items, portfolio.weights, len(self.current)) - self.current
        return np.where(np.abs(changes) > UNTRADED, changes, 0.0)

    def turnover(self, portfolio: Portfolio) -> float:
        return float(np.abs(self.changes(portfolio)).sum() / 2)

    def cost(self, portfolio: Portfolio) -> float:
        """Gives what the trades cost, once, as a share of the whole."""
        return float(self.costs @ np.abs(self.changes(portfolio)))
