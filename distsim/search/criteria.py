"""The goal as the kernels for whole items read it: a record for the objective and for each limit, and their formulas.

More of a criterion's gain is better. Its surrogate is the gain that a normal value would have.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from distsim import measures
from distsim.core.arrays import Floats, Records, record
from distsim.core.compiled import inner_kernel, inner_vector_kernel
from distsim.measures.forms import normal
from distsim.measures.forms.samples import SAME_CHANCE
from distsim.problem.problem import Problem
from distsim.simulation.figures import follows_from_terms, scenario_measures
from distsim.simulation.scenarios import listed_measures, scenario_chances, scenario_values

# surrogate = of_mean × mean - of_sd × sd - of_variance × variance + offset.  error: its error, when last assessed.
# parameter: alpha, the risk aversion or the target.  share: the chance at or below a quantile.
# bound: the least gain.  weight, dual: in the Lagrangian.  scale: one item's typical effect.  step: of the dual.
CRITERION = record(
    "of_mean of_sd of_variance offset error parameter share gain bound weight dual scale step",
    "kind is_score scenarios has_chances",
)
OBJECTIVE, MEAN = 0, 1  # the first two criteria; the rest are the other limits
# How one is measured: all but the first on `TailColumns`.
MOMENTS, QUANTILE, CVAR, SHARE, EQUIVALENT, EVENTS, SPREAD = range(7)
CERTAIN = 1e9  # the standard score of a value without risk
_KINDS = {
    measures.QUANTILE: QUANTILE,
    measures.CVAR: CVAR,
    measures.PROBABILITY: SHARE,
    measures.CERTAINTY_EQUIVALENT: EQUIVALENT,
}

Terms = tuple[float, float, float, float, float, bool]
normal_gain = inner_kernel(normal.normal_gain)


class TailColumns(NamedTuple):
    """What a portfolio's items add up to, for its tail measures: first the scenarios, then those of `EVENTS`.

    Those are the certainty equivalent of all that only one item bears, and the impact of each shared event.
    """

    values: Floats  # items × columns
    chances: Floats  # by column
    scenario_count: int


def allowance(problem: Problem) -> Floats:
    """Added to each item's value, this gives every sum half the tolerance that is due to its own portfolio."""
    return problem.precision / 2 * problem.sizes()


def means_of(problem: Problem) -> Floats:
    return np.where(problem.constraints.banned, 0.0, problem.model.mean + allowance(problem))


def tail_columns(problem: Problem) -> TailColumns:
    values = scenario_values(problem) if listed_measures(problem) else np.zeros((len(problem.ids), 0))
    values, count, chances = values + allowance(problem)[:, None], values.shape[1], scenario_chances(problem)
    chances = np.zeros(count) if chances is None else chances[:count]
    is_wanted = measures.CERTAINTY_EQUIVALENT in scenario_measures(problem)
    if (
        is_wanted
        and follows_from_terms(problem, measures.CERTAINTY_EQUIVALENT)
        and (terms := problem.model.known_terms)
    ):
        is_shared = np.count_nonzero(terms.loadings, axis=0) > 1
        own = terms.equivalents(terms.loadings.sum(axis=0), problem.goal.risk_aversion or 1.0) * ~is_shared
        certain = terms.base + (terms.loadings != 0) @ own + allowance(problem)
        values = np.column_stack([values, certain, terms.loadings[:, is_shared]])
        chances = np.concatenate([chances, [1.0], terms.chances[is_shared, -1]])
    return TailColumns(np.ascontiguousarray(values), np.array(chances), count)


def criteria_of(problem: Problem, scenario_count: int) -> Records:
    """With no bounds yet: see `set_limits`."""
    goal, names = problem.goal, [problem.goal.measure, *_limited(problem)]
    criteria = np.zeros(len(names), CRITERION)
    criteria["bound"], criteria["scale"], criteria["scenarios"] = -np.inf, 1.0, scenario_count
    criteria["has_chances"] = scenario_count and scenario_chances(problem) is not None
    for criterion, name in zip(criteria, names, strict=True):
        criterion["kind"] = _KINDS.get(name, MOMENTS) if name in scenario_measures(problem) else MOMENTS
        if name == measures.VARIANCE and name in listed_measures(problem):
            criterion["kind"] = SPREAD
        form = goal.normal_form(name)
        for field in ("of_mean", "of_sd", "of_variance", "offset"):
            criterion[field] = getattr(form, field)
        if name == measures.CERTAINTY_EQUIVALENT:
            criterion["parameter"] = goal.risk_aversion
            criterion["kind"] = EVENTS if follows_from_terms(problem, name) else criterion["kind"]
        else:
            criterion["parameter"], criterion["share"] = goal.alpha, goal.alpha - SAME_CHANCE
    if goal.normal_form(goal.measure).is_score:
        criteria["is_score"][OBJECTIVE], criteria["parameter"][OBJECTIVE] = True, goal.target
    return criteria


