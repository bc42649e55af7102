"""What a way of choosing earned on rows that it had not seen, with intervals."""

import math
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures import CDAR, CERTAINTY_EQUIVALENT, MEAN, PROBABILITY, SHARPE, TRACKING_ERROR, VARIANCE
from distsim.measures.forms.samples import Interval
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.studies.folds.drawdowns import drawdown_figures
from distsim.studies.folds.refits import Rows, index_returns, returns_of

NOT_HELD_OUT = (MEAN, VARIANCE, PROBABILITY, CERTAINTY_EQUIVALENT)  # as they stand: the first two are given otherwise


def held_out_figures(problem: Problem, folds: list[Rows], portfolios: list[Portfolio]) -> dict[str, Any]:
    """Gives figures over all the rows, each under the portfolio that was chosen without it.

    Each fold takes part in the other folds' choices, so their errors are correlated. The interval for the mean allows
    for that with the variance of the difference between the portfolios, which is zero if the choice is stable.
    """
    goal = problem.goal
    _, count = folds[-1]
    every = np.array([returns_of(problem, each, (0, count)) for each in portfolios])
    returns = np.concatenate([row[slice(*fold)] for row, fold in zip(every, folds, strict=True)])
    rising = np.sort(returns)
    variance = goal.measure_of(VARIANCE).interval(rising).estimate
    unstable = float((every - every.mean(axis=1, keepdims=True)).var(axis=0, ddof=1).mean())
    widening = math.sqrt(1 + unstable / variance) if variance else 1.0

    figures = {MEAN: _widened(goal.measure_of(MEAN).interval(rising), widening), "sd": _sd(problem, returns)}
    for name in goal.reported_measures:
        if name == CDAR:
            figures |= drawdown_figures(problem, returns)
        elif name not in NOT_HELD_OUT:
            interval = goal.measure_of(name).interval(rising)
            figures[name] = _widened(interval, widening) if name == SHARPE else interval
    if (index := index_returns(problem)) is not None:
        figures[TRACKING_ERROR] = _sd(problem, returns - index)
    about: dict[str, Any] = {"folds": len(folds), "periods": count}
    if (trades := problem.rebalancing) and trades.has_costs:
        lengths = [end - start for start, end in folds]
        about["trading_cost"] = float(np.average([trades.cost(each) for each in portfolios], weights=lengths))
    return about | {name: each._asdict() for name, each in figures.items()}


def _sd(problem: Problem, returns: Floats) -> Interval:
    variance = problem.goal.measure_of(VARIANCE).interval(np.sort(returns))
    return Interval(*(math.sqrt(max(each, 0.0)) for each in variance))


def _widened(interval: Interval, factor: float) -> Interval:
    return Interval(*(interval.estimate + factor * (each - interval.estimate) for each in interval))
