"""The rules on which items may be held together, and how far a subset is from meeting every rule."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.compiled import inner_kernel, kernel
from distsim.problem.constraints import Columns, Constraints
from distsim.problem.rows import COUNT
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
    implications: Ints
    excess: Floats  # scratch, by row: its sum less its bound


def membership_of(rules: Constraints) -> Membership:
    columns = Columns.of([row for row in rules.inequalities if row.key != COUNT], rules.size)
    counts, excess = (rules.min_items, rules.max_items), np.zeros(len(columns.bounds))
    return Membership(*counts, rules.forced.copy(), int(rules.forced.sum()), columns, rules.implications.copy(), excess)


def membership_among(rules: Membership, candidates: Ints) -> Membership:
    """The candidates must hold the forced items, and whatever they require."""
    local = np.full(len(rules.forced), -1)
    local[candidates] = np.arange(len(candidates))
    pairs, columns = local[rules.implications], rules.columns.among(candidates)
    return rules._replace(forced=rules.forced[candidates], columns=columns, implications=pairs[pairs[:, 0] >= 0])


@inner_kernel
def add_column(rules: Membership, item: int, sign: float) -> None:
    columns = rules.columns
    for at in range(columns.starts[item], columns.starts[item + 1]):
        rules.excess[columns.rows[at]] += sign * columns.amounts[at]


@kernel
def broken_rules(rules: Membership, items: Ints) -> float:
    """By how many items a subset misses the count, the forced items and the rows. Leaves each row's `excess`."""
    broken = float(rules.forced_count + max(rules.min_items - len(items), 0) + max(len(items) - rules.max_items, 0))
    for row in range(len(rules.excess)):
        rules.excess[row] = -rules.columns.bounds[row]
    for item in items:
        broken -= rules.forced[item]
        add_column(rules, item, 1.0)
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
