"""Orders in whole lots, relaxed to any fraction and no fee. `search/orders` turns the answers into orders again."""

from dataclasses import replace
from typing import cast

import numpy as np

from distsim.problem.orders import Orders
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.reformulations.reformulation import Reformulation


class FractionalShares(Reformulation):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        return problem.rebalancing is not None and problem.rebalancing.orders is not None

    def forward(self) -> Problem:
        trades = cast(Rebalancing, self.original.rebalancing)
        rules = self.original.constraints
        relaxed = self.original.rebalanced_from(replace(trades, orders=None))
        is_out_of_reach = cast(Orders, trades.orders).are_out_of_reach(rules.ceilings, trades.current) & ~rules.banned
        if is_out_of_reach.any():
            relaxed = relaxed.under(rules.edited(exclude=np.logical_or(rules.exclude, is_out_of_reach)))
        return relaxed
