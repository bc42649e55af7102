"""Kernels that narrow the candidates at a node, and bound the size and redundancy of what lies below it."""

import math

import numpy as np

from distsim.core.compiled import inner_kernel
from distsim.search.covers.layout import WORD_BITS, WORK, Instance, Stack

ONE = np.uint64(1)
NEVER = 1 << 40  # more projects than there can be
SLACK = 1e-7  # for rounding in sums of fractions
NODE_WORK = 40  # the fixed cost of a node,
SURVEY_WORK = 4  # and of surveying a candidate
SHRUNK = 0.75  # narrowing is repeated while it leaves less than this share of the candidates


@inner_kernel
def count_bits(word: np.uint64) -> int:
    """Counts the set bits by sideways addition, which the compiler turns into one instruction."""
    word -= (word >> ONE) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]


@inner_kernel
def lowest_bit(word: np.uint64) -> int:
    return count_bits(~word & (word - ONE))


@inner_kernel
def room(stack: Stack, depth: int, more: int) -> int:
    """Gives the redundancy that may still be added if at least `more` projects are: negative if there is no hope."""
    return stack.limits[min(depth + more, len(stack.limits) - 1)] - stack.redundancy[depth]


@inner_kernel
def fits(instance: Instance, stack: Stack, depth: int, project: int) -> bool:
    """Whether every rule could still be met with this project, if all those that help were added too."""
    for entry in range(instance.starts[project], instance.starts[project + 1]):
        row = instance.rows[entry]
        if stack.spent[depth, row] + max(instance.amounts[entry], 0.0) + instance.reliefs[row] > instance.caps[row]:
            return False
    return True


@inner_kernel
def inherit(instance: Instance, stack: Stack, depth: int, source: int, start: int, more: int) -> None:
    """Take over those candidates of the level `source` that are still of use, and note their gains."""
    spare = room(stack, depth, more)
    kept = 0
    offered = stack.lengths[source] - start
    stack.counters[WORK] += offered * (1 + instance.masks.shape[1]) + len(instance.caps) + NODE_WORK
    for at in range(start, stack.lengths[source]):
        project = stack.candidates[source, at]
        gain = 0
        for word in range(instance.masks.shape[1]):
            gain += count_bits(instance.masks[project, word] & stack.uncovered[depth, word])
        stack.gains[project] = gain
        stack.candidates[depth, kept] = project
        overlap = instance.sizes[project] - gain
        is_useful = (gain > 0) | instance.helps[project]
        kept += (overlap <= spare) & is_useful  # counted rather than tested, to spare a branch
    stack.lengths[depth] = kept
    if len(instance.caps):
        kept = 0
        for at in range(stack.lengths[depth]):
            stack.candidates[depth, kept] = stack.candidates[depth, at]
            kept += fits(instance, stack, depth, stack.candidates[depth, at])
        stack.lengths[depth] = kept


@inner_kernel
def count_needed(stack: Stack, depth: int, missing: int) -> None:
    """Fills `needed`: even with no overlap, the candidates of largest gain take so many to cover so much."""
    for gain in range(missing + 1):
        stack.by_gain[gain] = 0
    for at in range(stack.lengths[depth]):
        stack.by_gain[stack.gains[stack.candidates[depth, at]]] += 1
    gain = missing
    reached = 0
    used = 0
    for amount in range(missing + 1):
        if reached < amount:
            while gain > 0 and stack.by_gain[gain] == 0:
                gain -= 1
            stack.by_gain[gain] -= 1
            reached += gain
            used = used + 1 if gain else NEVER
        stack.needed[amount] = used


@inner_kernel
def narrow_by_size(instance: Instance, stack: Stack, depth: int, missing: int, more: int) -> int:
    """Drop candidates that gain too little for their overlap. Gives the fewest projects that are still to come."""
    while True:
        count_needed(stack, depth, missing)
        more = max(more, stack.needed[missing])
        if room(stack, depth, more) < 0:
            return NEVER
        before = stack.lengths[depth]
        kept = 0
        stack.counters[WORK] += 2 * before + missing
        for at in range(before):
            project = stack.candidates[depth, at]
            gain = stack.gains[project]
            stack.candidates[depth, kept] = project
            more_with_it = max(more, 1 + stack.needed[missing - gain])
            kept += instance.sizes[project] - gain <= room(stack, depth, more_with_it)
        stack.lengths[depth] = kept
        if kept >= SHRUNK * before:
            return more


@inner_kernel
def survey(instance: Instance, stack: Stack, depth: int) -> None:
    """Counts each uncovered requirement's options, and notes the best of them by gain and by overlap."""
    for word in range(instance.masks.shape[1]):
        bits = stack.uncovered[depth, word]
        while bits:
            need = WORD_BITS * word + lowest_bit(bits)
            stack.options[need] = 0
            stack.widest[need] = 0
            stack.overlaps[need] = np.inf
            bits &= bits - ONE
    for at in range(stack.lengths[depth]):
        project = stack.candidates[depth, at]
        gain = stack.gains[project]
        overlap_each = (instance.sizes[project] - gain) / max(gain, 1)
        stack.counters[WORK] += 2 * gain + SURVEY_WORK + instance.masks.shape[1]
        for word in range(instance.masks.shape[1]):
            bits = instance.masks[project, word] & stack.uncovered[depth, word]
            while bits:
                need = WORD_BITS * word + lowest_bit(bits)
                stack.options[need] += 1
                stack.widest[need] = max(stack.widest[need], gain)
                stack.overlaps[need] = min(stack.overlaps[need], overlap_each)
                bits &= bits - ONE


@inner_kernel
def next_requirement(instance: Instance, stack: Stack, depth: int, more: int) -> int:
    """Gives the requirement to branch on, or -1 if the survey shows that nothing below can be efficient.

    Spread each project, and its overlap, evenly over the requirements that it gains: every uncovered requirement
    then costs at least its cheapest share of both.
    """
    chosen = -1
    projects = 0.0
    overlap = 0.0
    for word in range(instance.masks.shape[1]):
        bits = stack.uncovered[depth, word]
        while bits:
            need = WORD_BITS * word + lowest_bit(bits)
            if stack.options[need] == 0:
                return -1
            projects += 1 / stack.widest[need]
            overlap += stack.overlaps[need]
            if chosen < 0 or (instance.is_sorting and stack.options[need] < stack.options[chosen]):
                chosen = need
            bits &= bits - ONE
    more = max(more, math.ceil(projects - SLACK))
    return chosen if overlap - SLACK <= room(stack, depth, more) else -1
