"""Held-out drawdowns, with intervals from the circular block bootstrap (Politis and Romano, 1992)."""

import math
from collections.abc import Callable

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures import CDAR
from distsim.measures.forms.paths import MAX_DRAWDOWN, largest_drawdown
from distsim.measures.forms.samples import Interval
from distsim.problem.problem import Problem
from distsim.simulation.streams import generator

PATHS = 400
ENDS = (0.025, 0.975)


def drawdown_figures(problem: Problem, returns: Floats) -> dict[str, Interval]:
    """`returns` are the folds' own, in the order of the history, where each fold follows on from the one before."""
    paths = _resampled(returns, generator(problem.search.seed, "held-out paths"))
    return {
        CDAR: _interval(problem.measure_of(CDAR).estimate, returns, paths),
        MAX_DRAWDOWN: _interval(largest_drawdown, returns, paths),
    }


def _resampled(returns: Floats, rng: np.random.Generator) -> Floats:
    """Gives paths × periods. Blocks of √periods keep the runs of losses of which a drawdown is made."""
    periods = len(returns)
    length = math.ceil(math.sqrt(periods))
    firsts = rng.integers(periods, size=(PATHS, math.ceil(periods / length), 1))
    rows = (firsts + np.arange(length)).reshape(PATHS, -1)[:, :periods]
    return returns[rows % periods]


def _interval(figure_of: Callable[[Floats], Floats], returns: Floats, paths: Floats) -> Interval:
    estimate = float(figure_of(returns))
    low, high = np.quantile(figure_of(paths), ENDS).tolist()
    return Interval(estimate, min(low, estimate), max(high, estimate))
