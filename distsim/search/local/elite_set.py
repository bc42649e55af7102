"""The compiled elite set of whole portfolios: either the top few, or a bounded Pareto archive."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools, Floats, Ints, Records, record
from distsim.core.compiled import inner_kernel
from distsim.search.archive import SAME
from distsim.search.tables import genome_table, genomes_in

STATE = record(
    least_mean=float,  # of the top few
    grain=float,  # on a full front, the least area that a newcomer must add
    count=int,
    is_front=int,
    thinned=int,  # whether a front has ever lost a point for want of room
)


class EliteSet(NamedTuple):
    """Entries stand by rising risk, which on a front is also by rising mean. There is room for one too many."""

    means: Floats
    risks: Floats
    slots: Ints  # each entry's row of `genomes` and `keys`; past the last entry, the unused rows
    genomes: Bools
    keys: Ints
    state: Records  # one record


def new_elite_set(capacity: int, size: int, is_front: bool, least_mean: float = -math.inf) -> EliteSet:
    state = np.zeros(1, STATE)
    state["least_mean"] = least_mean
    state["is_front"] = is_front
    room = capacity + 1
    return EliteSet(
        means=np.zeros(room),
        risks=np.zeros(room),
        slots=np.arange(room),
        genomes=np.zeros((room, size), dtype=bool),
        keys=np.zeros(room, dtype=np.int64),
        state=state,
    )


def occupied(elite: EliteSet) -> Ints:
    """Gives the slots in use, by rising risk."""
    return elite.slots[: elite.state["count"][0]].copy()


def load(elite: EliteSet, table: pa.Table) -> EliteSet:
    """Fill an empty set from a `genome_table` that stands by rising loss."""
    count = table.num_rows
    elite.state["count"] = count
    elite.genomes[:count] = genomes_in(table, elite.genomes.shape[1])
    elite.means[:count] = table["mean"]
    elite.risks[:count] = table["loss"]
    elite.keys[:count] = table["key"]
    return elite


def elite_table(elite: EliteSet) -> pa.Table:
    slots = occupied(elite)
    means = elite.means[: len(slots)].copy()
    losses = elite.risks[: len(slots)].copy()
    return genome_table(elite.genomes[slots], mean=means, loss=losses, key=elite.keys[slots])


@inner_kernel
def first_at_least(values: Floats, count: int, value: float) -> int:
    """Finds a place in rising values by binary search, without branches."""
    low = 0
    while count > 1:
        half = count // 2
        low += half * (values[low + half - 1] < value)
        count -= half
    return low + int(count == 1 and values[low] < value)


@inner_kernel
def most_risk(means: Floats, risks: Floats, states: Records, mean: float) -> float:
    """Gives the risk above which no portfolio with at most this mean is wanted."""
    state = states[0]
    if state.is_front:
        at = first_at_least(means, state.count, mean)
        return risks[at] if at < state.count else math.inf
    if mean < state.least_mean:
        return -math.inf
    capacity = len(means) - 1
    return math.inf if state.count < capacity else risks[capacity - 1]


@inner_kernel
def wants(means: Floats, risks: Floats, states: Records, mean: float, risk: float) -> bool:
    """Whether a feasible portfolio with these figures would be kept."""
    state = states[0]
    count = state.count
    if not state.is_front:
        has_room = count < len(means) - 1
        return mean >= state.least_mean and (has_room or risk < risks[count - 1] - SAME * abs(risk))

    at = first_at_least(means, count, mean - SAME * abs(mean))
    if at == count:  # it has the highest mean
        return True
    if risk >= risks[at] - SAME * abs(risk):  # it is dominated
        return False
    if at == 0 or risk <= risks[at - 1] or mean >= means[at] - SAME * abs(mean):  # it has the least risk, or dominates
        return True
    area = (mean - means[at - 1]) * (risks[at] - risk)
    return area > state.grain


@inner_kernel
def insert(elite: EliteSet, mean: float, risk: float) -> int:
    """Enter figures that the set `wants`, and drop what they displace. Gives the slot for the caller to fill."""
    means = elite.means
    risks = elite.risks
    state = elite.state[0]
    place = first_at_least(risks, state.count, risk - SAME * abs(risk))
    while state.is_front and place < state.count and means[place] <= mean + SAME * abs(mean):
        _remove(elite, place)

    slot = elite.slots[state.count]
    for at in range(state.count, place, -1):
        means[at] = means[at - 1]
        risks[at] = risks[at - 1]
        elite.slots[at] = elite.slots[at - 1]
    means[place] = mean
    risks[place] = risk
    elite.slots[place] = slot
    state.count += 1

    if state.count == len(means):
        _remove(elite, _least_useful(means, risks, elite.state))
    return slot


@inner_kernel
def _least_useful(means: Floats, risks: Floats, states: Records) -> int:
    """Gives the last of the top few; on a front, the point of least hypervolume contribution."""
    state = states[0]
    worst = len(means) - 1
    if state.is_front:
        state.grain = math.inf
        state.thinned = 1
        for at in range(1, len(means) - 1):
            area = (means[at] - means[at - 1]) * (risks[at + 1] - risks[at])
            if area < state.grain:
                state.grain = area
                worst = at
    return worst


@inner_kernel
def _remove(elite: EliteSet, place: int) -> None:
    state = elite.state[0]
    slot = elite.slots[place]
    state.count -= 1
    for at in range(place, state.count):
        elite.means[at] = elite.means[at + 1]
        elite.risks[at] = elite.risks[at + 1]
        elite.slots[at] = elite.slots[at + 1]
    elite.slots[state.count] = slot
