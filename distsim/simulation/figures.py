"""Which figures of a portfolio a model gives exactly, and those figures."""

import math
from collections.abc import Collection

from distsim.measures import CERTAINTY_EQUIVALENT, MEAN, MEASURES, TRACKING_ERROR, WITHIN_BUDGET, Output
from distsim.problem.funding.normal_spending import NormalSpending
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.values.terms import Outcomes


def follows_from_moments(problem: Problem, name: str) -> bool:
    """Whether a measure's normal form is the measure itself. A tracking error is always taken from the moments."""
    output = MEASURES[name].output
    if output is Output.EXCESS:
        return True
    if not problem.model.exact_moments or output is Output.VARIANCE:
        return False
    if problem.funding.has_random_penalty:
        return name == MEAN and problem.funding.costs.is_normal
    return problem.goal.measure_of(name).follows_from_moments(problem.model.is_normal)


def follows_from_normality(problem: Problem, name: str) -> bool:
    """Whether the values are normal, and so give a measure a closed form that is more than its normal form."""
    if MEASURES[name].has_linear_normal_form:
        return False
    return problem.model.is_normal and problem.model.exact_moments and not problem.funding.has_random_penalty


def has_normal_figure(problem: Problem, name: str) -> bool:
    """Whether `Measure.of_normal` is exact."""
    return follows_from_moments(problem, name) or follows_from_normality(problem, name)


def follows_from_terms(problem: Problem, name: str) -> bool:
    is_plain = not problem.funding.has_random_penalty
    return name == CERTAINTY_EQUIVALENT and is_plain and problem.model.known_terms is not None


def listed_outcomes(problem: Problem) -> Outcomes | None:
    """Gives every joint outcome of the items, unless the price of overruns adds to them."""
    return None if problem.funding.has_random_penalty else problem.model.all_outcomes


def is_exact(problem: Problem, name: str) -> bool:
    """Whether a measure is exact for every portfolio. `exact_figures` can tell more of one that few risks hit."""
    if name == WITHIN_BUDGET:
        return problem.funding.costs.is_normal and int(problem.funding.is_uncertain.sum()) <= 1
    has_closed_form = has_normal_figure(problem, name) or follows_from_terms(problem, name)
    return has_closed_form or listed_outcomes(problem) is not None


def scenario_measures(problem: Problem) -> tuple[str, ...]:
    """Names the goal's measures for which a search needs more than their normal forms."""
    return tuple(name for name in problem.goal.measures if not follows_from_moments(problem, name))


def simulated_measures(problem: Problem) -> tuple[str, ...]:
    """Names those of the problem's measures, and the mean, that can only be estimated."""
    return tuple(name for name in dict.fromkeys([*problem.measures, MEAN]) if not is_exact(problem, name))


def exact_figures(problem: Problem, portfolio: Portfolio, measures: Collection[str] | None = None) -> dict[str, float]:
    """Gives those of the measures (by default, all reported ones) that need no simulation."""
    if not measures:
        measures = list(problem.goal.reported_measures)
        if problem.model.benchmark is not None:
            measures.append(TRACKING_ERROR)
    has_random_penalty = problem.funding.has_random_penalty
    figures = {}
    if not has_random_penalty:
        figures = _of_value(problem, portfolio, [name for name in measures if name != WITHIN_BUDGET])
        if WITHIN_BUDGET not in measures:
            return figures
    spending = NormalSpending.of(problem, portfolio)
    if not spending:
        return figures
    if has_random_penalty and MEAN in measures and problem.model.exact_moments:
        figures[MEAN] = problem.mean(portfolio) - spending.expected_penalty(problem)
    if WITHIN_BUDGET in measures and (chance := spending.chance_of_all) is not None:
        figures[WITHIN_BUDGET] = chance
    return figures


def _of_value(problem: Problem, held: Portfolio, measures: list[str]) -> dict[str, float]:
    model = problem.model
    goal = problem.goal
    portfolio = problem.discounted(held)
    certain = problem.certain_value(held)
    mean = float(model.mean[portfolio.items] @ portfolio.weights) + certain
    variance = model.covariance.variance(portfolio.items, portfolio.weights)
    tolerance = problem.tolerance(portfolio)

    figures: dict[str, float] = dict.fromkeys(measures, math.nan)
    from_outcomes = []
    for name in measures:
        if name == TRACKING_ERROR:
            if model.benchmark is not None:
                figures[name] = math.sqrt(model.benchmark.tracking_variance(model.covariance, portfolio))
        elif has_normal_figure(problem, name):
            figures[name] = goal.measure_of(name).of_normal(mean, variance, tolerance)
        elif name == CERTAINTY_EQUIVALENT and model.known_terms is not None:
            terms = model.known_terms.among(portfolio.items)
            figures[name] = certain + terms.certainty_equivalent(portfolio.weights, goal.risk_aversion or 1)
        else:
            from_outcomes.append(name)
    if from_outcomes and (known := _distribution(problem, portfolio)):
        for name in from_outcomes:
            figures[name] = float(problem.measure_of(name).estimate(known.values + certain, known.chances, tolerance))
    return {name: value for name, value in figures.items() if not math.isnan(value)}


def _distribution(problem: Problem, portfolio: Portfolio) -> Outcomes | None:
    """Lists the outcomes of a portfolio's value, where there are few enough."""
    model = problem.model
    if (joint := model.all_outcomes) is not None:
        return Outcomes(joint.values[:, portfolio.items] @ portfolio.weights, joint.chances)
    if model.known_terms is None or not model.known_terms.is_discrete.any():
        return None
    return model.known_terms.among(portfolio.items).distribution(portfolio.weights)
