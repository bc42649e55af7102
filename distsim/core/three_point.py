"""The shapes of a three-point estimate, on a scale from its low point, 0, to its high point, 1."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.polynomial import chebyshev

from distsim.core.arrays import Floats
from distsim.core.quadrature import panel_rule, tanh_sinh_rule

NORMAL = NormalDist()
Z90 = NORMAL.inv_cdf(0.9)
_SCORES = np.linspace(-6.0, 6.0, 481)  # the standard scores at which `PertTable` holds quantiles
_LAST_PLACE = len(_SCORES) - 1.000001  # just short of the last score, so that there always is a next one
_MODE_DEGREE = 16  # of the series by which those quantiles depend on the mode
_LEAST_LEVEL = 1e-16  # keeps a normal quantile finite
_PANEL_EDGES = np.linspace(-12, 12, 25)  # in standard scores; the middle one is where two pieces meet


class Pert:
    """The PERT distribution on 0 to 1, by its mode: a beta whose mean is (4 x mode + 1) / 6."""

    @staticmethod
    def moments(mode: Floats) -> tuple[Floats, Floats]:
        mean = (4 * mode + 1) / 6
        return mean, mean * (1 - mean) / 7

    @staticmethod
    def cdf(mode: float, share: float) -> float:
        from scipy.special import betainc

        return betainc(1 + 4 * mode, 5 - 4 * mode, share)

    @staticmethod
    def quantile(mode: float, levels: Floats) -> Floats:
        from scipy.special import betaincinv

        return betaincinv(1 + 4 * mode, 5 - 4 * mode, levels)

    @staticmethod
    def draw(mode: float, rng: np.random.Generator, runs: int) -> Floats:
        return rng.beta(1 + 4 * mode, 5 - 4 * mode, runs)

    @staticmethod
    def quadrature(modes: Floats) -> tuple[Floats, Floats]:
        """Gives points for each of a column of modes, and weights in proportion to their chances."""
        points, weights = tanh_sinh_rule()
        return points + 0 * modes, weights * points ** (4 * modes) * points[::-1] ** (4 - 4 * modes)


class PertTable:
    """PERT quantiles by standard normal score, interpolated: within 1e-5 of the range, and thirty times as quick."""

    def __init__(self, modes: Floats) -> None:
        angles = np.arccos((2 * modes - 1).clip(-1, 1))
        polynomials = np.cos(np.outer(angles, np.arange(_MODE_DEGREE + 1)))
        self.curves = (polynomials @ _pert_series()).clip(0, 1)

    def at(self, scores: Floats) -> Floats:
        """Gives the quantiles at scores that stand as modes × runs."""
        places = ((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0])).clip(0, _LAST_PLACE)
        steps = places.astype(np.int64)
        fractions = places - steps
        cells = steps + len(_SCORES) * np.arange(len(scores))[:, None]
        before = self.curves.take(cells)
        after = self.curves.take(cells + 1)
        return np.asarray(before + (after - before) * fractions, dtype=float)


@cache
def _pert_series() -> np.ndarray:
    """Gives the quantiles at `_SCORES`, as a Chebyshev series in the mode."""
    from scipy.special import ndtr

    nodes = chebyshev.chebpts1(_MODE_DEGREE + 1)
    quantiles = [Pert.quantile((node + 1) / 2, ndtr(_SCORES)) for node in nodes]
    return chebyshev.chebfit(nodes, quantiles, _MODE_DEGREE)


class Triangular:
    """The triangular distribution on 0 to 1, by its mode."""

    @staticmethod
    def moments(mode: Floats) -> tuple[Floats, Floats]:
        return (1 + mode) / 3, (1 - mode + mode**2) / 18

    @staticmethod
    def cdf(mode: float, share: float) -> float:
        if share == mode:
            return share
        return share**2 / mode if share < mode else 1 - (1 - share) ** 2 / (1 - mode)

    @staticmethod
    def quantile(mode: float, levels: Floats) -> Floats:
        return np.where(levels < mode, np.sqrt(levels * mode), 1 - np.sqrt((1 - levels) * (1 - mode)))

    @staticmethod
    def draw(mode: float, rng: np.random.Generator, runs: int) -> Floats:
        return rng.triangular(0.0, mode, 1.0, runs)

    @staticmethod
    def quadrature(modes: Floats) -> tuple[Floats, Floats]:
        points, weights = tanh_sinh_rule()
        rising = modes * points
        falling = (1 - modes) * points
        return np.hstack([rising, 1 - falling]), np.hstack([weights * rising, weights * falling])


class TwoPiece:
    """The distribution with P10 = 0 and P90 = 1, by its median: each half is that of a normal.

    Unlike a three-term metalog it exists for any skew, and unlike a log-normal it has a finite utility.
    """

    @staticmethod
    def moments(median: Floats) -> tuple[Floats, Floats]:
        lower = median / Z90  # the sd of each half
        upper = (1 - median) / Z90
        shift = (upper - lower) / math.sqrt(2 * math.pi)
        return median + shift, (lower**2 + upper**2) / 2 - shift**2

    @staticmethod
    def cdf(median: float, share: float) -> float:
        spread = median if share < median else 1 - median
        return NORMAL.cdf(Z90 * (share - median) / spread) if spread else float(share >= median)

    @staticmethod
    def at_scores(median: Floats | float, scores: Floats) -> Floats:
        return median + np.where(scores < 0, median, 1 - median) * scores / Z90

    @staticmethod
    def quantile(median: float, levels: Floats) -> Floats:
        from scipy.special import ndtri

        return TwoPiece.at_scores(median, ndtri(levels.clip(_LEAST_LEVEL, 1 - _LEAST_LEVEL)))

    @staticmethod
    def draw(median: float, rng: np.random.Generator, runs: int) -> Floats:
        return TwoPiece.at_scores(median, rng.standard_normal(runs))

    @staticmethod
    def quadrature(medians: Floats) -> tuple[Floats, Floats]:
        scores, weights = panel_rule(_PANEL_EDGES)
        return TwoPiece.at_scores(medians, scores), weights * np.exp(-(scores**2) / 2) + 0 * medians
