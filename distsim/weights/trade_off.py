"""The best weights of a subset for any goal in mean and variance: a search along the subset's own frontier."""

import math

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import inner_kernel, kernel
from distsim.weights.active_set import Workspace
from distsim.weights.objective import MISSED, Objective, score, wants_more_mean
from distsim.weights.tracking import MISS, least_variance_within_cap, mean_dual
from distsim.weights.universe import MEAN_ROW, Universe

CONVERGED = 1e-12


@inner_kernel
def highest(universe: Universe, items: Ints, gains: Floats, side: float, room: Floats) -> float:
    """The most of side × gains @ weights within floors and ceilings, by filling the best items first."""
    total, spare = 0.0, 1.0
    for at in range(len(items)):
        floor = universe.floors[items[at]]
        total, spare = total + side * gains[items[at]] * floor, spare - floor
        room[at] = universe.ceilings[items[at]] - floor
    while spare > 0.0:
        best, gain = -1, -math.inf
        for at in range(len(items)):
            if room[at] > 0.0 and side * gains[items[at]] > gain:
                best, gain = at, side * gains[items[at]]
        if best < 0:
            break
        total, spare = total + gain * min(room[best], spare), spare - room[best]
        room[best] = 0.0
    return total


@inner_kernel
def _predicted_level(objective: Objective, space: Workspace, low: float, high: float) -> float:
    """The best level if the present constraints stay active, for then the variance is a parabola in the mean."""
    mean, variance, curvature, dual = space.moments[0], space.moments[1], space.moments[2], mean_dual(space)
    for _ in range(52):
        step = 0.5 * (low + high) - mean
        predicted = variance + step * (2.0 * dual + curvature * step)
        if wants_more_mean(objective, mean + step, predicted, 2.0 * (dual + curvature * step)):
            low = mean + step
        else:
            high = mean + step
    return 0.5 * (low + high)


@kernel
def best_weights(
    universe: Universe, objective: Objective, items: Ints, hint: float, cutoff: float, space: Workspace
) -> float:
    """The subset's score, with its weights left in `space`; infinite if it has none, or none that beat `cutoff`.

    `hint` is a guess at the best mean.
    """
    if objective.is_plain:
        if not least_variance_within_cap(universe, items, objective.level, cutoff, space):
            return math.inf
        found = MISSED * (1.0 + space.moments[MISS]) if space.moments[MISS] else space.moments[1]
        return found if found < cutoff or not len(universe.tracking) else math.inf
    means = universe.rows[MEAN_ROW]
    low = max(objective.level, -highest(universe, items, means, -1.0, space.normal))
    high = max(highest(universe, items, means, 1.0, space.normal), low)
    has_tried_low = has_tried_high = False
    level = min(max(hint, low), high)
    best, best_level, is_in_space = math.inf, level, False
    for attempt in range(70):
        is_in_space = False
        if least_variance_within_cap(universe, items, level, math.inf, space):
            mean, variance = space.moments[0], space.moments[1]
            miss = space.moments[MISS]
            found = max(score(objective, mean, variance), MISSED * (1.0 + miss) if miss else -math.inf)
            if found <= best:
                best, best_level, is_in_space = found, level, True
            binds = space.moments[2] > 0.0
            if not binds:  # nothing below this mean is efficient
                level = low = min(max(mean, level), high)
                has_tried_low = True
            if not miss and wants_more_mean(objective, mean, variance, 2.0 * mean_dual(space)):
                low, has_tried_low = level, True
            else:
                high, has_tried_high = level, True
            solved, level = level, _predicted_level(objective, space, low, high)
            if binds and abs(level - solved) < CONVERGED and found < MISSED:
                break
        else:
            high, has_tried_high, level = level, True, low
        if high - low < CONVERGED:
            break
        repeats = (has_tried_low and level - low < CONVERGED) or (has_tried_high and high - level < CONVERGED)
        if repeats or (attempt > 8 and attempt % 2 == 1):
            level = 0.5 * (low + high)
    if best < cutoff and not is_in_space:
        least_variance_within_cap(universe, items, best_level, math.inf, space)
    return best if best < cutoff else math.inf
