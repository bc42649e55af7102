"""Kernels that narrow the candidates at a node, and bound the size and redundancy of what lies below it."""

import math

import numpy as np

from distsim.core.compiled import inner_kernel
from distsim.search.covers.layout import WORK, Instance, Stack

ONE = np.uint64(1)
NEVER = 1 << 40  # more projects than there can be
SLACK = 1e-7


@inner_kernel
def count_bits(word: np.uint64) -> int:
    """The compiler turns this idiom into one instruction."""
    word -= (word >> ONE) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]


@inner_kernel
def lowest_bit(word: np.uint64) -> int:
    return count_bits(~word & (word - ONE))


@inner_kernel
def room(stack: Stack, depth: int, more: int) -> int:
    """The redundancy that may still be added if at least `more` projects are. Negative if there is no hope."""
    return stack.limits[min(depth + more, len(stack.limits) - 1)] - stack.redundancy[depth]


@inner_kernel
def fits(instance: Instance, stack: Stack, depth: int, project: int) -> bool:
    for entry in range(instance.starts[project], instance.starts[project + 1]):
        row = instance.rows[entry]
        if stack.spent[depth, row] + max(instance.amounts[entry], 0.0) + instance.reliefs[row] > instance.caps[row]:
            return False
    return True


@inner_kernel
def inherit(instance: Instance, stack: Stack, depth: int, source: int, start: int, more: int) -> None:
    """Take over those candidates of the level `source` that are still of use, and note their gains."""
    spare, kept = room(stack, depth, more), 0
    stack.counters[WORK] += (stack.lengths[source] - start) * (1 + instance.masks.shape[1]) + len(instance.caps) + 40
    for at in range(start, stack.lengths[source]):
        project, gain = stack.candidates[source, at], 0
        for word in range(instance.masks.shape[1]):
            gain += count_bits(instance.masks[project, word] & stack.uncovered[depth, word])
        stack.gains[project], stack.candidates[depth, kept] = gain, project
        kept += (instance.sizes[project] - gain <= spare) & ((gain > 0) | instance.helps[project])
    stack.lengths[depth] = kept
    if len(instance.caps):
        kept = 0
        for at in range(stack.lengths[depth]):
            stack.candidates[depth, kept] = stack.candidates[depth, at]
            kept += fits(instance, stack, depth, stack.candidates[depth, at])
        stack.lengths[depth] = kept


@inner_kernel
def count_needed(stack: Stack, depth: int, missing: int) -> None:
    """Even without any overlap, the candidates of largest gain need this many to cover so much."""
    for gain in range(missing + 1):
        stack.by_gain[gain] = 0
    for at in range(stack.lengths[depth]):
        stack.by_gain[stack.gains[stack.candidates[depth, at]]] += 1
    gain, reached, used = missing, 0, 0
    for amount in range(missing + 1):
        if reached < amount:
            while gain > 0 and stack.by_gain[gain] == 0:
                gain -= 1
            stack.by_gain[gain] -= 1
            reached, used = reached + gain, used + 1 if gain else NEVER
        stack.needed[amount] = used


@inner_kernel
def narrow_by_size(instance: Instance, stack: Stack, depth: int, missing: int, more: int) -> int:
    """Drop candidates that gain too little for their overlap. Gives the fewest projects that are still to come."""
    while True:
        count_needed(stack, depth, missing)
        more = max(more, stack.needed[missing])
        if room(stack, depth, more) < 0:
            return NEVER
        before, kept = stack.lengths[depth], 0
        stack.counters[WORK] += 2 * before + missing
        for at in range(before):
            project = stack.candidates[depth, at]
            gain, stack.candidates[depth, kept] = stack.gains[project], project
            kept += instance.sizes[project] - gain <= room(stack, depth, max(more, 1 + stack.needed[missing - gain]))
        stack.lengths[depth] = kept
        if 4 * kept >= 3 * before:
            return more


@inner_kernel
def survey(instance: Instance, stack: Stack, depth: int) -> None:
    """For each uncovered requirement: its options, and the best of them by gain and by overlap."""
    for word in range(instance.masks.shape[1]):
        bits = stack.uncovered[depth, word]
        while bits:
            need = 64 * word + lowest_bit(bits)
            stack.options[need], stack.widest[need], stack.overlaps[need] = 0, 0, np.inf
            bits &= bits - ONE
    for at in range(stack.lengths[depth]):
        project = stack.candidates[depth, at]
        gain = stack.gains[project]
        overlap_each = (instance.sizes[project] - gain) / max(gain, 1)
        stack.counters[WORK] += 2 * gain + 4 + instance.masks.shape[1]
        for word in range(instance.masks.shape[1]):
            bits = instance.masks[project, word] & stack.uncovered[depth, word]
            while bits:
                need = 64 * word + lowest_bit(bits)
                stack.options[need] += 1
                stack.widest[need], stack.overlaps[need] = (
                    max(stack.widest[need], gain),
                    min(stack.overlaps[need], overlap_each),
                )
                bits &= bits - ONE


@inner_kernel
def next_requirement(instance: Instance, stack: Stack, depth: int, more: int) -> int:
    """The requirement to branch on, or -1 if the survey shows that nothing below can be efficient.

    Spread each project, and its overlap, evenly over the requirements that it gains: every uncovered requirement
    then costs at least its cheapest share of both.
    """
    chosen, projects, overlap = -1, 0.0, 0.0
    for word in range(instance.masks.shape[1]):
        bits = stack.uncovered[depth, word]
        while bits:
            need = 64 * word + lowest_bit(bits)
            if stack.options[need] == 0:
                return -1
            projects, overlap = projects + 1 / stack.widest[need], overlap + stack.overlaps[need]
            if chosen < 0 or (instance.is_sorting and stack.options[need] < stack.options[chosen]):
                chosen = need
            bits &= bits - ONE
    return chosen if overlap - SLACK <= room(stack, depth, max(more, math.ceil(projects - SLACK))) else -1
