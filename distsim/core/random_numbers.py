"""Random numbers inside kernels: SplitMix64 on a one-word state that the caller passes in."""

import math

import numpy as np

from distsim.core.arrays import Words
from distsim.core.compiled import kernel

GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # the step of the state
FRACTIONS = 2.0**53  # a float has 53 bits of a word's 64


@kernel
def scramble(word: np.uint64) -> np.uint64:
    """Mixes the bits of a word, by the output function of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def uniform(state: Words) -> float:
    """Draws a number from 0 up to, but without, 1."""
    state[0] += GOLDEN_GAMMA
    return float(scramble(state[0]) >> np.uint64(11)) / FRACTIONS


@kernel
def below(state: Words, count: int) -> int:
    """Draws a whole number from 0 up to, but without, `count`."""
    return int(uniform(state) * count)


@kernel
def biased(state: Words, count: int, beta: float) -> int:
    """Draws a place in a ranked list, geometric with parameter beta, so that the front is favoured."""
    if beta >= 1.0:
        return 0
    return int(math.log(1.0 - uniform(state)) / math.log(1.0 - beta)) % count
