"""The smallest cover as an integer program: a portfolio to prune with, and a size that none can go below."""

import math

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.linear.constraints import Constraints
from distsim.search.covers import tuning

SLACK = 1e-4  # a bound this little above a whole number is the solver's rounding


def smallest_cover(covers: Bools, rules: Constraints, known: int = 0) -> tuple[Ints | None, int]:
    """Gives the best cover that HiGHS finds, and its bound on the size: above every size if there is no cover.

    A second try is told the smallest size `known` by then, and gets more nodes. Even the root can take long, so for a
    large table or a second try the relaxation has to show first that it is likely to pay.
    """
    from distsim.problem.linear.integer_program import program_of

    program = program_of(rules).with_rows(covers.T, low=1)
    gains = -np.ones(rules.size)
    entries = max(int(covers.sum()), 1)
    if known or entries > tuning.FEW_PROGRAM_ENTRIES:
        shares = program.relaxed_optimum(gains, tuning.RELAXATION_WORK // entries)
        if shares is None:
            return None, 0
        if not (_is_nearly_whole(shares) or 0 < known <= (1 + tuning.NARROW_GAP) * shares.sum()):
            return None, math.ceil(shares.sum() - SLACK)
    nodes = max(tuning.SECOND_PROGRAM_WORK // entries, 1) if known else tuning.PROGRAM_NODES
    solved = program.maximise(gains, nodes)
    if solved.is_infeasible:
        return None, rules.size + 1
    if solved.x is None:
        return None, 0
    return solved.chosen(rules.size), math.ceil(-solved.bound - SLACK)


def _is_nearly_whole(shares: Floats) -> bool:
    """Whether the relaxation takes most of its cover from whole projects."""
    return bool(np.count_nonzero(shares > 1 - SLACK) >= tuning.WHOLE_SHARE * shares.sum())
