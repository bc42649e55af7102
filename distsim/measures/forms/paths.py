"""Drawdowns of returns that come in an order. A path starts afresh at each of its `breaks`, which are periods."""

import numpy as np

from distsim.core.arrays import Floats, Ints

MAX_DRAWDOWN = "max_drawdown"  # the name of `largest_drawdown` among a portfolio's figures

Breaks = tuple[int, ...]


def running_sums(returns: Floats) -> Floats:
    """Gives 0 and then the sum up to the end of each period, along the last axis."""
    sums = np.zeros((*returns.shape[:-1], returns.shape[-1] + 1))
    np.cumsum(returns, axis=-1, out=sums[..., 1:])
    return sums


def summed_drawdowns(returns: Floats, breaks: Breaks = ()) -> Floats:
    """Gives how far the summed returns stand below their peak after each period. The peak starts at 0."""
    depths = []
    for stretch in np.split(returns, breaks, axis=-1) if breaks else [returns]:
        sums = np.cumsum(stretch, axis=-1)
        depths.append(np.maximum.accumulate(np.maximum(sums, 0.0), axis=-1) - sums)
    return np.concatenate(depths, axis=-1)


def follows_on(periods: int, breaks: Breaks) -> Floats:
    """Gives 1 for each period that follows on from the one before, and 0 for each that starts a path."""
    follows = np.ones(periods)
    follows[[0, *breaks]] = 0.0
    return follows


def shares_of_periods(depths: Floats, shares: Floats, breaks: Breaks) -> Floats:
    """Gives the slope of -shares @ depths in each period's return: the shares of the drawdowns that it is part of."""
    changes = np.zeros(len(depths) + 1)
    counted = shares * (depths > 0)
    np.add.at(changes, _first_periods(depths, breaks), counted)
    changes[1:] -= counted
    return np.cumsum(changes[:-1])


def largest_drawdown(returns: Floats) -> Floats:
    """Gives the largest fall of the compounded value from its peak, as a negative share of that peak."""
    log_growth = np.log(np.maximum(1 + returns, np.finfo(float).tiny))  # no more than all can be lost
    return np.expm1(-summed_drawdowns(log_growth).max(axis=-1)) + 0.0  # not -0


def _first_periods(depths: Floats, breaks: Breaks) -> Ints:
    """Gives, for each period, the first one of the drawdown that it is in."""
    is_first = np.append(True, depths[:-1] <= 0)
    is_first[list(breaks)] = True
    return np.maximum.accumulate(np.arange(len(depths)) * is_first)
