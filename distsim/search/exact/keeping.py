"""What an enumeration keeps: the best few subsets, or the efficient ones. Both are in order of falling gain."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import inner_kernel

BITS = 32  # items to a word


class Kept(NamedTuple):
    """On a front the means rise as the gains fall, and one subset stands for all that tie with it."""

    is_front: bool
    means: Floats
    gains: Floats
    words: Ints  # a row of bits for each subset
    tally: Ints  # how many are kept; how many efficient ones found no room

    @classmethod
    def empty(cls, is_front: bool, room: int, size: int) -> "Kept":
        words = np.zeros((room, size // BITS + 1), dtype=np.int64)
        return cls(is_front, np.zeros(room), np.zeros(room), words, np.zeros(2, dtype=np.int64))


def members(words: Ints) -> Ints:
    """The places whose bits are set in one row of words."""
    return np.flatnonzero((words[:, None] >> np.arange(BITS)) & 1)


@inner_kernel
def would_keep(kept: Kept, mean: float, gain: float) -> bool:
    count = kept.tally[0]
    if not kept.is_front:
        return count < len(kept.gains) or gain > kept.gains[count - 1]
    place = _place(kept, gain)
    return place == 0 or kept.means[place - 1] < mean


@inner_kernel
def keep(kept: Kept, mean: float, gain: float, path: Ints, depth: int) -> None:
    """Put in a subset that `would_keep` accepts, and drop what it displaces."""
    count, room = kept.tally[0], len(kept.gains)
    place = beyond = _place(kept, gain)
    if kept.is_front:
        if place > 0 and kept.gains[place - 1] == gain:
            place -= 1
        while beyond < count and kept.means[beyond] <= mean:
            beyond += 1
        if beyond == place and count == room:
            kept.tally[1] += 1
            return
    elif count == room:
        count -= 1
    shift = place + 1 - beyond
    for step in range(count - beyond if shift else 0):
        source = count - 1 - step if shift > 0 else beyond + step
        kept.means[source + shift], kept.gains[source + shift] = kept.means[source], kept.gains[source]
        for word in range(kept.words.shape[1]):
            kept.words[source + shift, word] = kept.words[source, word]
    kept.means[place], kept.gains[place], kept.tally[0] = mean, gain, count + shift
    for word in range(kept.words.shape[1]):
        kept.words[place, word] = 0
    for at in range(depth):
        kept.words[place, path[at] // BITS] |= 1 << (path[at] % BITS)


@inner_kernel
def _place(kept: Kept, gain: float) -> int:
    """How many of those kept have at least this gain."""
    low, high = 0, kept.tally[0]
    while low < high:
        middle = (low + high) >> 1
        if kept.gains[middle] >= gain:
            low = middle + 1
        else:
            high = middle
    return low
