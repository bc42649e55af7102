"""A dense quadratic 0/1 problem over some of the items, on which tabu search and annealing work."""

from typing import NamedTuple

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.compiled import inline_kernel


class CoreProblem(NamedTuple):
    """Minimise row 0 over 0/1 choices x, with every other row at most 0.

    A row has its `level` at `held`. Its `slope` in x[j] changes by `pairs[row, i, j]` when x[i] turns 1; only the
    first rows have pairs. The rows are scaled so that an excess of 1 is worth a loss of 1.
    """

    held: Bools
    keys: Ints  # for Zobrist hashing; 0 for a column that is only padding
    levels: Floats
    slopes: Floats
    pairs: Floats


@inline_kernel
def flip_column(core: CoreProblem, column: int) -> None:
    """Reverse one choice, and bring the levels and slopes up to date."""
    sign = -1.0 if core.held[column] else 1.0
    core.held[column] = sign > 0
    for row in range(len(core.levels)):
        core.levels[row] += sign * core.slopes[row, column]
    for row in range(len(core.pairs)):
        slopes = core.slopes[row]
        pairs = core.pairs[row, column]
        for other in range(len(slopes)):
            slopes[other] += sign * pairs[other]
