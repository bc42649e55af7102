"""A rebalancing as an ordinary problem, in which costs and trading limits are linear.

A current holding h is split into parts that a search takes or leaves like any item:

    kept      exactly h
    reduced   from the floor to h - min_trade; never together with `kept`
    added     from min_trade to the ceiling less h; only on top of `kept`

With none of them it is sold out, however small. Every other item is one part, which is bought. So turnover is a sum
of weights, the trades are a count of parts, and a cost lowers the mean of what is bought and raises that of what is
not sold. Where no rule counts or sizes trades, `kept` reaches down to the floor, and there is no `reduced`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.models.views import ItemParts
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.moves import ADDED, KEPT, REDUCED
from distsim.problem.linear.rows import COUNT, COUNT_OF_ITEMS, STRUCTURE, Row, on_held, on_weight
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED, Rebalancing
from distsim.reformulations.reformulation import IntoParts

BOUGHT = ADDED + 1
KINDS = {KEPT: "kept", REDUCED: "reduced", ADDED: "added", BOUGHT: "bought"}


class Parts(NamedTuple):
    origins: Ints
    kinds: Ints
    floors: Floats
    ceilings: Floats

    @property
    def are_bought(self) -> Bools:
        return self.kinds >= ADDED

    @property
    def are_holdings(self) -> Bools:
        """An item is held if one of these is."""
        return self.kinds != ADDED

    def of(self, items: Ints, kind: int) -> Ints:
        """Gives each item's part of this kind, or -1."""
        places = dict(zip(self.origins[self.kinds == kind].tolist(), np.flatnonzero(self.kinds == kind), strict=True))
        return np.array([places.get(item, -1) for item in items.tolist()], dtype=np.int64)


class SplitHoldings(IntoParts):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        trades = problem.rebalancing
        return trades is not None and bool(trades.in_force.stated_limits or trades.costs.any())

    def forward(self) -> Problem:
        rules = self.original.constraints
        trades = cast(Rebalancing, self.original.rebalancing).in_force
        parts = _parts(rules, trades)
        size = len(parts.origins)
        held = np.flatnonzero(trades.current)
        holding_parts = np.column_stack([parts.of(held, kind) for kind in (KEPT, REDUCED, ADDED)])

        most_added = int((parts.kinds == ADDED).sum())
        if trades.max_trades is not None:
            most_added = min(most_added, trades.max_trades)
        counts = rules.min_items, min(rules.max_items + most_added, size)
        rows = [
            *_carried_over(rules, parts),
            *_trading_rows(trades, parts),
            *_structure(rules, trades, parts, holding_parts),
        ]
        model = self._model(parts, trades)
        split_rules = Constraints.of_rows(
            model.items,
            [on_held(COUNT, "the count", np.arange(size), 1, *counts), *rows],
            counts=counts,
            include=np.isin(np.arange(size), [row.items[0] for row in rows if row.forces_one_item]),
            exclude=parts.ceilings <= 0,
            bounds=(parts.floors, parts.ceilings),
            moves=replace(rules.moves, holding_parts=holding_parts),
        )
        return self.problem_over(model, split_rules, rows)

    def _model(self, parts: Parts, trades: Rebalancing) -> ItemParts:
        """Every outcome pays for selling all holdings, and each part that is not sold gets its share back."""
        rates = trades.costs / trades.horizon
        shifts = np.where(parts.are_bought, -1, 1) * rates[parts.origins] - rates @ trades.current
        ids = self.original.ids
        names = [f"{ids[item]} ({KINDS[kind]})" for item, kind in zip(parts.origins, parts.kinds, strict=True)]
        model = ItemParts.of(self.original.model, parts.origins, shifts, names)
        model.cost_horizon = trades.horizon if trades.costs.any() else None
        return model


def _parts(rules: Constraints, trades: Rebalancing) -> Parts:
    """An item that cannot be held keeps a part without room, so that there is always one."""
    parts: list[tuple[int, int, float, float]] = []
    for item in range(rules.size):
        ranges = {} if rules.banned[item] else _ranges(trades, item, rules.floors[item], rules.ceilings[item])
        usable = [
            (item, kind, min(low, high), high)
            for kind, (low, high) in ranges.items()
            if high > 0 and low <= high + 1e-12
        ]
        parts += sorted(usable) or [(item, BOUGHT, 0.0, 0.0)]
    return Parts(*map(np.array, zip(*parts, strict=True)))


