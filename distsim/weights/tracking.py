"""The least variance under a cap on the tracking error.

With g the items' covariances with the benchmark, the tracking variance is wᵀΣw - 2 gᵀw + a constant. So the Lagrangian
is the variance with a tilt θ toward g: θ = 0 ignores the benchmark, and θ = 1 tracks it as closely as possible. While
the same constraints bind, the tracking variance is linear in (1 - θ)², in which the Illinois method finds the cap.
"""

import math

from distsim.core.arrays import Ints
from distsim.core.compiled import constant, inner_kernel
from distsim.weights.active_set import Workspace, dot, least_variance
from distsim.weights.universe import BENCHMARK_ROW, MEAN_ROW, Universe

TILT, MISS = map(constant, (3, 4))  # places in `moments`
ON_CAP = 5e-10
MOST_STEPS = 60


@inner_kernel
def _excess(universe: Universe, count: int, space: Workspace) -> float:
    """Of the tracking variance over its cap, as a share of the cap."""
    shared = dot(space.rows[BENCHMARK_ROW], space.weights, count)
    return (space.moments[1] - 2.0 * shared + universe.tracking[1]) / universe.tracking[0] - 1.0


@inner_kernel
def least_variance_within_cap(universe: Universe, items: Ints, level: float, cutoff: float, space: Workspace) -> bool:
    """As `least_variance`. Items that cannot meet the cap get the weights that come nearest, and a MISS."""
    square, side = 1.0, 0
    within, below, beyond, above = 0.0, 0.0, 1.0, 0.0  # the bracket's two squares, each with its excess
    for step in range(MOST_STEPS):
        tilt = 1.0 - math.sqrt(square)
        if not least_variance(universe, items, level, tilt, math.inf if step else cutoff, space):
            return False
        space.moments[TILT], space.moments[MISS] = tilt, 0.0
        if not len(universe.tracking):
            break
        space.duals[BENCHMARK_ROW], excess = tilt, _excess(universe, len(items), space)
        space.moments[MISS] = excess if excess > ON_CAP else 0.0
        if abs(excess) <= ON_CAP or (step == 0 and excess < 0.0) or (step == 1 and excess > 0.0):
            break
        if excess > 0.0:
            beyond, above, below, side = square, excess, below * (0.5 if side > 0 else 1.0), 1
        else:
            within, below, above, side = square, excess, above * (0.5 if side < 0 else 1.0), -1
        square = (within * above - beyond * below) / (above - below) if step else 0.0
    return True


@inner_kernel
def mean_dual(space: Workspace) -> float:
    """How half the variance changes with the level. Part of the tilted problem's dual is the cap's."""
    return space.duals[MEAN_ROW] / max(1.0 - space.moments[TILT], 1e-9)
