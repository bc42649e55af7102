"""Branch and bound over covers. A branch takes one candidate for a requirement, and excludes those tried before it.

Every portfolio is therefore reached at most once. The search stops at a portfolio that meets all the rules,
because adding a project to it could only make it larger and no less redundant.
"""

import numpy as np

from distsim.core.compiled import inner_kernel, kernel
from distsim.search.covers.layout import DEPTH, FOUND, NODES, WORK, Instance, Stack
from distsim.search.covers.pruning import (
    ONE,
    count_bits,
    inherit,
    narrow_by_size,
    next_requirement,
    room,
    survey,
)


@kernel
def explore(instance: Instance, stack: Stack, base: int, fewest: int, work: int) -> None:
    """Search below the first `base` projects of `held`, until done, out of `work`, or out of rows for covers.

    A depth of -1 starts afresh, from the candidates at that level; on return, a depth below `base` means done.
    """
    depth, source, start = stack.counters[DEPTH], -1, 0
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
            depth, source, start = depth + 1, depth, stack.cursors[depth]
    stack.counters[DEPTH] = depth


@inner_kernel
def _take(instance: Instance, stack: Stack, depth: int) -> None:
    project, overlap = stack.held[depth], 0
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
    missing, is_broken, more = 0, False, max(fewest - depth, 1)
    for word in range(instance.masks.shape[1]):
        missing += count_bits(stack.uncovered[depth, word])
    for row in range(len(instance.caps)):
        is_broken |= stack.spent[depth, row] > instance.caps[row]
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
    redundancy, at = stack.redundancy[size], stack.counters[FOUND]
    if redundancy <= stack.limits[size]:
        stack.found[at, 0], stack.found[at, 1] = size, redundancy
        for place in range(size):
            stack.found[at, 2 + place] = stack.held[place]
        stack.counters[FOUND] += 1
        stack.counters[WORK] += 40 * size
        stack.limits[size] = redundancy
        for larger in range(size + 1, len(stack.limits)):
            stack.limits[larger] = min(stack.limits[larger], redundancy - 1)


@inner_kernel
def _hardest_row(instance: Instance, stack: Stack, depth: int) -> int:
    """Of the rules not yet met, the one that the fewest candidates would help with."""
    for row in range(len(instance.caps)):
        stack.helpers[row] = 0
    for at in range(stack.lengths[depth]):
        project = stack.candidates[depth, at]
        for entry in range(instance.starts[project], instance.starts[project + 1]):
            stack.helpers[instance.rows[entry]] += instance.amounts[entry] < 0
    hardest = -1
    for row in range(len(instance.caps)):
        if stack.spent[depth, row] > instance.caps[row] and (
            hardest < 0 or stack.helpers[row] < stack.helpers[hardest]
        ):
            hardest = row
    return hardest


@inner_kernel
def _list_branches(instance: Instance, stack: Stack, depth: int, need: int, row: int) -> None:
    """Move to the front, in order, the candidates that help with the row, or else that cover the requirement."""
    line, count = stack.candidates[depth], 0
    for at in range(stack.lengths[depth]):
        project = line[at]
        is_branch = row < 0 and (instance.masks[project, need >> 6] >> np.uint64(need & 63)) & ONE == ONE
        for entry in range(instance.starts[project], instance.starts[project + 1]):
            is_branch |= instance.rows[entry] == row and instance.amounts[entry] < 0
        if is_branch:
            line[at], place, rank = line[count], count, _rank(instance, stack, project)
            while place > 0 and _rank(instance, stack, line[place - 1]) > rank:
                line[place] = line[place - 1]
                place -= 1
            line[place] = project
            stack.counters[WORK] += 2 * (count - place)
            count += 1
    stack.branches[depth] = count


@inner_kernel
def _rank(instance: Instance, stack: Stack, project: int) -> int:
    """Most new coverage first, then least overlap; without sorting, the table's order."""
    if not instance.is_sorting:
        return np.int64(project)  # type: ignore[return-value]
    return instance.sizes[project] - (stack.gains[project] << 30)
