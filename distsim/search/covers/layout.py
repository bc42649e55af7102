"""The arrays that the covering kernels read and write."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.core.arrays import Bools, Floats, Ints, Words
from distsim.problem.constraints import Constraints
from distsim.problem.integer_program import linear_rules

FOUND_ROWS = 2_048
ROUNDING = 0.9e-12  # of an amount: just inside what the final check of a budget allows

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
    prices: Floats  # and their least overlap for each requirement gained
    helpers: Ints  # by row: the candidates that would lower it


def lay_out(covers: Bools, rules: Constraints, is_sorting: bool) -> Instance:
    from scipy import sparse

    linear = linear_rules(rules)
    matrix = sparse.vstack([linear.matrix, -linear.matrix], format="csr")
    caps = np.concatenate([linear.high, -linear.low])
    can_bind = matrix.maximum(0).sum(axis=1) > caps
    can_bind[len(linear.low)] &= rules.min_items > 1  # every cover holds a project
    matrix = matrix[can_bind]
    matrix.data -= ROUNDING * np.abs(matrix.data)
    by_project = matrix.tocsc()
    return Instance(
        masks=_bits(covers),
        everything=_bits(np.ones((1, covers.shape[1]), dtype=bool))[0],
        sizes=covers.sum(axis=1, dtype=np.int64),
        starts=by_project.indptr.astype(np.int64),
        rows=by_project.indices.astype(np.int64),
        amounts=by_project.data.astype(float),
        caps=caps[can_bind],
        reliefs=np.array(matrix.minimum(0).sum(axis=1), dtype=float),
        helps=matrix.minimum(0).sum(axis=0) < 0,
        is_sorting=is_sorting,
    )


def largest_size(covers: Bools, rules: Constraints) -> int:
    """No efficient portfolio is larger: each of its projects covers something alone, or a rule needs it."""
    for_rules = rules.forced.sum() + rules.group_min_items.sum() + len(rules.requires) + (rules.costs < 0).sum()
    return int(min(rules.max_items, max(covers.shape[1] + for_rules, rules.min_items)))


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
        prices=np.zeros(64 * words),
        helpers=whole(len(instance.caps)),
    )


def _bits(flags: Bools) -> Words:
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<u8")
