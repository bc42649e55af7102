"""Branch and bound over covers. A branch takes one candidate for a requirement, and excludes those tried before it.

Every portfolio is therefore reached at most once. The search stops at a portfolio that meets all the rules,
because adding a project to it could only make it larger and no less redundant.
"""

import numpy as np

from distsim.core.compiled import inner_kernel, kernel
from distsim.search.covers.layout import (
    DEPTH,
    FIRST_PROJECT,
    FOUND,
    NODES,
    REDUNDANCY,
    SIZE,
    WORD_BITS,
    WORK,
    Instance,
    Stack,
)
from distsim.search.covers.pruning import (
    ONE,
    count_bits,
    inherit,
    narrow_by_size,
    next_requirement,
    room,
    survey,
)

RECORD_WORK = 40  # for each project of a cover, which Python has to sort and count
GAIN_SHIFT = 30  # puts a project's gain above its size, in one number to sort by


@kernel
def explore(instance: Instance, stack: Stack, base: int, fewest: int, work: int) -> None:
    """Search below the first `base` projects of `held`, until done, out of `work`, or out of rows for covers.

    A depth of -1 starts afresh, from the candidates at that level; on return, a depth below `base` means done.
    """
    depth = stack.counters[DEPTH]
    source = -1  # while a node waits to be expanded: the level whose candidates it inherits,
    start = 0  # from this one on
    if depth < 0:
        for level in range(base):
            _take(instance, stack, level)
        depth = source = base
    while depth >= base:
        if source >= 0:
            _expand(instance, stack, depth, source, start, fewest)
            source = -1
        elif stack.cursors[depth] == stack.branches[depth]:
            depth -= 1
        elif stack.counters[FOUND] == len(stack.found) or (stack.counters[WORK] >= work and depth > base):
            break
        else:
            stack.held[depth] = stack.candidates[depth, stack.cursors[depth]]
            stack.cursors[depth] += 1
            _take(instance, stack, depth)
            source = depth
            start = stack.cursors[depth]
            depth += 1
    stack.counters[DEPTH] = depth


@inner_kernel
def _take(instance: Instance, stack: Stack, depth: int) -> None:
    """Works out the next level of the stack from this one and the project held here."""
    project = stack.held[depth]
    overlap = 0
    for word in range(instance.masks.shape[1]):
        overlap += count_bits(instance.masks[project, word] & ~stack.uncovered[depth, word])
        stack.uncovered[depth + 1, word] = stack.uncovered[depth, word] & ~instance.masks[project, word]
    stack.redundancy[depth + 1] = stack.redundancy[depth] + overlap
    for row in range(len(instance.caps)):
        stack.spent[depth + 1, row] = stack.spent[depth, row]
    for entry in range(instance.starts[project], instance.starts[project + 1]):
        stack.spent[depth + 1, instance.rows[entry]] += instance.amounts[entry]


@inner_kernel
def _expand(instance: Instance, stack: Stack, depth: int, source: int, start: int, fewest: int) -> None:
    """Record the node if it is a portfolio, and otherwise list its branches, if it has any hope."""
    stack.counters[NODES] += 1
    stack.cursors[depth] = stack.branches[depth] = 0
    missing = 0
    for word in range(instance.masks.shape[1]):
        missing += count_bits(stack.uncovered[depth, word])
    is_broken = False
    for row in range(len(instance.caps)):
        is_broken |= stack.spent[depth, row] > instance.caps[row]
    more = max(fewest - depth, 1)  # projects that are still to come, at least
    if not missing and not is_broken:
        _record(stack, depth)
        return
    if room(stack, depth, more) < 0:
        return
    inherit(instance, stack, depth, source, start, more)
    more = narrow_by_size(instance, stack, depth, missing, more)
    if room(stack, depth, more) < 0:
        return
    need = -1
    if missing:
        survey(instance, stack, depth)
        need = next_requirement(instance, stack, depth, more)
        if need < 0:
            return
    row = _hardest_row(instance, stack, depth) if is_broken else -1
    if row >= 0 and need >= 0 and stack.options[need] < stack.helpers[row]:
        row = -1
    _list_branches(instance, stack, depth, need, row)


@inner_kernel
def _record(stack: Stack, size: int) -> None:
    """Writes the cover down if it is of interest, and tightens the limits on those still to be met."""
    redundancy = stack.redundancy[size]
    at = stack.counters[FOUND]
    if redundancy <= stack.limits[size]:
        stack.found[at, SIZE] = size
        stack.found[at, REDUNDANCY] = redundancy
        for place in range(size):
            stack.found[at, FIRST_PROJECT + place] = stack.held[place]
        stack.counters[FOUND] += 1
        stack.counters[WORK] += RECORD_WORK * size
        stack.limits[size] = redundancy
        for larger in range(size + 1, len(stack.limits)):
            stack.limits[larger] = min(stack.limits[larger], redundancy - 1)


@inner_kernel
def _hardest_row(instance: Instance, stack: Stack, depth: int) -> int:
    """Gives the rule, of those not yet met, that the fewest candidates would help with."""
    for row in range(len(instance.caps)):
        stack.helpers[row] = 0
    for at in range(stack.lengths[depth]):
        project = stack.candidates[depth, at]
        for entry in range(instance.starts[project], instance.starts[project + 1]):
            stack.helpers[instance.rows[entry]] += instance.amounts[entry] < 0
    hardest = -1
    for row in range(len(instance.caps)):
        is_unmet = stack.spent[depth, row] > instance.caps[row]
        if is_unmet and (hardest < 0 or stack.helpers[row] < stack.helpers[hardest]):
            hardest = row
    return hardest


@inner_kernel
def _list_branches(instance: Instance, stack: Stack, depth: int, need: int, row: int) -> None:
    """Move to the front, in order, the candidates that help with the row, or else that cover the requirement."""
    line = stack.candidates[depth]
    word = need // WORD_BITS
    bit = ONE << np.uint64(need % WORD_BITS)
    count = 0
    for at in range(stack.lengths[depth]):
        project = line[at]
        is_branch = row < 0 and (instance.masks[project, word] & bit) == bit
        for entry in range(instance.starts[project], instance.starts[project + 1]):
            is_branch |= instance.rows[entry] == row and instance.amounts[entry] < 0
        if is_branch:
            line[at] = line[count]
            place = count
            rank = _rank(instance, stack, project)
            while place > 0 and _rank(instance, stack, line[place - 1]) > rank:
                line[place] = line[place - 1]
                place -= 1
            line[place] = project
            stack.counters[WORK] += 2 * (count - place)
            count += 1
    stack.branches[depth] = count


@inner_kernel
def _rank(instance: Instance, stack: Stack, project: int) -> int:
    """Puts most new coverage first, then least overlap. Without sorting, it keeps the table's order."""
    if not instance.is_sorting:
        return np.int64(project)  # type: ignore[return-value]
    return instance.sizes[project] - (stack.gains[project] << GAIN_SHIFT)
