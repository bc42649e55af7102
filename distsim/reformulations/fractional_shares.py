"""Orders in whole lots, relaxed to any fraction and no fee. `search/orders` turns the answers into orders again."""

from dataclasses import replace
from typing import cast

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.orders import Orders
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.problem.verify import broken_rules
from distsim.reformulations.reformulation import Reformulation


class FractionalShares(Reformulation):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        return problem.rebalancing is not None and problem.rebalancing.orders is not None

    def forward(self) -> Problem:
        trades = cast(Rebalancing, self.original.rebalancing)
        rules = self.original.constraints
        relaxed = self.original.rebalanced_from(replace(trades, orders=None, current=self._starting_weights()))
        is_out_of_reach = cast(Orders, trades.orders).are_out_of_reach(rules.ceilings, trades.current) & ~rules.banned
        if is_out_of_reach.any():
            relaxed = relaxed.under(rules.edited(exclude=np.logical_or(rules.exclude, is_out_of_reach)))
        return relaxed

    def _starting_weights(self) -> Floats:
        """Orders may leave a little cash, but fractions sum to 1, and a trading limit may not let them invest it.

        So where doing nothing is allowed, that cash counts as invested already, in the holdings that have room.
        """
        trades = cast(Rebalancing, self.original.rebalancing)
        current = trades.current
        if not trades.in_force.stated_limits or broken_rules(self.original, trades.portfolio):
            return current
        room = np.where(current > 0, self.original.constraints.ceilings - current, 0.0)
        cash = 1 - current.sum()
        return current + cash * room / room.sum() if room.sum() >= cash > 0 else current
