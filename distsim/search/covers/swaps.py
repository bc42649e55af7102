"""A row-weighting local search over portfolios of one size, which need not be covers.

Each step covers one bare requirement by the best swap that is not tabu. Whatever stays bare gains weight, and so
does an excess of redundancy, until the search leaves its local optimum.
"""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints, Words
from distsim.core.compiled import inner_kernel, kernel
from distsim.core.random_numbers import below
from distsim.search.covers.layout import Instance

# Places in `Swaps.counters`.
STEP, WORK, LOAD, LOAD_WEIGHT = range(4)
NEVER = 1 << 60  # a step that is never reached, and a cost above all others

TENURE = 2  # steps before a swap may be undone
TENURE_SPREAD = 3  # a project that left waits a random number of further steps below this, which breaks cycles
STEP_WORK = 50  # the fixed cost of a step


class Lists(NamedTuple):
    """Each project's requirements, and each requirement's optional projects, as compressed rows."""

    need_starts: Ints
    needs: Ints
    option_starts: Ints
    options: Ints


class Swaps(NamedTuple):
    held: Ints  # by slot
    settled: Ints  # by slot: the step from which its project may leave
    losses: Ints  # by slot: the weight that only its project covers,
    saved: Ints  # and how much of that a newcomer would cover
    times: Ints  # by requirement: how often it is covered,
    owners: Ints  # the sum of the slots that cover it,
    weights: Ints  # and its weight
    tabu_until: Ints  # by project: the step from which it may be added
    spent: Floats  # by rule
    counters: Ints  # LOAD is the sum of `times`
    random_state: Words


def lists_of(covers: Bools, optional: Ints) -> Lists:
    def compressed(flags: Bools) -> tuple[Ints, Ints]:
        return np.append(0, np.cumsum(flags.sum(axis=1))), np.nonzero(flags)[1].astype(np.int64)

    starts, places = compressed(covers[optional].T)
    return Lists(*compressed(covers), starts, optional[places])


def new_swaps(instance: Instance, lists: Lists, held: Ints, forced: int, random_state: Words) -> Swaps:
    """The first `forced` projects never leave."""
    slots = len(held)
    count = len(lists.option_starts) - 1
    counters = np.zeros(4, dtype=np.int64)
    counters[LOAD_WEIGHT] = 1
    return Swaps(
        held=held.astype(np.int64),
        settled=np.where(np.arange(slots) < forced, NEVER, 0),
        losses=np.zeros(slots, dtype=np.int64),
        saved=np.zeros(slots, dtype=np.int64),
        times=np.zeros(count, dtype=np.int64),
        owners=np.zeros(count, dtype=np.int64),
        weights=np.ones(count, dtype=np.int64),
        tabu_until=np.zeros(len(instance.sizes), dtype=np.int64),
        spent=np.zeros(len(instance.caps)),
        counters=counters,
        random_state=random_state,
    )


@kernel
def swap_until_covered(instance: Instance, lists: Lists, state: Swaps, most_load: int, work: int) -> bool:
    """Take steps until `held` covers everything with a load of at most `most_load`, or the work is done."""
    counters = state.counters
    if counters[STEP] == 0:
        for slot in range(len(state.held)):
            _count(instance, lists, state, slot, 1)
    while counters[WORK] < work:
        counters[STEP] += 1
        wanted = _reweigh(state)
        slot, project = _best_swap(instance, lists, state, wanted, most_load)
        if slot >= 0:
            _count(instance, lists, state, slot, -1)
            state.held[slot] = project
            state.settled[slot] = counters[STEP] + TENURE
            _count(instance, lists, state, slot, 1)
        if counters[LOAD] > most_load:
            counters[LOAD_WEIGHT] += 1
        elif _is_covered(state):
            return True
    return False


@inner_kernel
def _count(instance: Instance, lists: Lists, state: Swaps, slot: int, sign: int) -> None:
    """Count a slot's project in, or out."""
    project = state.held[slot]
    for need in lists.needs[lists.need_starts[project] : lists.need_starts[project + 1]]:
        state.times[need] += sign
        state.owners[need] += sign * slot
    for entry in range(instance.starts[project], instance.starts[project + 1]):
        state.spent[instance.rows[entry]] += sign * instance.amounts[entry]
    state.counters[LOAD] += sign * instance.sizes[project]
    if sign > 0:
        state.tabu_until[project] = NEVER
    else:
        state.tabu_until[project] = state.counters[STEP] + TENURE + below(state.random_state, TENURE_SPREAD)


@inner_kernel
def _is_covered(state: Swaps) -> bool:
    for times in state.times:
        if times == 0:
            return False
    return True


@inner_kernel
def _reweigh(state: Swaps) -> int:
    """Add weight to the bare requirements and pick one of them, or any requirement if none is bare."""
    for slot in range(len(state.held)):
        state.losses[slot] = 0
    chosen = below(state.random_state, len(state.times))
    bare = 0
    for need in range(len(state.times)):
        if state.times[need] == 1:
            state.losses[state.owners[need]] += state.weights[need]
        elif state.times[need] == 0:
            state.weights[need] += 1
            bare += 1
            if below(state.random_state, bare) == 0:
                chosen = need
    state.counters[WORK] += 2 * len(state.times) + STEP_WORK
    return chosen


@inner_kernel
def _best_swap(instance: Instance, lists: Lists, state: Swaps, wanted: int, most_load: int) -> tuple[int, int]:
    """Gives the slot to empty and the project to put there, or -1 for both. Ties go to the one out the longest."""
    step = state.counters[STEP]
    best_slot = -1
    best_project = -1
    least = NEVER
    for project in lists.options[lists.option_starts[wanted] : lists.option_starts[wanted + 1]]:
        if state.tabu_until[project] > step:
            continue
        gain = 0
        excess = state.counters[LOAD] + instance.sizes[project] - most_load
        for need in lists.needs[lists.need_starts[project] : lists.need_starts[project + 1]]:
            if state.times[need] == 0:
                gain += state.weights[need]
            elif state.times[need] == 1:
                state.saved[state.owners[need]] += state.weights[need]
        for slot in range(len(state.held)):
            cost = state.losses[slot] - state.saved[slot] - gain
            cost += state.counters[LOAD_WEIGHT] * max(excess - instance.sizes[state.held[slot]], 0)
            state.saved[slot] = 0
            is_better = cost < least or (cost == least and state.tabu_until[project] < state.tabu_until[best_project])
            if is_better and state.settled[slot] <= step and _keeps_rules(instance, state, state.held[slot], project):
                best_slot = slot
                best_project = project
                least = cost
        state.counters[WORK] += 2 * instance.sizes[project] + len(state.held)
    return best_slot, best_project


@inner_kernel
def _keeps_rules(instance: Instance, state: Swaps, leaving: int, coming: int) -> bool:
    """Whether the swap breaks no rule, and takes none that is broken further from being met."""
    for project in (leaving, coming):
        for entry in range(instance.starts[project], instance.starts[project + 1]):
            row = instance.rows[entry]
            change = _amount(instance, coming, row) - _amount(instance, leaving, row)
            if change > 0 and state.spent[row] + change > instance.caps[row]:
                return False
    return True


@inner_kernel
def _amount(instance: Instance, project: int, row: int) -> float:
    for entry in range(instance.starts[project], instance.starts[project + 1]):
        if instance.rows[entry] == row:
            return instance.amounts[entry]
    return 0.0