def set_limits(criteria: Records, problem: Problem, limits: dict[str, float]) -> None:
    sizes = problem.sizes()
    smallest = sizes[sizes > 0].min(initial=1.0)  # what is left in a running total once its items have gone
    for criterion, name in zip(criteria[MEAN:], _limited(problem), strict=True):
        form = problem.goal.normal_form(name, limits.get(name, -np.inf))
        criterion["of_sd"] = form.of_sd
        if name == measures.PROBABILITY and criterion["kind"] != MOMENTS:
            # Reaching the target with probability p is a limit on a quantile, which has a slope to follow.
            criterion["kind"], criterion["share"] = QUANTILE, 1 - limits[name] + SAME_CHANCE / 2
        criterion["bound"] = form.least - problem.precision / 4 * (abs(form.least) + smallest * criterion["of_mean"])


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
        return CERTAIN if mean >= target else -CERTAIN
    return (mean - target) / math.sqrt(variance) + offset


@inner_kernel
def is_at_most_mean(criterion: Any) -> bool:
    return criterion.kind == CVAR or criterion.kind == EQUIVALENT or criterion.kind == EVENTS


@inner_vector_kernel
def sample_gain(criterion: Any, totals: Floats, chances: Floats, scratch: Floats, constant: float) -> float:
    """Gives `Measure.estimate`, compiled, of a portfolio's `totals` of the `TailColumns`, plus a certain amount."""
    count, parameter, total = criterion.scenarios, criterion.parameter, 0.0
    if criterion.kind == EVENTS:
        return constant + _equivalent_of_events(totals[count:], chances[count:], parameter)
    values, each, has_chances = totals[:count], 1.0 / count, criterion.has_chances != 0
    if criterion.kind == SPREAD:
        squares = 0.0
        for run in range(count):
            total, squares = total + (values[run] - values[0]), squares + (values[run] - values[0]) ** 2
        return -(squares - total * total / count) / (count - 1)
    if criterion.kind == SHARE:
        needed = parameter - constant
        for run in range(count):
            total += (values[run] >= needed) * (chances[run] if has_chances else 1.0)
        return min(total, 1.0) if has_chances else total / count
    if has_chances:
        low = _weighted_quantile(values, chances, scratch, criterion.share)
    else:
        low = order_statistic(values, scratch, min(max(math.ceil(criterion.share * count) - 1, 0), count - 1))
    if criterion.kind == CVAR:
        for run in range(count):
            total += max(low - values[run], 0.0) * (chances[run] if has_chances else each)
        return constant + low - total / parameter
    if criterion.kind == EQUIVALENT:  # its share is 0, so no exponent is above zero
        for run in range(count):
            total += _expm1(parameter * (low - values[run]))
        return constant + low - math.log1p(total * each) / parameter
    return constant + low


@inner_kernel
def _equivalent_of_events(totals: Floats, chances: Floats, aversion: float) -> float:
    """totals[0] - Σ log(1 - p + p exp(-a × impact)) / a, over the independent events that follow it."""
    equivalent = totals[0]
    for event in range(1, len(totals)):
        exponent, chance = -aversion * totals[event], chances[event]
        if chance == 1.0:
            equivalent += totals[event]
        elif chance > 0.0 and exponent > 30.0:
            equivalent -= (exponent + math.log(chance + (1.0 - chance) * math.exp(-exponent))) / aversion
        elif chance > 0.0:
            equivalent -= math.log1p(chance * math.expm1(exponent)) / aversion
    return equivalent


@inner_kernel
def _weighted_quantile(values: Floats, chances: Floats, scratch: Floats, share: float) -> float:
    """The smallest value with this much chance at or below it, by quickselect. `scratch` is twice as long."""
    count, half = len(values), len(values)
    while True:
        pivot, lower, equal, fewer, more = values[(count * 5) // 13], 0.0, 0.0, 0, 0
        for at in range(count):
            lower, fewer = lower + (values[at] < pivot) * chances[at], fewer + (values[at] < pivot)
            equal, more = equal + (values[at] == pivot) * chances[at], more + (values[at] > pivot)
        side, kept = -1.0 if fewer and lower >= share else 1.0, 0
        if side > 0 and (lower + equal >= share or not more):
            return pivot
        for at in range(count):
            value = values[at]
            scratch[kept], scratch[half + kept] = value, chances[at]
            kept += side * (value - pivot) > 0
        share -= lower + equal if side > 0 else 0.0
        values, chances, count = scratch[:half], scratch[half:], kept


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
def order_statistic(values: Floats, scratch: Floats, position: int) -> float:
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
