"""Concave functions of the weights of some items, by which a cone solver can weigh them for any measure."""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.matrices import square_root
from distsim.core.three_point import NORMAL
from distsim.measures.forms.normal import NormalForm
from distsim.measures.forms.paths import Breaks, shares_of_periods, summed_drawdowns
from distsim.measures.forms.samples import quantile, quantile_position

WINDOW_SHARE = 0.6  # of the scenarios beyond a quantile: how many on each side of it decide its slope
NARROWEST_WINDOW = 4.0


class HeldItems(Protocol):
    """What a measure may know of the items that are being weighed."""

    @property
    def mean(self) -> Floats: ...

    @property
    def covariance(self) -> Floats: ...

    @property
    def tracking_covariance(self) -> Floats: ...

    @property
    def values(self) -> Floats:
        """The items' values, as items × scenarios."""

    def outcomes(self, weights: Floats) -> Floats:
        """The portfolio's value in each scenario."""

    @property
    def chances(self) -> Floats:
        """Each scenario's chance."""

    @property
    def unequal_chances(self) -> Floats | None:
        """The same, or None where the scenarios are equally likely."""

    @property
    def terms(self) -> Any:
        """The items' `IndependentTerms`, if the model has them."""

    def risk_slopes(self, weights: Floats) -> Floats:
        """Gives items × scenarios, so that weights @ this is the portfolio's sd under each draw of the noise."""

    def figure(self, name: str, weights: Floats) -> float: ...


@dataclass(frozen=True)
class Concave:
    """linear @ w, less a term in `matrix`. As weights sum to 1, `linear` also carries any constant.

    The term by `shape`: "cone" |matrix @ w|; "square" its square; "flat" nothing; "tail" minus the lowest mean of
    the entries of matrix @ w under shares that sum to 1 and are at most `tail_shares`; "drawdown" the highest such
    mean of the drawdowns of those entries, as a path with these `breaks`.
    """

    shape: str
    linear: Floats
    matrix: Floats
    tail_shares: Floats | None = None
    breaks: Breaks = ()

    @classmethod
    def less_norm(cls, constant: float, second_moments: Floats) -> "Concave":
        """Gives constant - √(w @ second_moments @ w)."""
        return cls("cone", np.full(len(second_moments), constant), square_root(second_moments).T)

    def tangent(self, weights: Floats) -> Floats:
        """Gives the g for which g @ w is this function at `weights`, and above it elsewhere."""
        image = self.matrix @ weights
        if self.shape == "drawdown":
            depths = summed_drawdowns(image, self.breaks)
            order, shares = self._lowest(-depths)
            by_period = np.bincount(order, shares).astype(float)
            return self.linear + shares_of_periods(depths, by_period, self.breaks) @ self.matrix
        if self.shape == "tail":
            order, shares = self._lowest(image)
            return self.linear + shares @ self.matrix[order]
        if self.shape == "square":
            return self.linear - 2 * image @ self.matrix + image @ image
        return self.linear - image @ self.matrix / (np.linalg.norm(image) or 1.0)

    def normalised(self) -> "Concave":
        power = 2 if self.shape == "square" else 1
        size = max(float(np.abs(self.linear).max()), float(np.abs(self.matrix).max(initial=0.0)) ** power) or 1.0
        return replace(self, linear=self.linear / size, matrix=self.matrix / size ** (1 / power))

    def minus(self, constant: float) -> "Concave":
        return replace(self, linear=self.linear - constant)

    def _lowest(self, entries: Floats) -> tuple[Ints, Floats]:
        """Gives the entries' rising order, and in that order their shares of the lowest mean."""
        assert self.tail_shares is not None
        order = np.argsort(entries)
        return order, np.diff(np.minimum(np.cumsum(self.tail_shares[order]), 1.0), prepend=0.0)


def concave_of_normal(held: HeldItems, form: NormalForm, weights: Floats) -> Concave:
    """Gives a normal form over the weights. One that rewards risk is not concave, so its sd becomes its tangent."""
    root = square_root(held.covariance).T
    linear = form.of_mean * held.mean + form.offset
    if form.of_variance:
        return Concave("square", linear, math.sqrt(form.of_variance) * root)
    if form.of_sd >= 0:
        return Concave("cone", linear, form.of_sd * root)
    return Concave("cone", linear - form.of_sd * _sd_slope(held, weights), 0 * root)


def concave_of_quantile(held: HeldItems, values: Floats, share: float, weights: Floats) -> Concave:
    """Gives a quantile with its smoothed slope at `weights`, bent as it would be for normal values."""
    outcomes = weights @ values
    low = float(quantile(outcomes, share, held.unequal_chances))
    slope = values @ window_around(outcomes, share, held.unequal_chances)
    bend = max(-NORMAL.inv_cdf(min(max(share, 1e-4), 0.5)), 1.0)
    linear = slope + bend * _sd_slope(held, weights) + low - slope @ weights
    return Concave("cone", linear, bend * square_root(held.covariance).T)


def window_around(outcomes: Floats, share: float, chances: Floats | None) -> Floats:
    """Gives triangular shares of the scenarios around a quantile."""
    width = max(WINDOW_SHARE * min(share, 1 - share) * len(outcomes), NARROWEST_WINDOW)
    first, last = ranks_of(outcomes, chances)
    at = quantile_position(share, len(outcomes))
    distances = np.abs(np.clip(at, first, np.maximum(first, last)) - at)
    shares = np.maximum(width - distances, 0.0)
    if chances is not None:
        shares *= np.minimum(chances, width / len(outcomes))
    return shares / shares.sum()


def ranks_of(outcomes: Floats, chances: Floats | None) -> tuple[Floats, Floats]:
    """Gives the first and the last place that each outcome would have among as many equally likely ones."""
    order = np.argsort(outcomes)
    lengths = np.ones(len(outcomes)) if chances is None else chances * len(outcomes)
    ends = np.empty(len(outcomes))
    ends[order] = np.cumsum(lengths[order])
    return ends - lengths, ends - 1


def _sd_slope(held: HeldItems, weights: Floats) -> Floats:
    links = held.covariance @ weights
    return links / (math.sqrt(max(float(links @ weights), 0.0)) or math.inf)
