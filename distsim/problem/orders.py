"""What an order must be like: a whole number of lots at a price, for a fee."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Bools, Floats

CENT = 0.01  # the lot of an order that has a fee, but may be for a fraction of a share
MONEY_ROUNDING = 1e-9  # of all the money


@dataclass(frozen=True, eq=False)
class Orders:
    prices: Floats  # of one share
    lots: Floats  # the shares in each
    fee: float  # for each trade
    wealth: float  # all the money, cash included
    are_whole: bool  # if not, each item has a price of 1, and its lot is a cent

    @classmethod
    def of_any_amount(cls, size: int, fee: float, wealth: float) -> "Orders":
        return cls(np.ones(size), np.full(size, CENT), fee, wealth, are_whole=False)

    @property
    def lot_weights(self) -> Floats:
        """Gives each item's lot as a share of all the money."""
        return self.prices * self.lots / self.wealth

    @property
    def fee_weight(self) -> float:
        return self.fee / self.wealth

    def shares(self, weights: Floats) -> Floats:
        """Gives the number of shares that these weights stand for, without the rounding of the division."""
        shares = weights * self.wealth / self.prices
        is_whole = np.abs(shares - shares.round()) * self.prices <= MONEY_ROUNDING * self.wealth
        return np.where(is_whole, shares.round(), shares)

    def are_out_of_reach(self, ceilings: Floats, current: Floats) -> Bools:
        """Marks the items not held of which one lot is above the ceiling, or costs more than there is."""
        most = np.where(ceilings > 1, ceilings, np.minimum(ceilings, 1 - self.fee_weight))
        return (current == 0) & (self.lot_weights > most + MONEY_ROUNDING)
