"""The goal as the kernels for whole items read it: a record for the objective and for each limit, and their formulas.

More of a criterion's gain is better. Its surrogate is the gain that a normal value would have.

To add a kind of criterion, give it a number below, choose it in `_kind_of`, and write its formula as an
`inline_kernel` with a line in `sample_gain`. If it reads a number of the goal, set that in `_set_parameters`. If it
never exceeds the mean, say so in `is_at_most_mean`, by which the enumeration prunes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from distsim import measures
from distsim.core.arrays import Floats, Records, record
from distsim.core.compiled import inline_kernel, inner_kernel, inner_vector_kernel
from distsim.core.order_statistics import order_statistic, weighted_quantile
from distsim.measures import semideviation
from distsim.measures.forms import normal
from distsim.measures.forms.samples import SAME_CHANCE
from distsim.measures.semideviation import Semideviation
from distsim.problem.problem import Problem
from distsim.problem.values.terms import IndependentTerms
from distsim.simulation.figures import follows_from_normality, follows_from_terms, scenario_measures
from distsim.simulation.scenarios import drawn_items, listed_measures, scenario_chances, scenario_values

CRITERION = record(
    # The surrogate is of_mean × mean - of_sd × sd - of_variance × variance + offset.
    of_mean=float,
    of_sd=float,
    of_variance=float,
    offset=float,
    error=float,  # of the surrogate, when last assessed
    parameter=float,  # alpha, the risk aversion or the target
    share=float,  # the chance at or below a quantile
    gain=float,  # when last assessed
    bound=float,  # the least gain
    weight=float,  # in the loss
    dual=float,  # of the bound, in the Lagrangian
    scale=float,  # one item's typical effect
    step=float,  # of the dual, in the relaxation
    kind=int,
    is_score=int,  # whether the surrogate is a standard score instead
    scenarios=int,  # how many there are
    has_chances=int,  # whether they are unequally likely
)

# The places of the first two criteria. The rest are the other limits.
OBJECTIVE = 0
MEAN = 1

# The kinds of criteria, by how they are measured. All but the first read `TailColumns`.
MOMENTS = 0  # the surrogate is the gain
QUANTILE = 1
CVAR = 2
SHARE = 3  # the chance of reaching the target
EQUIVALENT = 4  # the certainty equivalent over the scenarios
EVENTS = 5  # the certainty equivalent of independent events, in closed form
SPREAD = 6  # minus the variance over the scenarios
DOWNSIDE = 7  # minus the semideviation over the scenarios
NORMAL_DOWNSIDE = 8  # the same in closed form

KINDS_ON_SCENARIOS = {
    measures.QUANTILE: QUANTILE,
    measures.CVAR: CVAR,
    measures.PROBABILITY: SHARE,
    measures.CERTAINTY_EQUIVALENT: EQUIVALENT,
    Semideviation.name: DOWNSIDE,
}

CERTAIN = 1e9  # the standard score of a value without risk
LARGE_EXPONENT = 30.0  # above it, a formula is rearranged so that nothing overflows
LEAST_EXPONENT = -40.0  # below it, exp(x) - 1 rounds to -1
DOUBLINGS = 8  # by which `_expm1` gets from a small exponent to the true one
HALVED = 1 / 2**DOUBLINGS

Terms = tuple[float, float, float, float, float, bool]
normal_gain = inner_kernel(normal.normal_gain)
normal_semideviation = inner_kernel(semideviation.normal_semideviation)


class TailColumns(NamedTuple):
    """What a portfolio's items add up to, for its tail measures: first the scenarios, then the columns of `EVENTS`."""

    values: Floats  # `drawn_items` × columns
    chances: Floats  # by column
    scenario_count: int


def allowance(problem: Problem) -> Floats:
    """Gives what to add to each item's value, so that every sum has half the tolerance due to its own portfolio."""
    return problem.precision / 2 * problem.sizes()


def means_of(problem: Problem) -> Floats:
    return np.where(problem.constraints.banned, 0.0, problem.model.mean + allowance(problem))


def tail_columns(problem: Problem) -> TailColumns:
    items = drawn_items(problem)
    values = scenario_values(problem) if listed_measures(problem) else np.zeros((len(items), 0))
    values += allowance(problem)[items, None]
    count = values.shape[1]
    chances = scenario_chances(problem)
    chances = np.zeros(count) if chances is None else chances[:count]

    name = measures.CERTAINTY_EQUIVALENT
    if name in scenario_measures(problem) and follows_from_terms(problem, name) and problem.model.known_terms:
        event_values, event_chances = _event_columns(problem, problem.model.known_terms)
        values = np.column_stack([values, event_values[items]])
        chances = np.concatenate([chances, event_chances])
    return TailColumns(np.ascontiguousarray(values), np.array(chances), count)


