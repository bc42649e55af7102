"""Takes the moves that would break a membership rule off the screen, before they crowd out those that would not."""

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import inner_kernel, kernel
from distsim.search.local.weighted.membership import Membership, broken_rules
from distsim.search.local.weighted.screening import NEVER, SPARE_LINES, Screen, refresh


@inner_kernel
def _strike_line(screen: Screen, line: int) -> None:
    screen.drops[line] = NEVER
    for item in range(len(screen.slopes)):
        screen.changes[line, item] = NEVER


@inner_kernel
def _strike_entrant(changes: Floats, items: Ints, entrant: int, unless_for: int) -> None:
    """An item may come in only in exchange for one other; -1 for none."""
    for line in range(len(items) + 1):
        if line == len(items) or items[line] != unless_for:
            changes[line, entrant] = NEVER


@inner_kernel
def _strike_groups(rules: Membership, items: Ints, screen: Screen) -> None:
    """An exchange within a group is always allowed. `rules.tally` holds the groups' counts."""
    for line in range(len(items) + 1):
        left = rules.group_of[items[line]] if line < len(items) else -1
        is_needed = left >= 0 and rules.tally[left] <= rules.group_min_items[left]
        if is_needed:
            screen.drops[line] = NEVER
        for item in range(len(rules.group_of)):
            joined = rules.group_of[item]
            if joined != left and (is_needed or (joined >= 0 and rules.tally[joined] >= rules.group_max_items[joined])):
                screen.changes[line, item] = NEVER


@inner_kernel
def _strike_links(rules: Membership, items: Ints, screen: Screen) -> None:
    """`rules.marks` holds the items."""
    for pair in range(len(rules.requires)):
        item, needed = rules.requires[pair, 0], rules.requires[pair, 1]
        if not rules.marks[needed]:
            _strike_entrant(screen.changes, items, item, needed)
        for line in range(len(items) if rules.marks[item] else 0):
            if items[line] == needed:
                _strike_line(screen, line)
    for pair in range(len(rules.conflicts)):
        holder = rules.conflicts[pair, 0]
        for other in range(len(rules.conflicts) if rules.marks[holder] else 0):
            if rules.conflicts[other, 1] == rules.conflicts[pair, 1]:
                _strike_entrant(screen.changes, items, rules.conflicts[other, 0], holder)


@kernel
def strike_ineligible(rules: Membership, items: Ints, screen: Screen) -> None:
    """Finish a scored screen, so that its best moves can be taken."""
    if len(rules.tally):
        broken_rules(rules, items)
        _strike_groups(rules, items, screen)
    for item in items:
        rules.marks[item] = True
    _strike_links(rules, items, screen)
    for line in range(len(items)):
        rules.marks[items[line]] = False
        if rules.forced[items[line]]:
            _strike_line(screen, line)
        if len(items) <= rules.min_items:
            screen.drops[line] = NEVER
        refresh(screen, line)
    screen.row_best[len(items)] = NEVER
    if len(items) < min(rules.max_items, len(screen.drops) - SPARE_LINES):
        refresh(screen, len(items))
