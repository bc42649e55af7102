"""The positions that orders can reach, numbered item by item.

Step 0 is no position. The other steps are a lot apart and pass through what is held now, so an odd lot or a fraction
of a share stays until the position is closed. Arrays of steps or weights have a row for each portfolio.
"""

from typing import cast

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.orders import MONEY_ROUNDING, Orders
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing

ROUNDING = MONEY_ROUNDING / 10  # well within what the final check allows


class Lattice:
    def __init__(self, problem: Problem, items: Ints) -> None:
        rules = problem.constraints
        trades = cast(Rebalancing, problem.rebalancing).in_force
        orders = cast(Orders, trades.orders)
        self.items = items
        self.lots = orders.lot_weights[items]
        self.costs = trades.costs[items]
        self.fee = orders.fee_weight
        self.current = trades.current[items]
        self.odd_lots = _odd_lots(self.current, self.lots)
        self.present = self.nearest(self.current)
        self.least_trade = np.ceil((trades.min_trade - ROUNDING) / self.lots).astype(np.int64)

        floors = rules.floors[items]
        ceilings = np.where(rules.banned[items], 0.0, rules.ceilings[items])
        short_ceilings = np.minimum(ceilings, rules.shorts.ceilings[items] if rules.shorts else 0.0)
        self.least_long = np.maximum(self._at_least(floors), 1)
        self.most_long = self._at_most(ceilings)
        self.least_short = np.maximum(-self._at_most(-floors), 1)
        self.most_short = -self._at_least(-short_ceilings)
        self.most_long[self.most_long < self.least_long] = 0
        self.most_short[self.most_short < self.least_short] = 0
        self.lowest = self.present if trades.buy_only else -self.most_short
        self.is_forced = rules.forced[items]

    def weights(self, steps: Ints) -> Floats:
        lots = steps - ((steps > 0) & (self.odd_lots > 0))
        return np.where(steps == 0, 0.0, self.odd_lots + lots * self.lots)

    def nearest(self, weights: Floats, nudges: Floats | float = 0.0) -> Ints:
        """Rounds weights to steps. A nudge of less than a half either way makes the rounding random."""
        lots = np.rint((weights - self.odd_lots) / self.lots + nudges).astype(np.int64)
        return np.where(np.abs(weights) <= ROUNDING, 0, self._steps_of(lots))

    def with_one_more_lot(self, steps: Ints) -> tuple[Ints, Bools]:
        """Gives each item's next step, and marks where there is one. An odd lot that is closed has none."""
        is_odd = self.odd_lots > 0
        return steps + 1 + (is_odd & (steps == -1)), ~(is_odd & (steps == 0))

    def paid(self, steps: Ints, weights: Floats) -> Floats:
        """Gives the cost and the fee of each item's order."""
        return self.costs * np.abs(weights - self.current) + self.fee * (steps != self.present)

    def allowed(self, steps: Ints) -> Ints:
        """Moves each item to a step nearby that its own floor, ceiling and least trade allow, if there is one."""
        changes = steps - self.present
        is_too_small = (np.abs(changes) < self.least_trade) & (steps != 0)
        enlarged = np.sign(changes) * self.least_trade * (2 * np.abs(changes) >= self.least_trade)
        steps = np.where(is_too_small, self.present + enlarged, steps)

        floors = np.where(steps < 0, self.least_short, self.least_long)
        stays = (2 * np.abs(steps) >= floors) | self.is_forced
        raised = np.where(steps < 0, -floors, floors) * stays
        steps = np.where(np.abs(steps) < floors, raised, steps)
        return np.minimum(np.maximum(steps, self.lowest), self.most_long)

    def faults(self, steps: Ints) -> Bools:
        """Marks the positions that break a rule of their own."""
        is_long = (steps >= self.least_long) & (steps <= self.most_long)
        is_short = (-steps >= self.least_short) & (-steps <= self.most_short)
        is_closed = steps == 0
        changes = np.abs(steps - self.present)
        is_too_small = (changes > 0) & (changes < self.least_trade) & ~is_closed
        return ~(is_long | is_short | (is_closed & ~self.is_forced)) | is_too_small | (steps < self.lowest)

    def _steps_of(self, lots: Ints) -> Ints:
        return lots + ((lots >= 0) & (self.odd_lots > 0))

    def _at_least(self, weights: Floats) -> Ints:
        return self._steps_of(np.ceil((weights - self.odd_lots - ROUNDING) / self.lots).astype(np.int64))

    def _at_most(self, weights: Floats) -> Ints:
        return self._steps_of(np.floor((weights - self.odd_lots + ROUNDING) / self.lots).astype(np.int64))


def _odd_lots(current: Floats, lots: Floats) -> Floats:
    is_whole = np.abs(current - np.rint(current / lots) * lots) <= ROUNDING
    return np.where(is_whole, 0.0, current % lots)
