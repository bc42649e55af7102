"""Strikes the moves that would break a row on "held" off the screen, before they crowd out those that would not."""

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import constant, inner_kernel, kernel
from distsim.problem.linear.constraints import Columns
from distsim.search.local.weighted.membership import Membership, broken_rules
from distsim.search.local.weighted.screening import NEVER, SPARE_LINES, Screen, refresh

IN, OUT = constant(1), constant(-1)


@inner_kernel
def _count_row(members: Columns, breaks: Ints, row: int, excess: float, sign: int) -> int:
    """Add to `breaks`, or take back, what each item's entry would change about this row. Gives the row's own count."""
    for at in range(members.starts[row], members.starts[row + 1]):
        breaks[members.rows[at]] += sign * (int(excess + members.amounts[at] > 0) - int(excess > 0))
    return sign * int(excess > 0)


@inner_kernel
def _shift(rules: Membership, item: int, sign: float) -> int:
    """Count an item in or out of its rows. Gives the change in the number that are broken."""
    columns, change = rules.columns, 0
    for at in range(columns.starts[item], columns.starts[item + 1]):
        row = columns.rows[at]
        change += _count_row(rules.members, rules.breaks, row, rules.excess[row], OUT)
        rules.excess[row] += sign * columns.amounts[at]
        change += _count_row(rules.members, rules.breaks, row, rules.excess[row], IN)
    return change


@inner_kernel
def _strike_entrants(changes: Floats, breaks: Ints, broken: int) -> None:
    for item in range(len(changes)):
        changes[item] = NEVER if broken + breaks[item] > 0 else changes[item]


@kernel
def strike_ineligible(rules: Membership, items: Ints, screen: Screen) -> None:
    """Finish a scored screen, so that its best moves can be taken."""
    broken_rules(rules, items)
    broken = 0
    for item in range(len(rules.breaks)):
        rules.breaks[item] = 0
    for row in range(len(rules.excess)):
        broken += _count_row(rules.members, rules.breaks, row, rules.excess[row], IN)
    for line in range(len(items)):
        without = broken + _shift(rules, items[line], -1.0) + rules.forced[items[line]] * (len(rules.excess) + 1)
        if without or len(rules.excess):
            _strike_entrants(screen.changes[line], rules.breaks, without)
        if without or len(items) <= rules.min_items:
            screen.drops[line] = NEVER
        _shift(rules, items[line], 1.0)
        refresh(screen, line)
    screen.row_best[len(items)] = NEVER
    if len(items) < min(rules.max_items, len(screen.drops) - SPARE_LINES):
        _strike_entrants(screen.changes[len(items)], rules.breaks, broken)
        refresh(screen, len(items))
