"""Random streams keyed by seed, purpose and block or unit, never by worker: one seed gives one answer."""

import math
import zlib
from collections.abc import Iterator
from typing import cast

import numpy as np

from distsim.core.arrays import Floats, Words
from distsim.hosting.calls import SEEDS
from distsim.problem.model import Model, Sampler


def _sequence(seed: int, purpose: str, keys: tuple[int, ...]) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *keys))


def generator(seed: int, purpose: str, *keys: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(_sequence(seed, purpose, keys)))


def has_purpose(rng: np.random.Generator, purpose: str) -> bool:
    """Whether a `generator` was made for this purpose."""
    return _spawn_key(rng)[0] == _sequence(0, purpose, ()).spawn_key[0]


def block_of(rng: np.random.Generator) -> int:
    """Gives the last of the keys that a `generator` was made with."""
    return _spawn_key(rng)[-1]


def _spawn_key(rng: np.random.Generator) -> tuple[int, ...]:
    return cast(np.random.SeedSequence, rng.bit_generator.seed_seq).spawn_key


def call_seed(seed: int, purpose: str, *keys: int) -> int:
    """Gives the seed of one call of a user's simulator, as a number that the user can repeat it with."""
    return int(_sequence(seed, purpose, keys).generate_state(1)[0]) % SEEDS


def kernel_state(seed: int, purpose: str, *keys: int) -> Words:
    """Gives the state for the compiled generator of `distsim.core.random_numbers`."""
    return np.asarray(_sequence(seed, purpose, keys).generate_state(1, np.uint64), dtype=np.uint64)


def blocks(size: int, start: int, stop: int) -> Iterator[tuple[int, slice]]:
    """Gives the blocks of this size that hold runs `start` to `stop`, each with the part of it that is wanted."""
    for block in range(start // size, math.ceil(stop / size)):
        offset = block * size
        yield block, slice(max(start - offset, 0), min(stop - offset, size))


def draw_rows(model: Model, draw: Sampler, rows: int, seed: int, purpose: str, start: int, stop: int) -> Floats:
    """Draws the runs from `start` to `stop`, with a sampler of portfolios × runs."""
    values = np.empty((rows, stop - start))
    for block, wanted in blocks(model.block_runs, start, stop):
        at = block * model.block_runs + wanted.start - start
        drawn = draw(generator(seed, purpose, block), model.block_runs)
        values[:, at : at + wanted.stop - wanted.start] = drawn[:, wanted]
    return values
