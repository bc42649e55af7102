"""Means and quantiles of samples, and their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats

Z = 1.959963984540054  # the 97.5% point of the standard normal
SAME_CHANCE = 1e-12  # chances this close differ only by rounding


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def average(values: np.ndarray, chances: Floats | None) -> Floats:
    return values.mean(axis=-1) if chances is None else values @ chances


def quantile(values: Floats, share: float, chances: Floats | None = None) -> Floats:
    """Gives the smallest value that has at least this share of the chance at or below it."""
    if chances is None:
        at = quantile_position(share, values.shape[-1])
        return np.partition(values, at)[..., at]
    order = np.argsort(values)
    chance_so_far = np.cumsum(chances[order], axis=-1)[..., :-1]
    places = (chance_so_far < share - SAME_CHANCE).sum(axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, places, -1), -1)[..., 0]


def quantile_position(share: float, count: int) -> int:
    """Says where the `quantile` of equally likely values stands among them."""
    return min(max(math.ceil(share * count - 1e-9) - 1, 0), count - 1)


def ranks_around(share: float, runs: int, z: float = Z) -> int:
    """Gives z standard errors of a sample quantile's rank."""
    return math.ceil(z * math.sqrt(runs * share * (1 - share)))


def normal_interval(estimate: float, spread: float, runs: int) -> Interval:
    """Gives the interval of an estimate whose standard error is spread / √runs."""
    half = Z * spread / math.sqrt(runs)
    return Interval(estimate, estimate - half, estimate + half)


def quantile_interval(rising: Floats, share: float) -> Interval:
    """Gives an interval between order statistics, which assumes nothing about the distribution."""
    runs = len(rising)
    at = quantile_position(share, runs)
    half = ranks_around(share, runs)
    return Interval(float(rising[at]), float(rising[max(at - half, 0)]), float(rising[min(at + half, runs - 1)]))


def share_interval(hits: int, runs: int) -> Interval:
    """Gives Wilson's interval, which stays sound near 0 and 1."""
    share = hits / runs
    pull = Z**2 / runs
    centre = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return Interval(share, max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0))
