"""The limits on a rebalancing, as repairs of points of weights. Without [trading] they change nothing."""

import math

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.problem.trading import UNTRADED, Rebalancing

ROUNDING = 1e-13
SMALLEST_TRADE = 1e-3  # a smaller change is no trade worth making


class TradeLimits:
    def __init__(self, rebalancing: Rebalancing | None, size: int) -> None:
        trades = None if rebalancing is None else rebalancing.in_force
        self.is_trading = trades is not None and bool(trades.current.any())
        self.current = np.zeros(size) if trades is None else trades.current
        self.most_turnover = math.inf if trades is None or trades.max_turnover is None else trades.max_turnover
        self.most_trades = size if trades is None or trades.max_trades is None else trades.max_trades
        self.least_trade = 0.0 if trades is None else trades.min_trade

    def allows(self, points: Floats) -> Bools | bool:
        if not self.is_trading:
            return True
        sizes = np.abs(points - self.current)
        is_traded = sizes > UNTRADED
        is_closed = points == 0  # which a holding of any size may be
        are_large_enough = (~is_traded | is_closed | (sizes >= self.least_trade - UNTRADED / 2)).all(axis=1)
        is_within_turnover = sizes.sum(axis=1) / 2 <= self.most_turnover + UNTRADED / 2
        return np.asarray(are_large_enough & is_within_turnover & (is_traded.sum(axis=1) <= self.most_trades))

    def with_fewer_trades(self, points: Floats) -> tuple[Floats, Bools]:
        """Drops the trades that are too small or too many, and marks the items that are left as they are."""
        if not self.is_trading:
            return points, np.zeros(points.shape, dtype=bool)
        sizes = np.abs(points.clip(0) - self.current)
        ranks = np.argsort(np.argsort(-sizes, axis=1), axis=1)
        is_closed = (points <= 0) & (self.current > 0)
        is_too_small = (sizes < max(self.least_trade / 2, SMALLEST_TRADE)) & ~is_closed
        is_frozen = is_too_small | (ranks >= self.most_trades)
        return np.where(is_frozen, self.current, points), is_frozen

    def bounds(self, points: Floats, is_frozen: Bools, lows: Floats, highs: Floats) -> tuple[Floats, Floats]:
        """Narrows the bounds, so that each item stays untraded, or is traded in its direction by enough."""
        if not self.is_trading:
            return lows, highs
        step = np.where(is_frozen, 0.0, self.least_trade)
        least = np.where(is_frozen | (points > self.current), self.current + step, 0.0)
        most = np.where(is_frozen | (points < self.current), self.current - step, 1.0)
        return np.clip(least, lows, highs), np.clip(most, lows, highs)

    def within_turnover(self, points: Floats) -> Floats:
        """Shrinks the sales, and the purchases by as much, until the turnover is allowed."""
        if not self.is_trading or self.most_turnover == math.inf:
            return points
        changes = points - self.current
        too_much = (np.abs(changes).sum(axis=1, keepdims=True) / 2 - self.most_turnover).clip(0)
        for side in (changes.clip(0), changes.clip(None, 0)):
            points = points - side * (too_much / np.maximum(np.abs(side).sum(axis=1, keepdims=True), 1e-300)).clip(0, 1)
        return points

    def without_rounding(self, points: Floats) -> Floats:
        """Puts what is all but untraded back to its very weight."""
        return np.where(np.abs(points - self.current) < ROUNDING, self.current, points)
