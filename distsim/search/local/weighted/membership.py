"""The rules on which items may be held together, and how far a subset is from meeting every rule."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.compiled import kernel
from distsim.problem.linear.constraints import Columns, Constraints
from distsim.search.local.weighted.tuning import MEAN_MISS, SUM_MISS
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
    """Gives the rules over a candidate list, which must hold the forced items and whatever its items require."""
    size = len(candidates)
    place_in_list = np.full(rules.size, -1)
    place_in_list[candidates] = np.arange(size)
    forced = rules.forced[candidates]
    columns = rules.columns_but_count.among(candidates)
    pairs = place_in_list[rules.implications]

    parts = rules.moves.holding_parts
    positions = np.where(parts >= 0, place_in_list[parts], -1)
    holdings, _ = np.nonzero(positions >= 0)
    holding_of = np.full(size, -1)
    holding_of[positions[positions >= 0]] = holdings

    return Membership(
        min_items=rules.min_items,
        max_items=rules.max_items,
        forced=forced,
        forced_count=int(forced.sum()),
        columns=columns,
        members=columns.transposed(),
        implications=pairs[pairs[:, 0] >= 0],
        positions=positions,
        holding_of=holding_of,
        excess=np.zeros(len(columns.bounds)),
        breaks=np.zeros(size, dtype=np.int64),
        marginal=np.zeros(size, dtype=np.int64),
    )


@kernel
def membership_faults(rules: Membership, items: Ints) -> float:
    """Gives by how many items a subset misses the count, the forced items and the rows. Leaves each row's `excess`."""
    too_few = max(rules.min_items - len(items), 0)
    too_many = max(len(items) - rules.max_items, 0)
    faults = float(rules.forced_count + too_few + too_many)
    for row in range(len(rules.excess)):
        rules.excess[row] = -rules.columns.bounds[row]
    for item in items:
        faults -= rules.forced[item]
        for at in range(rules.columns.starts[item], rules.columns.starts[item + 1]):
            rules.excess[rules.columns.rows[at]] += rules.columns.amounts[at]
    for excess in rules.excess:
        faults += max(excess, 0.0)
    return faults


@kernel
def subset_shortfall(universe: Universe, rules: Membership, items: Ints, level: float, scratch: Floats) -> float:
    """Gives how far a subset is from keeping the membership rules, and from meeting each weight rule taken alone."""
    floors = ceilings = 0.0
    for item in items:
        floors += universe.floors[item]
        ceilings += universe.ceilings[item]
    sum_missed = max(floors - 1.0 - FEASIBLE, 0.0) + max(1.0 - FEASIBLE - ceilings, 0.0)
    missed = membership_faults(rules, items) + SUM_MISS * sum_missed

    for row in range(MEAN_ROW, len(universe.rows)):
        low = level if row == MEAN_ROW else universe.row_low[row]
        high = universe.row_high[row]
        weight = MEAN_MISS if row == MEAN_ROW else 1.0
        if low > -np.inf:
            most = highest(universe, items, universe.rows[row], 1.0, scratch)
            missed += weight * max(low - FEASIBLE - most, 0.0)
        if high < np.inf:
            least = -highest(universe, items, universe.rows[row], -1.0, scratch)
            missed += weight * max(least - high - FEASIBLE, 0.0)
    return missed
