"""A goal as the compiled solver reads it: functions of a portfolio's scaled mean and variance."""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.compiled import inner_kernel, kernel
from distsim.measures import SHARPE, TRACKING_ERROR
from distsim.weights.universe import LEAST_CAP, Scaling

MISSED = 1e9  # a score at or above this marks a portfolio that misses a limit; more misses it further
MET = 1e-10  # a limit that is missed by less holds
LEAST_VARIANCE = 1e-300  # keeps slopes finite at a riskless portfolio
HURDLE = 1e-7  # on the risk-free rate: any share of cash at that rate has the same Sharpe ratio, and none is preferred


class Objective(NamedTuple):
    """Each row of `terms` is a × mean - b × sd - c × variance - d. The first is maximised; the rest must be ≥ 0.

    With `is_ratio`, the first is divided by the sd. `level` is the least mean.
    """

    terms: Floats
    is_ratio: bool
    is_plain: bool  # least variance at the level, and nothing else
    level: float


def least_variance_at(scaled_level: float) -> Objective:
    return Objective(np.array([[0.0, 0.0, 1.0, 0.0]]), is_ratio=False, is_plain=True, level=float(scaled_level))


def objective_for(scaling: Scaling, level: float | None, margin: float = 0.0) -> Objective:
    """Gives the goal as it reads for normal values."""
    goal = scaling.problem.goal
    limits = scaling.limits(margin)
    limits.pop(TRACKING_ERROR, None)  # the solver holds that cap itself
    terms = [_term(scaling, goal.measure, None)]
    terms += [_term(scaling, name, bound) for name, bound in limits.items()]
    return Objective(
        terms=np.array(terms),
        is_ratio=goal.normal_form(goal.measure).is_score,
        is_plain=goal.objective == "variance" and not limits,
        level=float(scaling.level(level, margin)),
    )


def _term(scaling: Scaling, measure: str, bound: float | None) -> Floats:
    """Gives one row of `terms`: a limit's if there is a bound, and else the objective's."""
    form = scaling.problem.goal.normal_form(measure, bound)
    offset = 0.0
    if bound is not None or form.is_score:
        offset = form.least - form.offset - form.of_mean * scaling.centre
    if measure == SHARPE:
        offset += HURDLE * scaling.sd_unit
    factors = [
        form.of_mean * scaling.mean_unit,
        form.of_sd * scaling.sd_unit,
        form.of_variance * scaling.variance_unit,
    ]
    size = np.abs(factors).max()
    if bound is not None and not form.of_mean:  # a cap on the variance is missed in proportion to itself
        size = bound + LEAST_CAP * scaling.variance_unit
    return np.array([*factors, offset]) / size


@inner_kernel
def _value(term: Floats, mean: float, sd: float) -> float:
    """Gives a × mean - b × sd - c × variance - d."""
    return term[0] * mean - term[1] * sd - term[2] * sd * sd - term[3]


@kernel
def score(objective: Objective, mean: float, variance: float) -> float:
    """Gives minus the objective, or for a ratio minus its angle; MISSED × (1 + the worst miss) if a limit is missed."""
    sd = math.sqrt(max(variance, 0.0))
    miss = 0.0
    for limit in range(1, len(objective.terms)):
        miss = max(miss, -_value(objective.terms[limit], mean, sd))
    if miss > MET:
        return MISSED * (1.0 + miss)
    value = _value(objective.terms[0], mean, sd)
    return -math.atan2(value, sd) if objective.is_ratio else -value


@inner_kernel
def wants_more_mean(objective: Objective, mean: float, variance: float, slope: float) -> bool:
    """Whether the score falls with more mean, along a frontier whose variance rises with the mean at `slope`."""
    sd = math.sqrt(max(variance, LEAST_VARIANCE))
    leading = 0  # the limit that is missed furthest, or else the objective
    worst_miss = 0.0
    for limit in range(1, len(objective.terms)):
        miss = -_value(objective.terms[limit], mean, sd)
        if miss > worst_miss:
            leading = limit
            worst_miss = miss
    term = objective.terms[leading]
    if leading == 0 and objective.is_ratio:
        return term[0] * sd > _value(term, mean, sd) * slope / (2.0 * sd)
    return term[0] > (term[1] / (2.0 * sd) + term[2]) * slope
