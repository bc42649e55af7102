"""Short positions as an ordinary problem, in which every weight is positive and the weights sum to 1.

Each item has a long part, and a short part that is worth its opposite. The positions' sizes add up to at most
1 + 2 max_short, and a last part, the reserve, takes what they leave unused. With G for the sum of it all:

    an item's weight = G × (long - short)
    Σ long - Σ short = 1 / G

So the reserve's floor is the limit on the short positions, and floors, ceilings and counts apply to sizes.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.models.views import ItemParts
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.rows import COUNT, STRUCTURE, Row, on_held, on_weight
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.reading.short_columns import Shorts
from distsim.problem.trading import Rebalancing, Sides
from distsim.reformulations.reformulation import IntoParts

LONG, RESERVE, SHORT = 1, 0, -1
SIDES = {LONG: "long", SHORT: "short"}
LEAST_RESERVE = 0.05  # where holdings are counted, the reserve has this floor, so that it always counts as one


class Positions(NamedTuple):
    """The long part of every item, then the short parts, and last the reserve."""

    origins: Ints
    sides: Ints
    gross: float  # the position that a part's weight of 1 stands for
    least_reserve: float

    @classmethod
    def of(cls, rules: Constraints, trades: Rebalancing | None, shorts: Shorts) -> "Positions":
        may_be_short = ~rules.banned & (shorts.ceilings > 0) & (shorts.ceilings >= rules.floors)
        shorted = np.flatnonzero(may_be_short | (trades is not None and trades.current < 0))
        origins = np.concatenate([np.arange(rules.size), shorted, [0]])
        sides = np.repeat([LONG, SHORT, RESERVE], [rules.size, len(shorted), 1])
        least_reserve = 0.0 if rules.is_convex else LEAST_RESERVE
        return cls(origins, sides, 1 + 2 * shorts.most + least_reserve, least_reserve)

    @property
    def reserve(self) -> int:
        return len(self.origins) - 1

    @property
    def scales(self) -> Floats:
        return self.gross * self.sides.astype(float)

    def weights_for(self, weights: Floats) -> Floats:
        """Gives the weights of the parts that stand for these weights of the items, without the reserve."""
        return np.maximum(weights[self.origins] * self.sides, 0.0) / self.gross


class LongAndShort(IntoParts):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        return problem.constraints.shorts is not None

    def forward(self) -> Problem:
        rules = self.original.constraints
        trades = self.original.rebalancing and self.original.rebalancing.in_force
        shorts = cast(Shorts, rules.shorts)
        self.positions = positions = Positions.of(rules, trades, shorts)
        size = len(positions.origins)
        is_reserve_held = int(positions.least_reserve > 0)
        counts = (
            rules.min_items + is_reserve_held if rules.min_items > 1 else 1,
            rules.max_items + 1 if rules.max_items < rules.size else size,
        )
        rows = [
            on_weight("invested", _name_of(shorts), "weight", positions.scales, 1, 1),
            *_carried_over(rules, positions),
            *_one_side_only(rules, trades, positions),
        ]
        model = self._model(shorts)
        floors, ceilings = _bounds(rules, shorts, positions)
        include = np.zeros(size, dtype=bool)
        include[positions.reserve] = is_reserve_held
        include[[row.items[0] for row in rows if row.forces_one_item]] = True
        sided_rules = Constraints.of_rows(
            model.items,
            [on_held(COUNT, "the count", np.arange(size), 1, *counts), *rows],
            counts=counts,
            include=include,
            exclude=ceilings <= 0,
            bounds=(floors, ceilings),
        )
        problem = self.problem_over(model, sided_rules, rows)
        return problem.rebalanced_from(trades and _trading_of_parts(trades, positions))

    def locate(self, portfolio: Portfolio) -> Portfolio:
        weights = portfolio.dense(len(self.original.ids))
        held = np.flatnonzero(self.positions.weights_for(weights))
        return Portfolio.of(np.append(held, self.positions.reserve))

    def _model(self, shorts: Shorts) -> ItemParts:
        origins, sides, gross, _ = self.positions
        ids = self.original.ids
        names = [f"{ids[item]} ({SIDES[side]})" for item, side in zip(origins[:-1], sides[:-1], strict=True)]
        shifts = -gross * shorts.borrow_costs[origins] * (sides == SHORT)
        return ItemParts.of(self.original.model, origins, shifts, [*names, "the reserve"], self.positions.scales)


def _name_of(shorts: Shorts) -> str:
    return f"a sum of 1 within max_short = {shorts.most:g}"


def _bounds(rules: Constraints, shorts: Shorts, positions: Positions) -> tuple[Floats, Floats]:
    origins = positions.origins
    floors = rules.floors[origins]
    ceilings = rules.ceilings[origins]
    ceilings = np.where(positions.sides == SHORT, np.minimum(ceilings, shorts.ceilings[origins]), ceilings)
    ceilings = np.where(rules.banned[origins] | (ceilings < floors), 0.0, ceilings)
    floors[positions.reserve] = positions.least_reserve
    ceilings[positions.reserve] = positions.gross
    return floors / positions.gross, ceilings / positions.gross


def _carried_over(rules: Constraints, positions: Positions) -> Iterator[Row]:
    """A row on weights sums them with their signs. A row on holdings counts either side."""
    for row in rules.rows:
        if row.key != COUNT:
            multiples = positions.scales if row.is_weighted else np.abs(positions.sides)
            yield row.over_parts(row.dense(rules.size)[positions.origins] * multiples)
    for item in np.flatnonzero(rules.include):
        own = np.flatnonzero((positions.origins == item) & (positions.sides != RESERVE))
        yield on_held("requires holding", f"{rules.ids[item]} is included", own, 1, 1, math.inf)


def _one_side_only(rules: Constraints, trades: Rebalancing | None, positions: Positions) -> Iterator[Row]:
    """Both sides at once could get round a floor, or a rule on single trades. Otherwise that never helps."""
    needs_rows = (rules.floors > 0) | (trades is not None and trades.counts_or_sizes_trades)
    for short in np.flatnonzero(positions.sides == SHORT).tolist():
        long = positions.origins[short]
        if needs_rows[long]:
            yield on_held(STRUCTURE, "", np.array([long, short]), 1, -math.inf, 1)


def _trading_of_parts(trades: Rebalancing, positions: Positions) -> Rebalancing:
    """A change of side is one trade, which has begun once the present side is closed. The reserve is no trade."""
    gross = positions.gross
    head_starts = positions.weights_for(-trades.current)
    head_starts[positions.reserve] = math.inf
    return replace(
        trades,
        current=positions.weights_for(trades.current),
        costs=trades.costs[positions.origins] * np.abs(positions.scales),
        max_turnover=None if trades.max_turnover is None else trades.max_turnover / gross,
        min_trade=trades.min_trade / gross,
        sides=Sides(head_starts, positions.reserve, gross),
    )
