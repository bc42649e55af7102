"""The ways to weigh a subset, behind one signature. Each starts from the compiled weights for normal values."""

from collections.abc import Callable

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import CVAR, MEASURES, PROBABILITY, TAIL_MEASURES, TRACKING_ERROR, sign
from distsim.measures.forms.samples import SAME_CHANCE
from distsim.problem.problem import Problem
from distsim.simulation.convexity import heuristic_measures
from distsim.simulation.figures import follows_from_moments, scenario_measures
from distsim.weights.conic import maximise
from distsim.weights.subset import Subset
from distsim.weights.tail_simplex import best_cvar_weights
from distsim.weights.tangents import concave_form

WeightMethod = Callable[[Subset, Floats, dict[str, float]], Floats]

MOST_RISK_SEEKING = 50  # items, up to which normal values leave the compiled solver if the goal rewards risk
MOST_STEPS = 8
OVERSHOOT = 1.5  # times the amount by which a limit was missed
STEP_SIZES = (1.0, 0.7, 0.4, 0.2, 0.1)


def method_for(problem: Problem) -> WeightMethod:
    if problem.search.weights == "conic" or (len(problem.ids) <= MOST_RISK_SEEKING and heuristic_measures(problem)):
        return by_cones
    if problem.goal.measure == TRACKING_ERROR:  # beside limits on other risks; alone, it is searched as a variance
        return by_cones
    if all(MEASURES[name].is_of_moments for name in scenario_measures(problem)):
        return by_active_set
    is_linear = problem.goal.measure == CVAR and set(problem.goal.limits) <= {"mean"}
    return by_simplex if is_linear else by_cones


def by_active_set(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    subset.is_optimal = True
    return start


def by_simplex(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    scaling, universe = subset.scaling, subset.universe
    values = (subset.values - scaling.centre) / max(scaling.sd_unit, scaling.mean_unit)
    shares = subset.chances / subset.problem.goal.alpha
    weights, subset.is_optimal = best_cvar_weights(values, shares, start, subset.rules)
    return np.where(weights < universe.floors + 1e-12, universe.floors, np.minimum(weights, universe.ceilings))


def by_cones(subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
    """Solve a concave model of the goal, step toward its answer, and model again until nothing is gained."""
    objective = subset.problem.goal.measure
    bounds = [(objective, None), *limits.items()]
    is_one_step = all(_is_own_model(subset.problem, name, bound) for name, bound in bounds)
    weights, rank, targets = start, subset.rank(start, limits), dict(limits)
    for _ in range(MOST_STEPS):
        target = _model_optimum(subset, weights, targets)
        if target is None:
            break
        steps = [target if size == 1 else weights + size * (target - weights) for size in STEP_SIZES]
        ranks = [subset.rank(step, limits) for step in steps[: 1 if is_one_step else None]]
        best = min(range(len(ranks)), key=ranks.__getitem__)
        is_better = ranks[best] < (rank[0], rank[1] - 1e-9 * abs(rank[1]))
        if is_better or (is_one_step and ranks[0][0] <= rank[0]):
            weights, rank = steps[best], ranks[best]
        if is_one_step or not (is_better or ranks[0][0]):
            subset.is_optimal = not ranks[0][0] and (is_one_step or np.abs(target - weights).max() < 1e-4)
            break
        if not is_better:
            targets = _tightened(subset, target, targets, limits)
    return weights


def _is_own_model(problem: Problem, name: str, bound: float | None) -> bool:
    return problem.goal.measure_of(name).is_own_model(follows_from_moments(problem, name), bound)


def _tightened(
    subset: Subset, weights: Floats, targets: dict[str, float], limits: dict[str, float]
) -> dict[str, float]:
    """A sample quantile is jagged, so where the smooth model's answer fell short, look past the limit."""
    tightened = dict(targets)
    for name, bound in limits.items():
        if name in TAIL_MEASURES:
            short = max(sign(name) * (bound - subset.figure(name, weights)), 0.0)
            tightened[name] += OVERSHOOT * sign(name) * short
    if PROBABILITY in tightened:
        tightened[PROBABILITY] = min(tightened[PROBABILITY], 1.0)
    return tightened


def _model_optimum(subset: Subset, weights: Floats, limits: dict[str, float]) -> Floats | None:
    """For CVaR, only scenarios near the tail enter the program; it grows until the answer's tail lies within them."""
    goal, tail = subset.problem.goal, None
    if CVAR in scenario_measures(subset.problem):
        order = np.argsort(weights @ subset.values)
        tail = order[: 2 * _tail_length(subset, order) + 50]
    while True:
        forms = [concave_form(subset, name, weights, bound, tail) for name, bound in limits.items()]
        found = maximise(concave_form(subset, goal.measure, weights, None, tail), forms, subset.rules)
        if found is None:
            return None
        if tail is None:
            return subset.polished(found)
        order = np.argsort(found @ subset.values)
        is_in = np.isin(order, tail)
        if is_in[: _tail_length(subset, order)].all():
            return subset.polished(found)
        tail = np.append(tail, order[~is_in][: len(tail) // 2])


def _tail_length(subset: Subset, order: Ints) -> int:
    return int(np.searchsorted(np.cumsum(subset.chances[order]), subset.problem.goal.alpha + SAME_CHANCE)) + 1
