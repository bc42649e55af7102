"""The figures of a portfolio: in closed form where the model allows, or over a list of values."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.funding.normal_spending import NormalSpending
from distsim.problem.goal import Goal
from distsim.problem.measures import (
    CERTAINTY_EQUIVALENT,
    CVAR,
    PROBABILITY,
    QUANTILE,
    SAME_CHANCE,
    SHARPE,
    TAIL_MEASURES,
    TRACKING_ERROR,
    VARIANCE_QUANTILE,
    WITHIN_BUDGET,
    normal_gain,
    sign,
)
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.values.terms import Outcomes


def reported_measures(goal: Goal) -> tuple[str, ...]:
    """The figures that every portfolio in a result has."""
    tails = TAIL_MEASURES if goal.risk_aversion else TAIL_MEASURES[:-1]
    shows_sharpe = goal.objective == SHARPE or goal.risk_free is not None
    return ("mean", "variance", *tails, *[VARIANCE_QUANTILE] * bool(goal.variance_share), *[SHARPE] * shows_sharpe)


def follows_from_moments(problem: Problem, measure: str) -> bool:
    """Whether means and covariances settle a measure. A tracking error is always taken from them."""
    if measure == TRACKING_ERROR:
        return True
    if not problem.model.exact_moments or measure == VARIANCE_QUANTILE:
        return False
    if problem.funding.has_random_penalty:
        return measure == "mean" and problem.funding.costs.is_normal
    is_bound = measure == QUANTILE and problem.goal.quantile_bound != "none"
    return measure in ("mean", "variance", SHARPE) or is_bound or problem.model.is_normal


def follows_from_terms(problem: Problem, measure: str) -> bool:
    is_plain = not problem.funding.has_random_penalty
    return measure == CERTAINTY_EQUIVALENT and is_plain and problem.model.known_terms is not None


def listed_outcomes(problem: Problem) -> Outcomes | None:
    """Every joint outcome of the items, unless the price of overruns adds to them."""
    return None if problem.funding.has_random_penalty else problem.model.all_outcomes


def is_exact(problem: Problem, measure: str) -> bool:
    """For every portfolio. `exact_figures` can tell more of one that few risks hit."""
    if measure == WITHIN_BUDGET:
        return problem.funding.costs.is_normal and int(problem.funding.is_uncertain.sum()) <= 1
    has_closed_form = follows_from_moments(problem, measure) or follows_from_terms(problem, measure)
    return has_closed_form or listed_outcomes(problem) is not None


def scenario_measures(problem: Problem) -> tuple[str, ...]:
    """The goal's measures that need more than the mean and variance."""
    return tuple(name for name in problem.goal.measures if not follows_from_moments(problem, name))


def simulated_measures(problem: Problem) -> tuple[str, ...]:
    """Those of the problem's measures, and the mean, that can only be estimated."""
    return tuple(name for name in dict.fromkeys([*problem.measures, "mean"]) if not is_exact(problem, name))


def normal_figure(goal: Goal, measure: str, mean: float, variance: float, tolerance: float = 0.0) -> float:
    """A measure of a normal value. For other models it is the surrogate that steers a search."""
    form = goal.normal_form(measure)
    if not form.is_score:
        return sign(measure) * normal_gain(*form[:3], mean, variance)
    if measure == SHARPE:
        return float(sharpe_ratio(mean, form.least, variance))
    if variance <= tolerance**2:
        return float(mean >= form.least - tolerance)
    return 0.5 * math.erfc((form.least - mean) / math.sqrt(2 * variance))


def sharpe_ratio(mean: Any, rate: float, variance: Any) -> Any:
    """Without risk it is 0 at the rate, and else as large as rounding allows, rather than infinite."""
    excess = (mean - rate) * (np.abs(mean - rate) > 1e-12 * abs(rate))
    return excess / np.maximum(np.sqrt(np.maximum(variance, 0.0)), 1e-12 * np.abs(excess) + 1e-300)


def exact_figures(problem: Problem, portfolio: Portfolio, measures: Collection[str] | None = None) -> dict[str, float]:
    """Those of the measures (by default, all reported ones) that need no simulation."""
    model, goal, funding = problem.model, problem.goal, problem.funding
    measures = measures or (*reported_measures(goal), *[TRACKING_ERROR] * (model.benchmark is not None))
    figures = _of_value(problem, portfolio, [name for name in measures if name != WITHIN_BUDGET])
    if WITHIN_BUDGET not in measures and not funding.has_random_penalty:
        return figures
    spending = NormalSpending.of(problem, portfolio)
    if funding.has_random_penalty:
        figures = {}
        if spending and "mean" in measures and model.exact_moments:
            figures["mean"] = problem.mean(portfolio) - spending.expected_penalty(problem)
    if WITHIN_BUDGET in measures and spending and (chance := spending.chance_of_all) is not None:
        figures[WITHIN_BUDGET] = chance
    return figures


