"""The compiled elite set of whole portfolios: either the top few, or a bounded Pareto archive."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools, Floats, Ints, Records, record
from distsim.core.compiled import inner_kernel
from distsim.search.archive import SAME
from distsim.search.tables import genome_table, genomes_in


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


def occupied(elite: EliteSet) -> Ints:
    """The slots in use, by rising risk."""
    return elite.slots[: elite.state["count"][0]].copy()


def load(elite: EliteSet, table: pa.Table) -> EliteSet:
    """Fill an empty set from a `genome_table` that stands by rising loss."""
    count = elite.state["count"] = table.num_rows
    elite.genomes[:count] = genomes_in(table, elite.genomes.shape[1])
    elite.means[:count], elite.risks[:count], elite.keys[:count] = (table[name] for name in ("mean", "loss", "key"))
    return elite


def elite_table(elite: EliteSet) -> pa.Table:
    slots = occupied(elite)
    means, losses = elite.means[: len(slots)].copy(), elite.risks[: len(slots)].copy()
    return genome_table(elite.genomes[slots], mean=means, loss=losses, key=elite.keys[slots])


@inner_kernel
def first_at_least(values: Floats, count: int, value: float) -> int:
    """Binary search in rising values, without branches."""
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
def insert(elite: EliteSet, mean: float, risk: float) -> int:
    """Enter figures that the set `wants`, and drop what they displace. Gives the slot for the caller to fill."""
    means, risks, state = elite.means, elite.risks, elite.state[0]
    place = first_at_least(risks, state.count, risk - SAME * abs(risk))
    while state.is_front and place < state.count and means[place] <= mean + SAME * abs(mean):
        _remove(elite, place)
    slot = elite.slots[state.count]
    for at in range(state.count, place, -1):
        means[at], risks[at], elite.slots[at] = means[at - 1], risks[at - 1], elite.slots[at - 1]
    means[place], risks[place], elite.slots[place] = mean, risk, slot
    state.count += 1
    if state.count == len(means):
        _remove(elite, _least_useful(means, risks, elite.state))
    return slot


@inner_kernel
def _least_useful(means: Floats, risks: Floats, states: Records) -> int:
    """The last of the top few; on a front, the point of least hypervolume contribution."""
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
