"""The part of the final check that holds a portfolio's figures to the limits on them."""

from collections.abc import Mapping

import numpy as np

from distsim.problem.measures import ALL_LIMIT_KEYS, CHANCES, TRACKING_ERROR, sign
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import SOLVED_WEIGHT, Problem


def broken_limits(
    problem: Problem, figures: Mapping[str, float], level: float | None = None, *, portfolio: Portfolio | None = None
) -> list[str]:
    """Each limit, of the goal or on the chance of keeping the budgets, that a portfolio's figures break.

    A frontier's `level` stands for min_mean.
    """
    limits = problem.limits | ({} if level is None else {"mean": level})
    return [
        f"{name} is {_told_from(figures[name], bound)}, against "
        f"{ALL_LIMIT_KEYS[name]} = {_told_from(bound, figures[name])}"
        for name, bound in limits.items()
        if name in figures
        and not (room := sign(name) * (figures[name] - bound)) >= 0
        and not room >= -_slack(problem, name, bound, portfolio)
    ]


def _slack(problem: Problem, measure: str, bound: float, portfolio: Portfolio | None) -> float:
    """For rounding. It is scaled to the portfolio, so that items which it does not hold have no say."""
    slack = problem.precision * abs(bound)
    if portfolio is None or measure in CHANCES:
        return slack
    if measure == TRACKING_ERROR:
        return slack + _slack(problem, "variance", bound**2, portfolio) / bound
    if measure != "variance":
        return slack + problem.tolerance(portfolio)
    sds = np.sqrt(np.abs(problem.model.covariance.diagonal()[portfolio.items]))
    return slack + 1e-12 * float(sds.sum()) * float(sds @ (np.abs(portfolio.weights) + SOLVED_WEIGHT))


def _told_from(number: float, other: float) -> str:
    return next((f"{number:.{at}g}" for at in (6, 10) if f"{number:.{at}g}" != f"{other:.{at}g}"), repr(float(number)))
