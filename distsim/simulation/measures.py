"""The figures of a portfolio: in closed form where the model allows, or over equally likely values."""

import math

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.goal import Goal
from distsim.problem.measures import (
    CERTAINTY_EQUIVALENT,
    CVAR,
    PROBABILITY,
    QUANTILE,
    TAIL_MEASURES,
    VARIANCE_QUANTILE,
    normal_gain,
    sign,
)
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem


def reported_measures(goal: Goal) -> tuple[str, ...]:
    """The figures that every portfolio in a result has."""
    tails = TAIL_MEASURES if goal.risk_aversion else TAIL_MEASURES[:-1]
    return ("mean", "variance", *tails, *([VARIANCE_QUANTILE] if goal.variance_share else []))


def follows_from_moments(problem: Problem, measure: str) -> bool:
    """Whether the mean and variance settle a measure exactly, so that `normal_figure` gives it."""
    if not problem.model.exact_moments or measure == VARIANCE_QUANTILE:
        return False
    is_bound = measure == QUANTILE and problem.goal.quantile_bound != "none"
    return measure in ("mean", "variance") or is_bound or problem.model.is_normal


def is_exact(problem: Problem, measure: str) -> bool:
    return follows_from_moments(problem, measure) or problem.model.outcomes is not None


def scenario_measures(problem: Problem) -> tuple[str, ...]:
    """The goal's measures that need values scenario by scenario, whether recorded or drawn."""
    return tuple(name for name in problem.goal.measures if not follows_from_moments(problem, name))


def simulated_measures(problem: Problem) -> tuple[str, ...]:
    """Those of the goal's measures, and the mean, that can only be estimated."""
    return tuple(name for name in dict.fromkeys([*problem.goal.measures, "mean"]) if not is_exact(problem, name))


def normal_figure(goal: Goal, measure: str, mean: float, variance: float) -> float:
    """A measure of a normal value. For other models it is the surrogate that steers a search."""
    form = goal.normal_form(measure)
    if not form.is_score:
        return sign(measure) * normal_gain(*form[:3], mean, variance)
    return 0.5 * math.erfc((form.least - mean) / math.sqrt(2 * variance)) if variance > 0 else float(mean >= form.least)


def exact_figures(problem: Problem, portfolio: Portfolio, measures: tuple[str, ...] | None = None) -> dict[str, float]:
    """Those of the measures (by default, all reported ones) that need no simulation."""
    model, goal = problem.model, problem.goal
    mean, variance = problem.mean(portfolio), model.covariance.variance(portfolio.items, portfolio.weights)
    figures, recorded = {}, None
    for measure in measures or reported_measures(goal):
        if follows_from_moments(problem, measure):
            figures[measure] = normal_figure(goal, measure, mean, variance)
        elif model.outcomes is not None:
            if recorded is None:
                recorded = np.sort(model.outcomes[:, portfolio.items] @ portfolio.weights + problem.synergy(portfolio))
            figures[measure] = float(sorted_figure(goal, measure, recorded))
    return figures


def figure(goal: Goal, measure: str, values: Floats) -> Floats:
    """A measure of equally likely values, along the last axis."""
    needs_order = measure in (QUANTILE, CVAR, VARIANCE_QUANTILE)
    return sorted_figure(goal, measure, np.sort(values) if needs_order else values)


def sorted_figure(goal: Goal, measure: str, values: Floats) -> Floats:
    """`figure` for values that are already rising. For `variance_quantile` the values are variances."""
    count = values.shape[-1]
    if measure == "mean":
        return values.mean(axis=-1)
    if measure == "variance":
        return values.var(axis=-1, ddof=1)
    if measure == PROBABILITY:
        return (values >= goal.target).mean(axis=-1)
    if measure == CERTAINTY_EQUIVALENT:
        worst, aversion = values.min(axis=-1, keepdims=True), goal.risk_aversion or 1.0
        return worst[..., 0] - np.log1p(np.expm1(-aversion * (values - worst)).mean(axis=-1)) / aversion
    at = quantile_position(goal.variance_share or 0.5 if measure == VARIANCE_QUANTILE else goal.alpha, count)
    if measure == CVAR:
        # The scenario on the boundary counts for the part of it that lies within the worst share.
        return values[..., at] - (values[..., at, None] - values[..., :at]).sum(axis=-1) / (goal.alpha * count)
    return values[..., at]


def quantile_position(share: float, count: int) -> int:
    """Where the smallest value stands that has at least this share of the values at or below it."""
    return min(max(math.ceil(share * count - 1e-9) - 1, 0), count - 1)
