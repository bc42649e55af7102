"""The rules on which items may be held together, and how far a subset is from meeting every rule."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.compiled import inner_kernel, kernel
from distsim.problem.constraints import Constraints
from distsim.weights.trade_off import highest
from distsim.weights.universe import MEAN_ROW, Universe

SLACK = 1e-11


class Membership(NamedTuple):
    """Over the items of one candidates. Each (item, needed) and (item, rival set) pair is a row."""

    min_items: int
    max_items: int
    forced: Bools
    forced_count: int
    group_of: Ints
    group_min_items: Ints
    group_max_items: Ints
    requires: Ints
    conflicts: Ints  # sorted by rival set
    marks: Bools  # scratch, all false between calls
    tally: Ints  # scratch, by group


def membership(rules: Constraints, candidates: Ints) -> Membership:
    """The candidates must hold the forced items, and whatever its items require."""
    local = np.full(rules.size, -1)
    local[candidates] = np.arange(len(candidates))
    requires = local[rules.requires]
    rivals = [(item, number) for number, members in enumerate(rules.conflicts) for item in local[members] if item >= 0]
    return Membership(
        rules.min_items,
        rules.max_items,
        rules.forced[candidates],
        int(rules.forced.sum()),
        rules.group_of[candidates],
        rules.group_min_items.copy(),
        rules.group_max_items.copy(),
        requires[requires[:, 0] >= 0],
        np.array(rivals, dtype=np.int64).reshape(-1, 2),
        np.zeros(len(candidates), dtype=bool),
        np.zeros(len(rules.group_names), dtype=np.int64),
    )


@inner_kernel
def _broken_links(rules: Membership, items: Ints) -> int:
    broken = 0
    for item in items:
        rules.marks[item] = True
    for pair in range(len(rules.requires)):
        broken += rules.marks[rules.requires[pair, 0]] and not rules.marks[rules.requires[pair, 1]]
    taken_set = -1
    for pair in range(len(rules.conflicts)):
        if rules.marks[rules.conflicts[pair, 0]]:
            broken += rules.conflicts[pair, 1] == taken_set
            taken_set = rules.conflicts[pair, 1]
    for item in items:
        rules.marks[item] = False
    return broken


@kernel
def broken_rules(rules: Membership, items: Ints) -> int:
    """How many counts, forced items, dependencies and conflicts a subset breaks."""
    broken = rules.forced_count + max(rules.min_items - len(items), 0) + max(len(items) - rules.max_items, 0)
    for group in range(len(rules.tally)):
        rules.tally[group] = 0
    for item in items:
        broken -= rules.forced[item]
        if rules.group_of[item] >= 0:
            rules.tally[rules.group_of[item]] += 1
    for group in range(len(rules.tally)):
        count = rules.tally[group]
        broken += max(rules.group_min_items[group] - count, 0) + max(count - rules.group_max_items[group], 0)
    return broken + _broken_links(rules, items)


@kernel
def shortfall(universe: Universe, rules: Membership, items: Ints, level: float, scratch: Floats) -> float:
    """Zero if a subset keeps the membership rules and can meet each weight rule taken alone."""
    least = most = 0.0
    for item in items:
        least, most = least + universe.floors[item], most + universe.ceilings[item]
    missed = broken_rules(rules, items) + 100.0 * (max(least - 1.0 - SLACK, 0.0) + max(1.0 - SLACK - most, 0.0))
    for row in range(MEAN_ROW, len(universe.rows)):
        low, high = level if row == MEAN_ROW else universe.row_low[row], universe.row_high[row]
        weight = 0.01 if row == MEAN_ROW else 1.0
        if low > -np.inf:
            missed += weight * max(low - SLACK - highest(universe, items, universe.rows[row], 1.0, scratch), 0.0)
        if high < np.inf:
            missed += weight * max(-highest(universe, items, universe.rows[row], -1.0, scratch) - high - SLACK, 0.0)
    return missed
