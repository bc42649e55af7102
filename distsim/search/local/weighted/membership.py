"""The rules on which items may be held together, and how far a subset is from meeting every rule."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.compiled import kernel
from distsim.problem.linear.constraints import Columns, Constraints
from distsim.weights.active_set import FEASIBLE
from distsim.weights.trade_off import highest
from distsim.weights.universe import MEAN_ROW, Universe


class Membership(NamedTuple):
    """The rows on "held", over the items of one candidate list. The count and the implications are recognised."""

    min_items: int
    max_items: int
    forced: Bools
    forced_count: int
    columns: Columns  # of every inequality but the count's
    members: Columns  # the same, transposed
    implications: Ints
    positions: Ints  # by current holding: its parts kept, reduced and added, or -1
    holding_of: Ints  # by item: the current holding that it is part of, or -1
    excess: Floats  # scratch, by row: its sum less its bound
    breaks: Ints  # scratch, by item: how many more rows would be broken with it
    marginal: Ints  # scratch: a subset


def membership_of(rules: Constraints, candidates: Ints) -> Membership:
    """The candidates must hold the forced items, and whatever they require."""
    local, columns = np.full(rules.size, -1), rules.columns_but_count.among(candidates)
    local[candidates] = np.arange(len(candidates))
    pairs, forced = local[rules.implications], rules.forced[candidates]
    rows = columns, columns.transposed(), pairs[pairs[:, 0] >= 0]
    positions, holding_of = (
        np.where(rules.moves.holding_parts >= 0, local[rules.moves.holding_parts], -1),
        np.full(len(candidates), -1),
    )
    holding_of[positions[positions >= 0]] = np.nonzero(positions >= 0)[0]
    breaks, marginal = np.zeros((2, len(candidates)), dtype=np.int64)
    scratch = np.zeros(len(columns.bounds)), breaks, marginal
    return Membership(
        rules.min_items, rules.max_items, forced, int(forced.sum()), *rows, positions, holding_of, *scratch
    )


@kernel
def broken_rules(rules: Membership, items: Ints) -> float:
    """By how many items a subset misses the count, the forced items and the rows. Leaves each row's `excess`."""
    broken = float(rules.forced_count + max(rules.min_items - len(items), 0) + max(len(items) - rules.max_items, 0))
    for row in range(len(rules.excess)):
        rules.excess[row] = -rules.columns.bounds[row]
    for item in items:
        broken -= rules.forced[item]
        for at in range(rules.columns.starts[item], rules.columns.starts[item + 1]):
            rules.excess[rules.columns.rows[at]] += rules.columns.amounts[at]
    for excess in rules.excess:
        broken += max(excess, 0.0)
    return broken


@kernel
def shortfall(universe: Universe, rules: Membership, items: Ints, level: float, scratch: Floats) -> float:
    """Zero if a subset keeps the membership rules and can meet each weight rule taken alone."""
    least = most = 0.0
    for item in items:
        least, most = least + universe.floors[item], most + universe.ceilings[item]
    missed = broken_rules(rules, items) + 100.0 * (max(least - 1.0 - FEASIBLE, 0.0) + max(1.0 - FEASIBLE - most, 0.0))
    for row in range(MEAN_ROW, len(universe.rows)):
        low, high = level if row == MEAN_ROW else universe.row_low[row], universe.row_high[row]
        weight = 0.01 if row == MEAN_ROW else 1.0
        if low > -np.inf:
            missed += weight * max(low - FEASIBLE - highest(universe, items, universe.rows[row], 1.0, scratch), 0.0)
        if high < np.inf:
            missed += weight * max(-highest(universe, items, universe.rows[row], -1.0, scratch) - high - FEASIBLE, 0.0)
    return missed
