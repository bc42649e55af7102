"""The smallest cover as an integer program: a portfolio to prune with, and a size that none can go below."""

import math

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.problem.linear.constraints import Constraints
from distsim.search.covers import tuning

SLACK = 1e-4  # a bound this little above a whole number is the solver's rounding


def smallest_cover(covers: Bools, rules: Constraints) -> tuple[Ints | None, int]:
    """Gives the best cover that HiGHS finds, and its bound on the size: above every size if there is no cover."""
    from distsim.problem.linear.integer_program import program_of

    program = program_of(rules).with_rows(covers.T, low=1)
    solved = program.maximise(-np.ones(rules.size), tuning.PROGRAM_NODES)
    if solved.is_infeasible:
        return None, rules.size + 1
    if solved.x is None:
        return None, 0
    return solved.chosen(rules.size), math.ceil(-solved.bound - SLACK)
