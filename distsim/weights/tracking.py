"""The least variance under a cap on the tracking error.

With g the items' covariances with the benchmark, the tracking variance is wᵀΣw - 2 gᵀw + a constant. So the Lagrangian
is the variance with a tilt θ toward g: θ = 0 ignores the benchmark, and θ = 1 tracks it as closely as possible. While
the same constraints bind, the tracking variance is linear in (1 - θ)², in which the Illinois method finds the cap.
"""

import math

from distsim.core.arrays import Ints
from distsim.core.compiled import inner_kernel
from distsim.weights.active_set import MISS, TILT, VARIANCE, Workspace, dot, least_variance
from distsim.weights.universe import BENCHMARK_ROW, BENCHMARK_VARIANCE, CAP, MEAN_ROW, Universe

ON_CAP = 5e-10  # an excess this small, as a share of the cap, is none
MOST_STEPS = 60
LEAST_UNTILTED = 1e-9  # keeps the mean's dual finite at a tilt of 1


@inner_kernel
def _excess(universe: Universe, count: int, space: Workspace) -> float:
    """Gives the excess of the tracking variance over its cap, as a share of the cap."""
    shared = dot(space.rows[BENCHMARK_ROW], space.weights, count)
    tracking_variance = space.moments[VARIANCE] - 2.0 * shared + universe.tracking[BENCHMARK_VARIANCE]
    return tracking_variance / universe.tracking[CAP] - 1.0


@inner_kernel
def least_variance_within_cap(universe: Universe, items: Ints, level: float, cutoff: float, space: Workspace) -> bool:
    """Solves as `least_variance` does. Items that cannot meet the cap get the weights that come nearest, and a MISS."""
    # The bracket on (1 - θ)² has one end within the cap and one beyond it, each with its excess.
    within = 0.0
    within_excess = 0.0
    beyond = 1.0
    beyond_excess = 0.0
    last_side = 0
    square = 1.0  # the first step has no tilt, and the second has all
    for step in range(MOST_STEPS):
        tilt = 1.0 - math.sqrt(square)
        if not least_variance(universe, items, level, tilt, math.inf if step else cutoff, space):
            return False
        space.moments[TILT] = tilt
        space.moments[MISS] = 0.0
        if not len(universe.tracking):
            break

        excess = _excess(universe, len(items), space)
        space.duals[BENCHMARK_ROW] = tilt
        space.moments[MISS] = excess if excess > ON_CAP else 0.0
        is_slack = step == 0 and excess < 0.0
        is_out_of_reach = step == 1 and excess > 0.0
        if abs(excess) <= ON_CAP or is_slack or is_out_of_reach:
            break

        # An end that stays twice running has its excess halved.
        if excess > 0.0:
            beyond = square
            beyond_excess = excess
            within_excess *= 0.5 if last_side > 0 else 1.0
            last_side = 1
        else:
            within = square
            within_excess = excess
            beyond_excess *= 0.5 if last_side < 0 else 1.0
            last_side = -1
        square = (within * beyond_excess - beyond * within_excess) / (beyond_excess - within_excess) if step else 0.0
    return True


@inner_kernel
def mean_dual(space: Workspace) -> float:
    """Gives how half the variance changes with the level. Part of the tilted problem's dual is the cap's."""
    return space.duals[MEAN_ROW] / max(1.0 - space.moments[TILT], LEAST_UNTILTED)
