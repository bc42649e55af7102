"""Offspring of bit strings: binary tournaments, crossover and bit-flip mutation."""

import math

from distsim.core.arrays import Bools, Words
from distsim.core.compiled import kernel
from distsim.core.random_numbers import below, uniform
from distsim.search.nsga2.sorting import tournament


@kernel
def breed(parents: Bools, children: Bools, state: Words, crossover: float, mutation: float, one_point: bool) -> None:
    """Fills `children` by tournament, crossover and mutation. `parents` stand best first.

    Children come in complementary pairs. Crossover is at one point, or uniform.
    """
    size = parents.shape[1]
    for pair in range(0, len(children), 2):
        mother = parents[tournament(state, len(parents))]
        father = parents[tournament(state, len(parents))]
        first = children[pair]
        second = children[min(pair + 1, len(children) - 1)]
        is_crossed = uniform(state) < crossover
        cut = 1 + below(state, size - 1)
        for at in range(size):
            first[at] = mother[at]
            second[at] = father[at]
            if is_crossed and mother[at] != father[at] and (at >= cut if one_point else uniform(state) < 0.5):
                first[at] = father[at]
                second[at] = mother[at]
    for row in range(len(children)):
        _mutate(children[row], state, mutation)


@kernel
def _mutate(genome: Bools, state: Words, rate: float) -> None:
    """Skips from one flip to the next by geometric gaps, rather than drawing for every bit."""
    at = -1.0
    while rate > 0:
        at += 1.0 + math.floor(min(math.log(1.0 - uniform(state)) / math.log1p(-rate), len(genome)))
        if at >= len(genome):
            return
        genome[int(at)] = not genome[int(at)]