def _ranges(trades: Rebalancing, item: int, floor: float, ceiling: float) -> dict[int, tuple[float, float]]:
    """Gives the least and the most weight of each kind of part that one item may have."""
    held = trades.current[item]
    step = trades.min_trade
    if not held:
        head_start = trades.sides.head_starts[item] if trades.sides else 0.0
        return {BOUGHT: (max(floor, step - head_start), ceiling)}
    ranges = {}
    if held < ceiling - UNTRADED:
        ranges[ADDED] = max(step, floor - held), ceiling - held
    fits = held <= ceiling + UNTRADED
    if not trades.counts_or_sizes_trades:
        ranges[KEPT] = min(floor, held), held if fits else ceiling
        return ranges
    if not trades.buy_only:
        ranges[REDUCED] = floor, min(held - step, ceiling)
    can_reach_floor = held >= floor - UNTRADED or (ADDED in ranges and ranges[ADDED][0] <= ranges[ADDED][1])
    if fits and can_reach_floor:
        ranges[KEPT] = held, held
    return ranges


def _carried_over(rules: Constraints, parts: Parts) -> Iterator[Row]:
    for row in rules.rows:
        amounts = row.dense(rules.size)[parts.origins] * (row.is_weighted | parts.are_holdings)
        if row.key != COUNT or rules.min_items > 1 or rules.max_items < rules.size:
            key = COUNT_OF_ITEMS if row.key == COUNT else row.key
            yield replace(row.over_parts(amounts), key=key)
    for item in np.flatnonzero(rules.include):
        own = np.flatnonzero((parts.origins == item) & parts.are_holdings)
        yield on_held("requires holding", f"{rules.ids[item]} is included", own, 1, 1, math.inf)


def _trading_rows(trades: Rebalancing, parts: Parts) -> Iterator[Row]:
    kept = np.flatnonzero(parts.kinds == KEPT)
    held = len(trades.portfolio.items)
    if trades.max_turnover is not None:
        yield _turnover_row(trades, trades.max_turnover, parts)
    if (count := trades.max_trades) is not None:
        has_begun = trades.sides is not None and trades.sides.head_starts[parts.origins] > 0
        bought = np.flatnonzero(parts.are_bought & ~np.asarray(has_begun))
        amounts = [1] * len(bought) + [-1] * len(kept)
        yield on_held(
            "trading count", f"max_trades = {count}", np.append(bought, kept), amounts, -math.inf, count - held
        )
    if trades.buy_only:
        yield on_held("trading sales", "buy_only", kept, 1, held, math.inf)
        yield from (on_held("trading sales", "buy_only", np.array([part]), 1, 1, math.inf) for part in kept)


def _turnover_row(trades: Rebalancing, turnover: float, parts: Parts) -> Row:
    """What is bought exceeds what is sold by the cash, less what goes into any reserve."""
    amounts = parts.are_bought.astype(float)
    stated = turnover
    if trades.sides:
        amounts[parts.origins == trades.sides.reserve] = 1 / 2
        stated *= trades.sides.gross
    most = max(turnover + (1 - trades.current.sum()) / 2, 0.0)
    return on_weight("trading turnover", f"max_turnover = {stated:g}", "weight", amounts, -math.inf, most)


def _structure(rules: Constraints, trades: Rebalancing, parts: Parts, holding_parts: Ints) -> Iterator[Row]:
    """Where only weights matter, nothing need tie `added` to `kept`: buying what is being sold never helps."""
    is_tied = not rules.is_convex or rules.forced.any() or trades.counts_or_sizes_trades
    if not is_tied:
        return
    for kept, reduced, added in holding_parts:
        if min(kept, reduced) >= 0:
            yield on_held(STRUCTURE, "", np.array([kept, reduced]), 1, -math.inf, 1)
        if min(kept, added) >= 0:
            yield on_held(STRUCTURE, "", np.array([added, kept]), [1, -1], -math.inf, 0)
            if parts.ceilings[kept] < rules.floors[parts.origins[kept]] - UNTRADED:
                yield on_held(STRUCTURE, "", np.array([kept, added]), [1, -1], -math.inf, 0)
