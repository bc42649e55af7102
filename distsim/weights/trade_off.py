"""The best weights of a subset for any goal in mean and variance: a search along the subset's own frontier."""

import math

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import inline_kernel, inner_kernel, kernel
from distsim.weights.active_set import CURVATURE, MEAN, MISS, VARIANCE, Workspace
from distsim.weights.objective import MISSED, Objective, score, wants_more_mean
from distsim.weights.tracking import least_variance_within_cap, mean_dual
from distsim.weights.universe import MEAN_ROW, Universe

CONVERGED = 1e-12  # in the scaled mean
HALVINGS = 52  # one for each bit of a float
MOST_SOLVES = 70
TRUSTED_SOLVES = 8  # after these, every other level is the middle of the bracket, which is slow but sure


@inner_kernel
def highest(universe: Universe, items: Ints, gains: Floats, side: float, room: Floats) -> float:
    """Gives the most of side × gains @ weights within floors and ceilings, by filling the best items first."""
    total = 0.0
    spare = 1.0
    for at in range(len(items)):
        floor = universe.floors[items[at]]
        total += side * gains[items[at]] * floor
        spare -= floor
        room[at] = universe.ceilings[items[at]] - floor
    while spare > 0.0:
        best = -1
        best_gain = -math.inf
        for at in range(len(items)):
            if room[at] > 0.0 and side * gains[items[at]] > best_gain:
                best = at
                best_gain = side * gains[items[at]]
        if best < 0:
            break
        total += best_gain * min(room[best], spare)
        spare -= room[best]
        room[best] = 0.0
    return total


@inner_kernel
def _predicted_level(objective: Objective, space: Workspace, low: float, high: float) -> float:
    """Gives the best level if the present constraints stay active, for then the variance is a parabola in the mean."""
    mean = space.moments[MEAN]
    variance = space.moments[VARIANCE]
    curvature = space.moments[CURVATURE]
    dual = mean_dual(space)
    for _ in range(HALVINGS):
        step = 0.5 * (low + high) - mean
        predicted = variance + step * (2.0 * dual + curvature * step)
        slope = 2.0 * (dual + curvature * step)
        if wants_more_mean(objective, mean + step, predicted, slope):
            low = mean + step
        else:
            high = mean + step
    return 0.5 * (low + high)


@inline_kernel
def _plain_score(universe: Universe, items: Ints, level: float, cutoff: float, space: Workspace) -> float:
    """Gives `best_weights` for the least variance at a level, which takes one solve."""
    if not least_variance_within_cap(universe, items, level, cutoff, space):
        return math.inf
    miss = space.moments[MISS]
    found = MISSED * (1.0 + miss) if miss else space.moments[VARIANCE]
    return found if found < cutoff or not len(universe.tracking) else math.inf


@kernel
def best_weights(
    universe: Universe, objective: Objective, items: Ints, hint: float, cutoff: float, space: Workspace
) -> float:
    """Gives the subset's score, with its weights left in `space`; infinite if it has none, or none that beat `cutoff`.

    The best level is bracketed, and each solve predicts the next one to try. `hint` is a guess at the best mean.
    """
    if objective.is_plain:
        return _plain_score(universe, items, objective.level, cutoff, space)

    means = universe.rows[MEAN_ROW]
    low = max(objective.level, -highest(universe, items, means, -1.0, space.normal))
    high = max(highest(universe, items, means, 1.0, space.normal), low)
    has_tried_low = has_tried_high = False
    level = min(max(hint, low), high)
    best = math.inf
    best_level = level
    is_best_in_space = False
    for attempt in range(MOST_SOLVES):
        is_best_in_space = False
        if least_variance_within_cap(universe, items, level, math.inf, space):
            mean = space.moments[MEAN]
            variance = space.moments[VARIANCE]
            miss = space.moments[MISS]
            found = score(objective, mean, variance)
            if miss:
                found = max(found, MISSED * (1.0 + miss))
            if found <= best:
                best = found
                best_level = level
                is_best_in_space = True

            binds = space.moments[CURVATURE] > 0.0
            if not binds:  # nothing below this mean is efficient
                level = low = min(max(mean, level), high)
                has_tried_low = True
            if not miss and wants_more_mean(objective, mean, variance, 2.0 * mean_dual(space)):
                low = level
                has_tried_low = True
            else:
                high = level
                has_tried_high = True

            solved_level = level
            level = _predicted_level(objective, space, low, high)
            if binds and abs(level - solved_level) < CONVERGED and found < MISSED:
                break
        else:  # the rules keep the mean below this level
            high = level
            has_tried_high = True
            level = low

        if high - low < CONVERGED:
            break
        repeats = (has_tried_low and level - low < CONVERGED) or (has_tried_high and high - level < CONVERGED)
        if repeats or (attempt > TRUSTED_SOLVES and attempt % 2 == 1):
            level = 0.5 * (low + high)

    if best < cutoff and not is_best_in_space:
        least_variance_within_cap(universe, items, best_level, math.inf, space)
    return best if best < cutoff else math.inf