def _of_value(problem: Problem, held: Portfolio, measures: list[str]) -> dict[str, float]:
    """Before any penalty on uncertain costs."""
    model, goal, certain, portfolio = problem.model, problem.goal, problem.certain_value(held), problem.discounted(held)
    mean = float(model.mean[portfolio.items] @ portfolio.weights) + certain
    variance, tolerance = model.covariance.variance(portfolio.items, portfolio.weights), problem.tolerance(portfolio)
    figures: dict[str, float] = dict.fromkeys(measures, math.nan)
    listed = [name for name in figures if not follows_from_moments(problem, name)]
    for measure in figures.keys() - {*listed, TRACKING_ERROR}:
        figures[measure] = normal_figure(goal, measure, mean, variance, tolerance)
    if model.benchmark is not None and TRACKING_ERROR in figures:
        figures[TRACKING_ERROR] = math.sqrt(model.benchmark.tracking_variance(model.covariance, portfolio))
    if CERTAINTY_EQUIVALENT in listed and model.known_terms is not None:
        listed.remove(CERTAINTY_EQUIVALENT)
        terms = model.known_terms.among(portfolio.items)
        figures[CERTAINTY_EQUIVALENT] = certain + terms.certainty_equivalent(portfolio.weights, goal.risk_aversion or 1)
    if listed and (known := _distribution(problem, portfolio)):
        for measure in listed:
            figures[measure] = float(figure(goal, measure, known.values + certain, known.chances, tolerance))
    return {name: value for name, value in figures.items() if not math.isnan(value)}


def _distribution(problem: Problem, portfolio: Portfolio) -> Outcomes | None:
    model = problem.model
    if (joint := model.all_outcomes) is not None:
        return Outcomes(joint.values[:, portfolio.items] @ portfolio.weights, joint.chances)
    is_discrete = model.known_terms is not None and model.known_terms.is_discrete.any()
    return (
        model.known_terms.among(portfolio.items).distribution(portfolio.weights)
        if model.known_terms and is_discrete
        else None
    )


def figure(
    goal: Goal, measure: str, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0
) -> Floats:
    """A measure of values along the last axis, which are equally likely unless they have `chances`.

    A value within `tolerance` of the target reaches it. For `variance_quantile` the values are variances, and for
    `within_budget` they say whether the budgets hold.
    """
    if measure == "variance":
        return values.var(axis=-1, ddof=1)
    if measure == SHARPE:
        return sharpe_ratio(values.mean(axis=-1), goal.risk_free or 0.0, values.var(axis=-1, ddof=1))
    if measure in ("mean", PROBABILITY, WITHIN_BUDGET):
        means = _mean(values >= goal.target - tolerance if measure == PROBABILITY else values, chances)
        return means if measure == "mean" else np.minimum(means, 1.0)
    if measure == CERTAINTY_EQUIVALENT:
        worst, aversion = values.min(axis=-1, keepdims=True), goal.risk_aversion or 1.0
        return worst[..., 0] - np.log1p(_mean(np.expm1(-aversion * (values - worst)), chances)) / aversion
    low = quantile(values, goal.variance_share or 0.5 if measure == VARIANCE_QUANTILE else goal.alpha, chances)
    # Rockafellar and Uryasev's form, in which the value on the boundary counts in part.
    return low - _mean(np.maximum(low[..., None] - values, 0.0), chances) / goal.alpha if measure == CVAR else low


def quantile(values: Floats, share: float, chances: Floats | None = None) -> Floats:
    """The smallest value that has at least this share of the chance at or below it."""
    if chances is None:
        return np.partition(values, at := quantile_position(share, values.shape[-1]))[..., at]
    order = np.argsort(values)
    places = (np.cumsum(chances[order], axis=-1)[..., :-1] < share - SAME_CHANCE).sum(axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, places, -1), -1)[..., 0]


def quantile_position(share: float, count: int) -> int:
    """Where the `quantile` of equally likely values stands among them."""
    return min(max(math.ceil(share * count - 1e-9) - 1, 0), count - 1)


def _mean(values: np.ndarray, chances: Floats | None) -> Floats:
    return values.mean(axis=-1) if chances is None else values @ chances
