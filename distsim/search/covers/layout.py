"""The arrays that the covering kernels read and write."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.core.arrays import Bools, Floats, Ints, Words
from distsim.problem.linear.constraints import Columns, Constraints
from distsim.problem.linear.rows import COUNT, Row

WORD_BITS = 64
FOUND_ROWS = 2_048  # covers that the kernel can write down before it has to return

# Places in `Stack.counters`.
DEPTH, WORK, FOUND, NODES = range(4)
# Places in a row of `Stack.found`.
SIZE, REDUNDANCY, FIRST_PROJECT = range(3)


class Instance(NamedTuple):
    """Requirements as bits, and every rule as a row of the form sum of amounts <= cap, stored by project."""

    masks: Words  # projects × words
    everything: Words
    sizes: Ints  # how many requirements each project covers
    starts: Ints  # where each project's entries begin in `rows` and `amounts`
    rows: Ints
    amounts: Floats
    caps: Floats
    reliefs: Floats  # the sum of each row's negative amounts
    helps: Bools  # whether a project has a negative amount, and so may be needed although it covers nothing new
    is_sorting: bool


class Stack(NamedTuple):
    """The path of a depth-first search, by the number of projects held, and its scratch space."""

    held: Ints
    uncovered: Words
    spent: Floats
    redundancy: Ints
    candidates: NDArray[np.int32]  # those to branch on come first
    lengths: Ints
    branches: Ints
    cursors: Ints
    limits: Ints  # the most redundancy of interest at each size; among the sizes sought, it never rises
    found: NDArray[np.int32]  # rows of size, redundancy, projects
    counters: Ints
    gains: Ints  # by project: the uncovered requirements that it covers
    by_gain: Ints  # how many candidates have each gain
    needed: Ints  # the fewest candidates that can cover each number of requirements
    options: Ints  # by requirement: its candidates,
    widest: Ints  # their largest gain,
    overlaps: Floats  # and their least overlap for each requirement gained
    helpers: Ints  # by row: the candidates that would lower it


def lay_out(covers: Bools, rules: Constraints, is_sorting: bool) -> Instance:
    columns = Columns.of(_inequalities(rules), rules.size)
    everything = np.ones((1, covers.shape[1]), dtype=bool)
    reliefs = np.bincount(columns.rows, np.minimum(columns.amounts, 0), len(columns.bounds)).astype(float)
    helps = np.isin(np.arange(rules.size), columns.owners()[columns.amounts < 0])
    sizes = covers.sum(axis=1, dtype=np.int64)
    return Instance(_bits(covers), _bits(everything)[0], sizes, *columns, reliefs, helps, is_sorting)


def largest_size(covers: Bools, rules: Constraints) -> int:
    """Bounds an efficient portfolio's size: each of its projects covers something alone, or a row needs it."""
    largest = covers.shape[1] + int(rules.forced.sum())
    for row in _inequalities(rules):
        reliefs = -row.amounts[row.amounts < 0]
        if len(reliefs):
            most_excess = row.amounts[row.amounts > 0].sum() - row.high
            largest += min(len(reliefs), math.ceil(most_excess / reliefs.min()))
    return min(rules.max_items, largest)


def _inequalities(rules: Constraints) -> list[Row]:
    """Leaves out min_items = 1, as every cover holds a project."""
    return [row for row in rules.inequalities if (row.key, row.high) != (COUNT, -1)]


def new_stack(instance: Instance, largest: int) -> Stack:
    projects, words = instance.masks.shape
    requirements = WORD_BITS * words
    levels = largest + 2  # every size from 0 up, and one that is always too large

    def integers(count: int) -> Ints:
        return np.zeros(count, dtype=np.int64)

    return Stack(
        held=integers(levels),
        uncovered=np.tile(instance.everything, (levels, 1)),
        spent=np.zeros((levels, len(instance.caps))),
        redundancy=integers(levels),
        candidates=np.zeros((levels, projects), dtype=np.int32),
        lengths=integers(levels),
        branches=integers(levels),
        cursors=integers(levels),
        limits=integers(levels),
        found=np.zeros((FOUND_ROWS, levels), dtype=np.int32),
        counters=integers(4),
        gains=integers(projects),
        by_gain=integers(requirements + 1),
        needed=integers(requirements + 1),
        options=integers(requirements),
        widest=integers(requirements),
        overlaps=np.zeros(requirements),
        helpers=integers(len(instance.caps)),
    )


def _bits(flags: Bools) -> Words:
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % WORD_BITS)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u8")
