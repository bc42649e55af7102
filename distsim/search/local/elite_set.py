"""Remembers the best portfolios that a kernel meets: either the top few, or the efficient ones."""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.compiled import inner_kernel
from distsim.search.local.whole.solution import IncrementalSolution, Records, record
from distsim.search.local.whole.steps import copy_out

SAME = 1e-11  # figures this close, relative to their size, differ only by rounding


class EliteSet(NamedTuple):
    """Entries stand by rising risk, which on a front is also by rising mean."""

    means: Floats
    risks: Floats
    slots: Ints  # each entry's row of `genomes` and `keys`; past the last entry, the unused rows
    genomes: Bools
    keys: Ints
    state: Records  # one record.  grain: on a full front, the least area that a newcomer must add


def new_elite_set(capacity: int, size: int, is_front: bool, least_mean: float = -math.inf) -> EliteSet:
    state = np.zeros(1, record("least_mean grain", "count is_front thinned"))
    state["least_mean"], state["is_front"], room = least_mean, is_front, capacity + 1
    genomes, keys = np.zeros((room, size), dtype=bool), np.zeros(room, dtype=np.int64)
    return EliteSet(np.zeros(room), np.zeros(room), np.arange(room), genomes, keys, state)


def elite_front(capacity: int, genomes: Bools, means: Floats, risks: Floats, keys: Ints) -> EliteSet:
    """A elite that already holds this front."""
    elite, count = new_elite_set(capacity, genomes.shape[1], True), len(genomes)
    elite.genomes[:count], elite.keys[:count] = genomes, keys
    elite.means[:count], elite.risks[:count], elite.state["count"] = means, risks, count
    return elite


@inner_kernel
def first_at_least(values: Floats, count: int, value: float) -> int:
    low = 0
    while count > 1:
        half = count // 2
        low += half * (values[low + half - 1] < value)
        count -= half
    return low + int(count == 1 and values[low] < value)


@inner_kernel
def most_risk(means: Floats, risks: Floats, states: Records, mean: float) -> float:
    """No portfolio with at most this mean is wanted at a higher risk."""
    state = states[0]
    if not state.is_front:
        return -math.inf if mean < state.least_mean else math.inf if state.count < len(means) - 1 else risks[-2]
    at = first_at_least(means, state.count, mean)
    return risks[at] if at < state.count else math.inf


@inner_kernel
def wants(means: Floats, risks: Floats, states: Records, mean: float, risk: float) -> bool:
    """Whether a feasible portfolio with these figures would be kept."""
    state = states[0]
    count = state.count
    if not state.is_front:
        return mean >= state.least_mean and (count < len(means) - 1 or risk < risks[count - 1] - SAME * abs(risk))
    at = first_at_least(means, count, mean - SAME * abs(mean))
    if at == count:
        return True
    if risk >= risks[at] - SAME * abs(risk):
        return False
    if at == 0 or risk <= risks[at - 1] or mean >= means[at] - SAME * abs(mean):
        return True
    return (mean - means[at - 1]) * (risks[at] - risk) > state.grain


@inner_kernel
def keep(elite: EliteSet, solution: IncrementalSolution) -> None:
    """Offer the solution's portfolio, which must have been assessed."""
    means, risks, state, now = elite.means, elite.risks, elite.state[0], solution.now[0]
    if now.breach > 0 or not wants(means, risks, elite.state, now.mean, now.risk):
        return
    for at in range(state.count):
        if elite.keys[elite.slots[at]] == now.key:
            return
    place = first_at_least(risks, state.count, now.risk - SAME * abs(now.risk))
    while state.is_front and place < state.count and means[place] <= now.mean + SAME * abs(now.mean):
        _remove(elite, place)
    slot = elite.slots[state.count]
    for at in range(state.count, place, -1):
        means[at], risks[at], elite.slots[at] = means[at - 1], risks[at - 1], elite.slots[at - 1]
    means[place], risks[place], elite.slots[place], elite.keys[slot] = now.mean, now.risk, slot, now.key
    copy_out(solution.items, elite.genomes[slot])
    state.count += 1
    if state.count == len(means):
        _remove(elite, _least_useful(means, risks, elite.state))


@inner_kernel
def _least_useful(means: Floats, risks: Floats, states: Records) -> int:
    state, worst = states[0], len(means) - 1
    if state.is_front:
        state.grain, state.thinned = math.inf, 1
        for at in range(1, len(means) - 1):
            area = (means[at] - means[at - 1]) * (risks[at + 1] - risks[at])
            if area < state.grain:
                state.grain, worst = area, at
    return worst


@inner_kernel
def _remove(elite: EliteSet, place: int) -> None:
    means, risks, slots, state = elite.means, elite.risks, elite.slots, elite.state[0]
    slot = slots[place]
    state.count -= 1
    for at in range(place, state.count):
        means[at], risks[at], slots[at] = means[at + 1], risks[at + 1], slots[at + 1]
    slots[state.count] = slot