def _event_columns(problem: Problem, events: IndependentTerms) -> tuple[Floats, Floats]:
    """Gives the columns of `EVENTS`, and their chances.

    The first is the certainty equivalent of all that only one item bears. The rest are the shared events' impacts.
    """
    is_shared = np.count_nonzero(events.loadings, axis=0) > 1
    own = events.equivalents(events.loadings.sum(axis=0), problem.goal.risk_aversion or 1.0) * ~is_shared
    certain = events.base + (events.loadings != 0) @ own + allowance(problem)
    values = np.column_stack([certain, events.loadings[:, is_shared]])
    chances = np.concatenate([[1.0], events.chances[is_shared, -1]])
    return values, chances


def criteria_of(problem: Problem, scenario_count: int) -> Records:
    """Gives the objective and then the limits, with no bounds yet: see `set_limits`."""
    goal = problem.goal
    names = [goal.measure, *_limited_measures(problem)]
    criteria = np.zeros(len(names), CRITERION)
    criteria["bound"] = -np.inf
    criteria["scale"] = 1.0
    criteria["scenarios"] = scenario_count
    criteria["has_chances"] = scenario_count > 0 and scenario_chances(problem) is not None
    for criterion, name in zip(criteria, names, strict=True):
        criterion["kind"] = _kind_of(problem, name)
        form = goal.normal_form(name)
        for field in ("of_mean", "of_sd", "of_variance", "offset"):
            criterion[field] = getattr(form, field)
        _set_parameters(criterion, problem, name)
    if goal.normal_form(goal.measure).is_score:
        criteria["is_score"][OBJECTIVE] = True
        criteria["parameter"][OBJECTIVE] = goal.target
    return criteria


def _kind_of(problem: Problem, name: str) -> int:
    if name == measures.CERTAINTY_EQUIVALENT and follows_from_terms(problem, name):
        return EVENTS
    if name == Semideviation.name and follows_from_normality(problem, name):
        return NORMAL_DOWNSIDE
    if name == measures.VARIANCE and name in listed_measures(problem):
        return SPREAD
    if name in scenario_measures(problem):
        return KINDS_ON_SCENARIOS.get(name, MOMENTS)
    return MOMENTS


def _set_parameters(criterion: Any, problem: Problem, name: str) -> None:
    goal = problem.goal
    if name == measures.CERTAINTY_EQUIVALENT:
        criterion["parameter"] = goal.risk_aversion
    elif name == Semideviation.name:
        criterion["parameter"] = goal.target
    else:
        criterion["parameter"] = goal.alpha
        criterion["share"] = goal.alpha - SAME_CHANCE


def set_limits(criteria: Records, problem: Problem, limits: dict[str, float]) -> None:
    """Set the bounds from limits by measure, each eased by a quarter of the problem's tolerance."""
    sizes = problem.sizes()
    smallest = sizes[sizes > 0].min(initial=1.0)  # what is left in a running total once its items have gone
    for criterion, name in zip(criteria[MEAN:], _limited_measures(problem), strict=True):
        form = problem.goal.normal_form(name, limits.get(name, -np.inf))
        criterion["of_sd"] = form.of_sd
        if name == measures.PROBABILITY and criterion["kind"] != MOMENTS:
            # Reaching the target with probability p is a limit on a quantile, which has a slope to follow.
            criterion["kind"] = QUANTILE
            criterion["share"] = 1 - limits[name] + SAME_CHANCE / 2
        tolerance = problem.precision / 4 * (abs(form.least) + smallest * criterion["of_mean"])
        criterion["bound"] = form.least - tolerance


def _limited_measures(problem: Problem) -> list[str]:
    """Gives the mean, which a level may limit at any time, and then the other measures that the goal limits."""
    return list(dict.fromkeys([measures.MEAN, *problem.goal.limits]))


@inner_kernel
def terms(of: Any) -> Terms:
    """Gives a criterion as plain numbers, which a loop over many moves can hold in registers."""
    return of.of_mean, of.of_sd, of.of_variance, of.offset, of.parameter, of.is_score != 0


