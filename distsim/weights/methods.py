"""The ways to weigh a subset, behind one signature. Each starts from the compiled weights for normal values."""

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import CDAR, CVAR, MEAN, MEASURES, PROBABILITY, TAIL_MEASURES, TRACKING_ERROR, sign
from distsim.measures.forms.samples import SAME_CHANCE
from distsim.problem.problem import Problem
from distsim.simulation.convexity import heuristic_measures
from distsim.simulation.figures import scenario_measures
from distsim.weights.conic import maximise
from distsim.weights.drawdown_simplex import best_cdar_weights, path_of
from distsim.weights.subset import Subset, WeightMethod
from distsim.weights.tail_simplex import best_cvar_weights
from distsim.weights.tangents import concave_form, is_own_model
from distsim.weights.universe import MEAN_ROW

MOST_RISK_SEEKING = 50  # items, up to which normal values leave the compiled solver if the goal rewards risk
ON_FLOOR = 1e-12  # a weight from the simplex method that is this near its floor is put on it
MOST_DRIFT = 1e-10  # of the weights' sum; after more, the simplex method's rounding is not to be trusted

# The tuning of `by_cones`.
MOST_STEPS = 8
STEP_SIZES = (0.7, 0.4, 0.2, 0.1)  # are tried beside the whole step to a model's answer
OVERSHOOT = 1.5  # times the amount by which a limit was missed
SAME_LOSS = 1e-9  # relative
SAME_WEIGHT = 1e-4  # a model's answer this near the weights that it was made at has converged
SPARE_SCENARIOS = 50  # enter the first program for CVaR, beside twice the tail


def method_for(problem: Problem) -> WeightMethod:
    if problem.search.weights == "conic" or (len(problem.ids) <= MOST_RISK_SEEKING and heuristic_measures(problem)):
        return by_cones
    if problem.goal.measure == TRACKING_ERROR:  # beside limits on other risks; alone, it is searched as a variance
        return by_cones
    if all(MEASURES[name].is_of_moments for name in scenario_measures(problem)):
        return by_active_set
    if set(problem.goal.measures) <= {CDAR, MEAN}:
        return by_cuts
    is_linear = problem.goal.measure == CVAR and set(problem.goal.limits) <= {"mean"}
    return by_simplex if is_linear else by_cones


def by_active_set(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """Keeps the compiled weights, which are the best for any goal in mean and variance."""
    subset.is_optimal = True
    return start


def by_simplex(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """Solves the linear program of the best CVaR over the scenarios."""
    scaling = subset.scaling
    values = (subset.values - scaling.centre) / max(scaling.sd_unit, scaling.mean_unit)
    shares = subset.chances / subset.problem.goal.alpha
    weights, subset.is_optimal = best_cvar_weights(values, shares, start, subset.rules)
    return _within_bounds(subset, weights)


def by_cuts(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """Solves the linear program of the least CDaR, or of the most mean under a limit on it."""
    problem = subset.problem
    unit = max(subset.scaling.sd_unit, subset.scaling.mean_unit)
    path = path_of(subset.values / unit, problem.model.path_breaks or (), problem.goal.alpha)
    cap = limits.get(CDAR, 0.0) / unit if problem.goal.measure == MEAN else 0.0
    weights, subset.is_optimal = best_cdar_weights(path, subset.universe.rows[MEAN_ROW], cap, start, subset.rules)
    if not subset.is_optimal or abs(weights.sum() - 1) > MOST_DRIFT:
        return by_cones(subset, start, limits)
    return _within_bounds(subset, weights)


def _within_bounds(subset: Subset, weights: Floats) -> Floats:
    universe = subset.universe
    return np.where(weights < universe.floors + ON_FLOOR, universe.floors, np.minimum(weights, universe.ceilings))


def by_cones(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """Solve a concave model of the goal, step toward its answer, and model again until nothing is gained."""
    bounds = [(subset.problem.goal.measure, None), *limits.items()]
    if all(is_own_model(subset.problem, name, bound) for name, bound in bounds):
        return _by_one_cone_program(subset, start, limits)

    weights = start
    missed, loss = subset.rank(start, limits)
    aims = dict(limits)  # the limits as the model gets them
    for _ in range(MOST_STEPS):
        target = _model_optimum(subset, weights, aims)
        if target is None:
            break
        steps = [target, *(weights + size * (target - weights) for size in STEP_SIZES)]
        ranks = [subset.rank(step, limits) for step in steps]
        best_rank = min(ranks)
        target_missed, _ = ranks[0]
        if best_rank < (missed, loss - SAME_LOSS * abs(loss)):
            weights = steps[ranks.index(best_rank)]
            missed, loss = best_rank
        elif target_missed:
            aims = _tightened(subset, target, aims, limits)
        else:
            subset.is_optimal = np.abs(target - weights).max() < SAME_WEIGHT
            break
    return weights


def _by_one_cone_program(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """Solves a goal that is its own model. The answer stands unless it misses the limits further than the start."""
    target = _model_optimum(subset, start, limits)
    if target is None:
        return start
    start_missed, _ = subset.rank(start, limits)
    target_missed, _ = subset.rank(target, limits)
    subset.is_optimal = not target_missed
    return target if target_missed <= start_missed else start


def _tightened(subset: Subset, weights: Floats, aims: dict[str, float], limits: dict[str, float]) -> dict[str, float]:
    """Moves the aims past each limit that the smooth model's answer fell short of, as a sample quantile is jagged."""
    tightened = dict(aims)
    for name, bound in limits.items():
        if name in TAIL_MEASURES:
            short = max(sign(name) * (bound - subset.figure(name, weights)), 0.0)
            tightened[name] += OVERSHOOT * sign(name) * short
    if PROBABILITY in tightened:
        tightened[PROBABILITY] = min(tightened[PROBABILITY], 1.0)
    return tightened


def _model_optimum(subset: Subset, weights: Floats, limits: dict[str, float]) -> Floats | None:
    """Gives the best weights for the goal as modelled at `weights`, or None if the solver fails.

    For CVaR, only scenarios near the tail enter the program; it grows until the answer's tail lies within them.
    """
    goal = subset.problem.goal
    tail = None
    if CVAR in scenario_measures(subset.problem):
        order = np.argsort(subset.outcomes(weights))
        tail = order[: 2 * _tail_length(subset, order) + SPARE_SCENARIOS]
    while True:
        forms = [concave_form(subset, name, weights, bound, tail) for name, bound in limits.items()]
        found = maximise(concave_form(subset, goal.measure, weights, None, tail), forms, subset.rules)
        if found is None:
            return None
        if tail is None:
            return subset.polished(found)
        order = np.argsort(subset.outcomes(found))
        is_in = np.isin(order, tail)
        if is_in[: _tail_length(subset, order)].all():
            return subset.polished(found)
        tail = np.append(tail, order[~is_in][: len(tail) // 2])


def _tail_length(subset: Subset, order: Ints) -> int:
    """Gives how many scenarios, in this order, make up the worst alpha share."""
    chances_so_far = np.cumsum(subset.chances[order])
    return int(np.searchsorted(chances_so_far, subset.problem.goal.alpha + SAME_CHANCE)) + 1
