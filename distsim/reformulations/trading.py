"""A rebalancing as an ordinary problem, in which costs and trading limits are linear.

A current holding h is split into parts that a search takes or leaves like any item:

    kept      exactly h
    reduced   from the floor to h - min_trade; never together with `kept`
    added     from min_trade to the ceiling less h; only on top of `kept`

With none of them it is sold out. Every other item is one part, which is bought. So turnover is a sum of weights, the
trades are a count of parts, and a cost lowers the mean of what is bought and raises that of what is not sold.
Where no rule counts or sizes trades, `kept` reaches down to the floor, and there is no `reduced`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InfeasibleError
from distsim.files.tables import Notes
from distsim.models.views import ItemParts
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.rows import COUNT, STRUCTURE, Row, on_held
from distsim.problem.problem import Problem
from distsim.problem.rules import Rules
from distsim.problem.trading import UNTRADED, Rebalancing

KEPT, REDUCED, ADDED, BOUGHT = range(4)
KINDS = ("kept", "reduced", "added", "bought")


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
        """Each item's part of this kind, or -1."""
        places = dict(zip(self.origins[self.kinds == kind].tolist(), np.flatnonzero(self.kinds == kind), strict=True))
        return np.array([places.get(item, -1) for item in items.tolist()], dtype=np.int64)


def split_holdings(problem: Problem, trades: Rebalancing) -> Problem:
    rules = problem.constraints
    parts = _parts(rules, trades)
    rates = trades.costs / trades.horizon
    shifts = np.where(parts.are_bought, -1, 1) * rates[parts.origins] - rates @ trades.current
    names = [f"{problem.ids[item]} ({KINDS[kind]})" for item, kind in zip(parts.origins, parts.kinds, strict=True)]
    model = ItemParts.of(problem.model, parts.origins, shifts, names)
    split = Problem(model, Rules(allocation="weights"), problem.goal, problem.search)
    own, held = split.constraints, np.flatnonzero(trades.current)
    own.floors, own.ceilings, own.exclude = parts.floors, parts.ceilings, parts.ceilings <= 0
    own.positions = np.column_stack([parts.of(held, kind) for kind in (KEPT, REDUCED, ADDED)])
    most_added = min(int((parts.kinds == ADDED).sum()), own.size if trades.max_trades is None else trades.max_trades)
    own.min_items, own.max_items = rules.min_items, min(rules.max_items + most_added, own.size)
    count = on_held(COUNT, "the count", np.arange(own.size), 1, own.min_items, own.max_items)
    rows = [*_carried_over(rules, parts), *_trading_rows(rules, trades, parts), *_structure(rules, trades, parts, own)]
    is_single = [len(row.items) == 1 and not row.is_weighted and row.low == row.amounts[0] == 1 for row in rows]
    own.include[[row.items[0] for row, single in zip(rows, is_single, strict=True) if single]] = True
    own.adopt([count, *rows], Notes())
    model.rows = rows
    return split


def _parts(rules: Constraints, trades: Rebalancing) -> Parts:
    """An item that cannot be held keeps a part without room, so that there is always one."""
    step, parts = trades.min_trade, list[tuple[int, int, float, float]]()
    is_discrete = trades.max_trades is not None or step > 0
    for item, (held, floor, ceiling) in enumerate(zip(trades.current, rules.floors, rules.ceilings, strict=True)):
        ranges = {BOUGHT: (max(floor, step), ceiling)}
        if held and not rules.banned[item]:
            ranges = {ADDED: (max(step, floor - held), ceiling - held)} if held < ceiling - UNTRADED else {}
            if not is_discrete:
                ranges[KEPT] = min(floor, held), held if held <= ceiling + UNTRADED else ceiling
            else:
                ranges[REDUCED] = floor, min(held - step, ceiling)
                is_allowed = held >= floor - UNTRADED or (ADDED in ranges and ranges[ADDED][0] <= ranges[ADDED][1])
                ranges |= {KEPT: (held, held)} if held <= ceiling + UNTRADED and is_allowed else {}
        usable = [
            (item, kind, min(low, high), high)
            for kind, (low, high) in ranges.items()
            if high > 0 and low <= high + 1e-12
        ]
        parts += sorted(usable) if usable and not rules.banned[item] else [(item, BOUGHT, 0.0, 0.0)]
    return Parts(*map(np.array, zip(*parts, strict=True)))


def _carried_over(rules: Constraints, parts: Parts) -> Iterator[Row]:
    for row in rules.rows:
        amounts = row.dense(rules.size)[parts.origins] * (row.is_weighted | parts.are_holdings)
        items = np.flatnonzero(amounts)
        items = items[np.argsort(amounts[items] < 0, kind="stable")]  # as an implication has them
        if row.key != COUNT or rules.min_items > 1 or rules.max_items < rules.size:
            yield replace(row, key=row.key + " of items" * (row.key == COUNT), items=items, amounts=amounts[items])
    for item in np.flatnonzero(rules.include):
        own = np.flatnonzero((parts.origins == item) & parts.are_holdings)
        yield on_held("requires holding", f"{rules.ids[item]} is included", own, 1, 1, math.inf)


def _trading_rows(rules: Constraints, trades: Rebalancing, parts: Parts) -> Iterator[Row]:
    bought, kept = np.flatnonzero(parts.are_bought), np.flatnonzero(parts.kinds == KEPT)
    if (turnover := trades.max_turnover) is not None:
        # What is bought exceeds what is sold by the cash.
        most = max(turnover + (1 - trades.current.sum()) / 2, 0.0)
        yield Row(
            "trading turnover", f"max_turnover = {turnover:g}", "weight", True, bought, np.ones(len(bought)), high=most
        )
    if (count := trades.max_trades) is not None:
        amounts, high = [1] * len(bought) + [-1] * len(kept), count - len(trades.portfolio.items)
        yield on_held("trading count", f"max_trades = {count}", np.append(bought, kept), amounts, -math.inf, high)
    small = np.flatnonzero((trades.current > 0) & (trades.current < trades.min_trade - UNTRADED))
    for item, part in zip(small, parts.of(small, KEPT), strict=True):
        name = f"{rules.ids[item]} is too small to sell ({trades.current[item]:.6g}, min_trade = {trades.min_trade:g})"
        if part < 0:
            raise InfeasibleError(f"{name}, but the rules do not allow it to be kept")
        yield on_held("trading size", name, np.array([part]), 1, 1, math.inf)


def _structure(rules: Constraints, trades: Rebalancing, parts: Parts, own: Constraints) -> Iterator[Row]:
    """Where only weights matter, nothing need tie `added` to `kept`: buying what is being sold never helps."""
    is_tied = not rules.is_convex or rules.forced.any() or trades.max_trades is not None or trades.min_trade > 0
    for kept, reduced, added in own.positions if is_tied else ():
        if min(kept, reduced) >= 0:
            yield on_held(STRUCTURE, "", np.array([kept, reduced]), 1, -math.inf, 1)
        if min(kept, added) >= 0:
            yield on_held(STRUCTURE, "", np.array([added, kept]), [1, -1], -math.inf, 0)
            if parts.ceilings[kept] < rules.floors[parts.origins[kept]] - UNTRADED:
                yield on_held(STRUCTURE, "", np.array([kept, added]), [1, -1], -math.inf, 0)
