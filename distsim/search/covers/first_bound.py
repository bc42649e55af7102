"""The smallest cover as an integer program: a portfolio to prune with, and a size that none can go below."""

import math

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.linear.constraints import Constraints
from distsim.search.covers import tuning

SLACK = 1e-4  # a bound this little above a whole number is the solver's rounding


def smallest_cover(covers: Bools, rules: Constraints, known: int = 0) -> tuple[Ints | None, int]:
    """Gives the best cover that HiGHS finds, and its bound on the size: above every size if there is no cover.

    On a large table even the root can take long, so the relaxation has to show first that it is likely to pay.
    Such a table gets a second look, with the smallest size `known` by then.
    """
    from distsim.problem.linear.integer_program import program_of

    program = program_of(rules).with_rows(covers.T, low=1)
    gains = -np.ones(rules.size)
    entries = int(covers.sum())
    if entries > tuning.FEW_PROGRAM_ENTRIES:
        shares = program.relaxed_optimum(gains, tuning.RELAXATION_WORK // entries)
        if shares is None:
            return None, 0
        if not _is_promising(shares, known):
            return None, math.ceil(shares.sum() - SLACK)
    solved = program.maximise(gains, tuning.PROGRAM_NODES)
    if solved.is_infeasible:
        return None, rules.size + 1
    if solved.x is None:
        return None, 0
    return solved.chosen(rules.size), math.ceil(-solved.bound - SLACK)


def _is_promising(shares: Floats, known: int) -> bool:
    """Whether the relaxed cover is mostly whole projects or, failing that, nearly as large as the one known."""
    size = float(shares.sum())
    is_mostly_whole = bool(np.count_nonzero(shares > 1 - SLACK) >= tuning.WHOLE_SHARE * size)
    if not known:
        return is_mostly_whole
    return not is_mostly_whole and known <= (1 + tuning.NARROW_GAP) * size
