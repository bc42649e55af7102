"""The part of the final check that holds a portfolio's figures to the limits on them."""

from collections.abc import Mapping

import numpy as np

from distsim.measures import ALL_LIMIT_KEYS, MEAN, MEASURES, VARIANCE, WITHIN_BUDGET, Output, Scale, sign
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import SOLVED_WEIGHT, SUM_PRECISION, Problem


def broken_limits(
    problem: Problem, figures: Mapping[str, float], level: float | None = None, *, portfolio: Portfolio | None = None
) -> list[str]:
    """Names each limit, of the goal or on the chance of keeping the budgets, that a portfolio's figures break.

    A frontier's `level` stands for min_mean.
    """
    limits = problem.limits | ({} if level is None else {MEAN: level})
    faults = []
    for name, bound in limits.items():
        if name not in figures:
            continue
        figure = figures[name]
        room = sign(name) * (figure - bound)
        if room >= 0 or room >= -_slack(problem, name, bound, portfolio):
            continue
        what = "the chance of keeping all budgets" if name == WITHIN_BUDGET else name
        faults.append(
            f"{what} is {_told_from(figure, bound)}, against {ALL_LIMIT_KEYS[name]} = {_told_from(bound, figure)}"
        )
    return faults


def _slack(problem: Problem, name: str, bound: float, portfolio: Portfolio | None) -> float:
    """Allows for rounding. It is scaled to the portfolio, so that items which it does not hold have no say."""
    measure = MEASURES[name]
    slack = problem.precision * abs(bound)
    if portfolio is None or measure.scale is Scale.CHANCE:
        return slack
    if measure.output is Output.EXCESS:
        return slack + _slack(problem, VARIANCE, bound**2, portfolio) / bound
    if measure.scale is not Scale.SQUARE:
        return slack + problem.tolerance(portfolio)
    sds = np.sqrt(np.abs(problem.model.covariance.diagonal()[portfolio.items]))
    return slack + SUM_PRECISION * float(sds.sum()) * float(sds @ (np.abs(portfolio.weights) + SOLVED_WEIGHT))


def _told_from(number: float, other: float) -> str:
    """Writes a number with enough digits to tell it from the other."""
    for digits in (6, 10):
        if f"{number:.{digits}g}" != f"{other:.{digits}g}":
            return f"{number:.{digits}g}"
    return repr(float(number))
