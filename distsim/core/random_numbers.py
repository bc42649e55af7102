"""Random numbers inside kernels: SplitMix64 on a one-word state that the caller passes in."""

import math

import numpy as np

from distsim.core.arrays import Words
from distsim.core.compiled import kernel


@kernel
def scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def uniform(state: Words) -> float:
    """From 0 up to, but without, 1."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    return float(scramble(state[0]) >> np.uint64(11)) / 9007199254740992.0


@kernel
def below(state: Words, count: int) -> int:
    return int(uniform(state) * count)


@kernel
def biased(state: Words, count: int, beta: float) -> int:
    """A place in a ranked list, geometric with parameter beta, so that the front is favoured."""
    if beta >= 1.0:
        return 0
    return int(math.log(1.0 - uniform(state)) / math.log(1.0 - beta)) % count
