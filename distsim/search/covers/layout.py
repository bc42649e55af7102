"""The arrays that the covering kernels read and write."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.core.arrays import Bools, Floats, Ints, Words
from distsim.problem.linear.constraints import Columns, Constraints
from distsim.problem.linear.rows import COUNT, Row

FOUND_ROWS = 2_048

# Places in `Stack.counters`.
DEPTH, WORK, FOUND, NODES = range(4)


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
    columns, everything = Columns.of(_inequalities(rules), rules.size), np.ones((1, covers.shape[1]), dtype=bool)
    reliefs = np.bincount(columns.rows, np.minimum(columns.amounts, 0), len(columns.bounds)).astype(float)
    helps = np.isin(np.arange(rules.size), columns.owners()[columns.amounts < 0])
    sizes = covers.sum(axis=1, dtype=np.int64)
    return Instance(_bits(covers), _bits(everything)[0], sizes, *columns, reliefs, helps, is_sorting)


def largest_size(covers: Bools, rules: Constraints) -> int:
    """No efficient portfolio is larger: each of its projects covers something alone, or a row needs it."""
    largest = covers.shape[1] + int(rules.forced.sum())
    for row in _inequalities(rules):
        if len(reliefs := -row.amounts[row.amounts < 0]):
            largest += min(len(reliefs), math.ceil((row.amounts[row.amounts > 0].sum() - row.high) / reliefs.min()))
    return min(rules.max_items, largest)


def _inequalities(rules: Constraints) -> list[Row]:
    """Without min_items = 1, as every cover holds a project."""
    return [row for row in rules.inequalities if (row.key, row.high) != (COUNT, -1)]


def new_stack(instance: Instance, largest: int) -> Stack:
    (projects, words), levels = instance.masks.shape, largest + 2

    def whole(count: int) -> Ints:
        return np.zeros(count, dtype=np.int64)

    return Stack(
        held=whole(levels),
        uncovered=np.tile(instance.everything, (levels, 1)),
        spent=np.zeros((levels, len(instance.caps))),
        redundancy=whole(levels),
        candidates=np.zeros((levels, projects), dtype=np.int32),
        lengths=whole(levels),
        branches=whole(levels),
        cursors=whole(levels),
        limits=whole(levels),
        found=np.zeros((FOUND_ROWS, levels), dtype=np.int32),
        counters=whole(4),
        gains=whole(projects),
        by_gain=whole(64 * words + 1),
        needed=whole(64 * words + 1),
        options=whole(64 * words),
        widest=whole(64 * words),
        overlaps=np.zeros(64 * words),
        helpers=whole(len(instance.caps)),
    )


def _bits(flags: Bools) -> Words:
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u8")
