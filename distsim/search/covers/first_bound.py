"""The smallest cover as an integer program: a portfolio to prune with, and a size that none can go below."""

import math

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.problem.linear.constraints import Constraints

NODE_LIMIT = 1
MOST_ENTRIES = 8_000  # beyond this even the root takes too long for a unit


def smallest_cover(covers: Bools, rules: Constraints) -> tuple[Ints | None, int]:
    """The best cover that HiGHS finds, and its bound on the size; above the number of projects if there is none."""
    from distsim.problem.linear.integer_program import program_of

    answer = program_of(rules).with_rows(covers.T, low=1).maximise(-np.ones(rules.size), NODE_LIMIT)
    if answer.x is None:
        return None, rules.size + 1 if answer.is_infeasible else 0
    return answer.chosen(rules.size), math.ceil(-answer.bound - 1e-4)
