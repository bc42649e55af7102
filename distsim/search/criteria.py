"""The goal as the kernels for whole items read it: a record for the objective and for each limit, and their formulas.

More of a criterion's gain is better. Its surrogate is the gain that a normal value would have.
"""

import math
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Records, record
from distsim.core.compiled import inner_kernel, inner_vector_kernel
from distsim.problem import measures
from distsim.problem.problem import Problem
from distsim.simulation.measures import quantile_position, scenario_measures

# surrogate = of_mean × mean - of_sd × sd - of_variance × variance + offset.  error: its error, when last assessed.
# parameter: alpha, the risk aversion or the target.  position: of a quantile among the sorted scenarios.
# bound: the least gain.  weight, dual: in the Lagrangian.  scale: one item's typical effect.  step: of the dual.
CRITERION = record(
    "of_mean of_sd of_variance offset error parameter gain bound weight dual scale step", "kind position is_score"
)
OBJECTIVE, MEAN = 0, 1  # the first two criteria; the rest are the other limits
MOMENTS, QUANTILE, CVAR, SHARE, EQUIVALENT = range(5)  # how one is measured: all but the first on scenarios
CERTAIN = 1e9  # the standard score of a value without risk
LIMIT_SLACK = 1e-10
_KINDS = dict(zip(measures.TAIL_MEASURES, (QUANTILE, CVAR, SHARE, EQUIVALENT), strict=True))

Terms = tuple[float, float, float, float, float, bool]
normal_gain = inner_kernel(measures.normal_gain)


def needs_scenarios(problem: Problem) -> bool:
    return bool(set(scenario_measures(problem)) & set(_KINDS))


def criteria_of(problem: Problem, scenario_count: int) -> Records:
    """With no bounds yet: see `set_limits`."""
    goal, names = problem.goal, [problem.goal.measure, *_limited(problem)]
    criteria = np.zeros(len(names), CRITERION)
    criteria["bound"], criteria["scale"] = -np.inf, 1.0
    for criterion, name in zip(criteria, names, strict=True):
        criterion["kind"] = _KINDS.get(name, MOMENTS) if name in scenario_measures(problem) else MOMENTS
        criterion["of_mean"], criterion["of_sd"], criterion["of_variance"], *_ = goal.normal_form(name)
        if name == measures.CERTAINTY_EQUIVALENT:
            criterion["parameter"] = goal.risk_aversion
        else:
            criterion["parameter"], criterion["position"] = goal.alpha, quantile_position(goal.alpha, scenario_count)
    if goal.normal_form(goal.measure).is_score:
        criteria["is_score"][OBJECTIVE], criteria["parameter"][OBJECTIVE] = True, goal.target
    return criteria


def set_limits(criteria: Records, problem: Problem, limits: dict[str, float], scenario_count: int) -> None:
    typical = float(np.abs(problem.model.mean).mean())
    for criterion, name in zip(criteria[MEAN:], _limited(problem), strict=True):
        _, criterion["of_sd"], _, least, _ = problem.goal.normal_form(name, limits.get(name, -np.inf))
        if name == measures.PROBABILITY and criterion["kind"] != MOMENTS:
            # Reaching the target with probability p is a limit on a quantile, which has a slope to follow.
            position = min(int((1 - limits[name]) * scenario_count + 1e-7), scenario_count - 1)
            criterion["kind"], criterion["position"] = QUANTILE, position
        size = 1e-3 * float(problem.model.covariance.diagonal().mean()) if name == measures.VARIANCE else typical
        criterion["bound"] = least - LIMIT_SLACK * (abs(least) + size)


def _limited(problem: Problem) -> list[str]:
    return list(dict.fromkeys([measures.MEAN, *problem.goal.limits]))


@inner_kernel
def terms(of: Any) -> Terms:
    """A criterion as plain numbers, which a loop over many moves can hold in registers."""
    return of.of_mean, of.of_sd, of.of_variance, of.offset, of.parameter, of.is_score != 0


@inner_kernel
def surrogate(criterion: Terms, mean: float, variance: float) -> float:
    """`normal_gain` + offset; for a probability, the standard score (mean - target) / sd + offset."""
    of_mean, of_sd, of_variance, offset, target, is_score = criterion
    if not is_score:
        return normal_gain(of_mean, of_sd, of_variance, mean, variance) + offset
    if variance <= 0:
        return CERTAIN if mean >= target - 1e-12 * abs(mean) else -CERTAIN
    return (mean - target) / math.sqrt(variance) + offset


@inner_vector_kernel
def sample_gain(criteria: Records, at: int, values: Floats, scratch: Floats, constant: float) -> float:
    """`simulation.measures.figure`, compiled, of the equally likely values `constant` + `values`."""
    criterion, count, total = criteria[at], len(values), 0.0
    parameter = criterion.parameter
    if criterion.kind == SHARE:
        needed = parameter - constant - 1e-11 * (abs(parameter) + abs(constant))
        for run in range(count):
            total += values[run] >= needed
        return total / count
    low = _order_statistic(values, scratch, criterion.position)
    if criterion.kind == CVAR:
        for run in range(count):
            total += max(low - values[run], 0.0)
        return constant + low - total / (parameter * count)
    if criterion.kind == EQUIVALENT:  # its position is 0, so no exponent is above zero
        for run in range(count):
            total += _expm1(parameter * (low - values[run]))
        return constant + low - math.log1p(total / count) / parameter
    return constant + low


@inner_kernel
def _expm1(exponent: float) -> float:
    """exp(x) - 1 for x ≤ 0, by a series and eight doublings. Unlike the library's, this vectorises."""
    x = max(exponent, -40.0) * (1 / 256)
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880))))
    less_one = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
    for _ in range(8):
        less_one *= less_one + 2.0
    return less_one


@inner_kernel
def _order_statistic(values: Floats, scratch: Floats, position: int) -> float:
    """The value at a position of the sorted order: quickselect without branches, and quick on ties."""
    count = len(values)
    while True:
        pivot, lower, equal = values[(count * 5) // 13], 0, 0
        for at in range(count):
            lower += values[at] < pivot
            equal += values[at] == pivot
        if lower <= position < lower + equal or not equal:
            return pivot
        side, kept = (-1.0 if position < lower else 1.0), 0
        for at in range(count):
            value = values[at]
            scratch[kept] = value
            kept += side * (value - pivot) > 0
        position -= lower + equal if side > 0 else 0
        values, count = scratch, kept
