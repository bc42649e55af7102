"""Strikes the moves that would break a row on "held" off the screen, before they crowd out those that would not."""

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import inner_kernel, kernel
from distsim.search.local.weighted.membership import Membership, add_column, broken_rules
from distsim.search.local.weighted.screening import NEVER, SPARE_LINES, Screen, refresh


@inner_kernel
def _strike_entrants(rules: Membership, changes: Floats) -> bool:
    """Given the `excess` without it, an entrant must mend every broken row and break none. Says if any is broken."""
    columns, broken = rules.columns, 0
    for excess in rules.excess:
        broken += excess > 0
    for item in range(len(changes)):
        left = broken
        for at in range(columns.starts[item], columns.starts[item + 1]):
            excess = rules.excess[columns.rows[at]]
            left += int(excess + columns.amounts[at] > 0) - int(excess > 0)
        if left:
            changes[item] = NEVER
    return broken > 0


@kernel
def strike_ineligible(rules: Membership, items: Ints, screen: Screen) -> None:
    """Finish a scored screen, so that its best moves can be taken."""
    broken_rules(rules, items)
    for line in range(len(items)):
        if rules.forced[items[line]]:
            for item in range(len(screen.slopes)):
                screen.changes[line, item] = NEVER
        is_needed = rules.forced[items[line]] or len(items) <= rules.min_items
        if len(rules.excess):
            add_column(rules, items[line], -1.0)
            is_needed |= _strike_entrants(rules, screen.changes[line])
            add_column(rules, items[line], 1.0)
        if is_needed:
            screen.drops[line] = NEVER
        refresh(screen, line)
    screen.row_best[len(items)] = NEVER
    if len(items) < min(rules.max_items, len(screen.drops) - SPARE_LINES):
        _strike_entrants(rules, screen.changes[len(items)])
        refresh(screen, len(items))
