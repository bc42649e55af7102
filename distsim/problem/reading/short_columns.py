"""How far a portfolio may go short, and what borrowing costs, as arrays over the items."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.problem.items import Items
from distsim.problem.portfolio import Portfolio
from distsim.problem.rules import Rules


class Shorts(NamedTuple):
    most: float  # that the short positions may add up to
    ceilings: Floats  # on the size of each item's short position
    borrow_costs: Floats  # for each period, as a share of the position

    @property
    def largest_long(self) -> float:
        """Gives what the long positions add up to when the short ones are at their limit."""
        return 1 + self.most

    def cost(self, portfolio: Portfolio) -> float:
        """Gives the cost of borrowing for one period, as a share of the whole."""
        return float(self.borrow_costs[portfolio.items] @ np.maximum(-portfolio.weights, 0.0))


def read_shorts(rules: Rules, items: Items, notes: Notes) -> Shorts | None:
    """Gives None without the key. With a max_short of 0, the current holdings may still be short."""
    if rules.max_short is None:
        if rules.borrow_cost:
            notes.warnings.append("[rules] borrow_cost has no effect without max_short")
        return None
    if rules.allocation != "weights":
        raise InputError(f"[rules] max_short is for weights, not for allocation = '{rules.allocation}'")
    ceilings = items.numbers("max_short", rules.max_short)
    items.require(ceilings >= 0, "max_short", "supply the size of the largest short position, such as 0.05, or 0")
    costs = items.numbers("borrow_cost", rules.borrow_cost)
    items.require((costs >= 0) & (costs < 1), "borrow_cost", "a cost is a share of the position, such as 0.0001")
    return Shorts(rules.max_short, np.minimum(ceilings, rules.max_short), costs)