@inner_kernel
def surrogate(criterion: Terms, mean: float, variance: float) -> float:
    """Gives `normal_gain` + offset; for a probability, the standard score (mean - target) / sd + offset."""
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
def sample_gain(
    criterion: Any, totals: Floats, chances: Floats, scratch: Floats, certain: float, mean: float, variance: float
) -> float:
    """Gives `Measure.estimate`, compiled, of a portfolio's `totals` of the `TailColumns`, plus a certain amount.

    A closed form that is more than a surrogate reads the portfolio's mean and variance instead.
    """
    count = criterion.scenarios
    parameter = criterion.parameter
    if criterion.kind == EVENTS:
        return certain + _equivalent_of_events(totals[count:], chances[count:], parameter)
    if criterion.kind == NORMAL_DOWNSIDE:
        return -normal_semideviation(parameter, mean, variance)

    values = totals[:count]
    has_chances = criterion.has_chances != 0
    if criterion.kind == SPREAD:
        return -_sample_variance(values)
    if criterion.kind == SHARE:
        return _chance_of_reaching(values, chances, has_chances, parameter - certain)
    if criterion.kind == DOWNSIDE:
        return -_semideviation(values, chances, has_chances, parameter - certain)

    # The other kinds are measured from a quantile.
    low = _quantile(values, chances, has_chances, scratch, criterion.share)
    if criterion.kind == CVAR:
        return certain + low - _expected_shortfall(values, chances, has_chances, low) / parameter
    if criterion.kind == EQUIVALENT:  # its share is 0, so `low` is the worst value
        return certain + low - _log_mean_disutility(values, low, parameter) / parameter
    return certain + low


@inline_kernel
def _sample_variance(values: Floats) -> float:
    """Sums the distances from the first value, which loses fewer digits than summing the values would."""
    count = len(values)
    total = 0.0
    squares = 0.0
    for run in range(count):
        distance = values[run] - values[0]
        total += distance
        squares += distance**2
    return (squares - total * total / count) / (count - 1)


@inline_kernel
def _chance_of_reaching(values: Floats, chances: Floats, has_chances: bool, target: float) -> float:
    """Gives P(value ≥ target)."""
    total = 0.0
    for run in range(len(values)):
        total += (values[run] >= target) * (chances[run] if has_chances else 1.0)
    return min(total, 1.0) if has_chances else total / len(values)


@inline_kernel
def _semideviation(values: Floats, chances: Floats, has_chances: bool, target: float) -> float:
    """Gives √E max(target - value, 0)²."""
    equal_chance = 1.0 / len(values)
    total = 0.0
    for run in range(len(values)):
        total += max(target - values[run], 0.0) ** 2 * (chances[run] if has_chances else equal_chance)
    return math.sqrt(total)


@inline_kernel
def _quantile(values: Floats, chances: Floats, has_chances: bool, scratch: Floats, share: float) -> float:
    """Gives the smallest value with this much chance at or below it."""
    if has_chances:
        return weighted_quantile(values, chances, scratch, share)
    count = len(values)
    position = min(max(math.ceil(share * count) - 1, 0), count - 1)
    return order_statistic(values, scratch, position)


@inline_kernel
def _expected_shortfall(values: Floats, chances: Floats, has_chances: bool, threshold: float) -> float:
    """Gives E max(threshold - value, 0)."""
    equal_chance = 1.0 / len(values)
    total = 0.0
    for run in range(len(values)):
        total += max(threshold - values[run], 0.0) * (chances[run] if has_chances else equal_chance)
    return total


@inline_kernel
def _log_mean_disutility(values: Floats, worst: float, aversion: float) -> float:
    """Gives log E exp(aversion × (worst - value)) over equally likely values. No exponent is above zero."""
    total = 0.0
    for run in range(len(values)):
        total += _expm1(aversion * (worst - values[run]))
    return math.log1p(total * (1.0 / len(values)))


@inner_kernel
def _equivalent_of_events(totals: Floats, chances: Floats, aversion: float) -> float:
    """Gives totals[0] - Σ log(1 - p + p exp(-a × impact)) / a, over the independent events that follow it."""
    equivalent = totals[0]
    for event in range(1, len(totals)):
        exponent = -aversion * totals[event]
        chance = chances[event]
        if chance == 1.0:
            equivalent += totals[event]
        elif chance > 0.0 and exponent > LARGE_EXPONENT:
            equivalent -= (exponent + math.log(chance + (1.0 - chance) * math.exp(-exponent))) / aversion
        elif chance > 0.0:
            equivalent -= math.log1p(chance * math.expm1(exponent)) / aversion
    return equivalent


@inner_kernel
def _expm1(exponent: float) -> float:
    """Gives exp(x) - 1 for x ≤ 0, by Taylor's series and then doublings. Unlike the library's, this vectorises."""
    x = max(exponent, LEAST_EXPONENT) * HALVED
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880))))
    less_one = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * tail))))
    for _ in range(DOUBLINGS):
        less_one *= less_one + 2.0
    return less_one
