"""Strikes the moves that would break a row on "held" off the screen, before they crowd out those that would not."""

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import constant, inner_kernel, kernel
from distsim.problem.linear.constraints import Columns
from distsim.search.local.weighted.membership import Membership, membership_faults
from distsim.search.local.weighted.screening import NEVER, SPARE_LINES, Screen, refresh

# Whether a row is being counted into `breaks`, or taken back out.
IN = constant(1)
OUT = constant(-1)


@inner_kernel
def _count_row(members: Columns, breaks: Ints, row: int, excess: float, sign: int) -> int:
    """Add to `breaks`, or take back, what each item's entry would change about this row. Gives the row's own count."""
    for at in range(members.starts[row], members.starts[row + 1]):
        breaks[members.rows[at]] += sign * (int(excess + members.amounts[at] > 0) - int(excess > 0))
    return sign * int(excess > 0)


@inner_kernel
def _shift(rules: Membership, item: int, sign: float) -> int:
    """Count an item in or out of its rows. Gives the change in the number that are broken."""
    columns = rules.columns
    change = 0
    for at in range(columns.starts[item], columns.starts[item + 1]):
        row = columns.rows[at]
        change += _count_row(rules.members, rules.breaks, row, rules.excess[row], OUT)
        rules.excess[row] += sign * columns.amounts[at]
        change += _count_row(rules.members, rules.breaks, row, rules.excess[row], IN)
    return change


@inner_kernel
def _strike_entrants(changes: Floats, breaks: Ints, broken: int) -> None:
    """Strike the items with which any row would be broken, where `broken` rows are without them."""
    for item in range(len(changes)):
        changes[item] = NEVER if broken + breaks[item] > 0 else changes[item]


@kernel
def strike_ineligible(rules: Membership, items: Ints, screen: Screen) -> None:
    """Finish a scored screen, so that its best moves can be taken."""
    membership_faults(rules, items)  # for each row's `excess`
    rows = len(rules.excess)
    for item in range(len(rules.breaks)):
        rules.breaks[item] = 0
    broken = 0
    for row in range(rows):
        broken += _count_row(rules.members, rules.breaks, row, rules.excess[row], IN)

    count = len(items)
    for line in range(count):
        broken_without = broken + _shift(rules, items[line], -1.0)
        if rules.forced[items[line]]:
            broken_without += rows + 1  # more than any entrant could mend
        if broken_without or rows:
            _strike_entrants(screen.changes[line], rules.breaks, broken_without)
        if broken_without or count <= rules.min_items:
            screen.drops[line] = NEVER
        _shift(rules, items[line], 1.0)
        refresh(screen, line)

    # The line after the held items has the moves that only add.
    screen.row_best[count] = NEVER
    if count < min(rules.max_items, len(screen.drops) - SPARE_LINES):
        _strike_entrants(screen.changes[count], rules.breaks, broken)
        refresh(screen, count)
