"""The smallest cover as an integer program: a portfolio to prune with, and a size that none can go below."""

import math
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Bools, Ints
from distsim.problem.constraints import Constraints
from distsim.problem.integer_program import linear_rules
from distsim.problem.max_mean import INFEASIBLE

NODE_LIMIT = 1
MOST_ENTRIES = 8_000  # beyond this even the root takes too long for a unit


def smallest_cover(covers: Bools, rules: Constraints) -> tuple[Ints | None, int]:
    """The best cover that HiGHS finds, and its bound on the size; above the number of projects if there is none."""
    from scipy import sparse

    linear, count = linear_rules(rules), covers.shape[1]
    program = replace(
        linear,
        matrix=sparse.vstack([linear.matrix, sparse.csr_array(covers.T.astype(float))], format="csr"),
        low=np.append(linear.low, np.ones(count)),
        high=np.append(linear.high, np.full(count, np.inf)),
    )
    answer = program.maximise(-np.ones(rules.size), node_limit=NODE_LIMIT)
    if answer.status == INFEASIBLE:
        return None, rules.size + 1
    if answer.x is None:
        return None, 0
    return np.flatnonzero(answer.x > 0.5), math.ceil(answer.mip_dual_bound - 1e-4)
