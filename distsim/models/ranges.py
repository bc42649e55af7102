"""Projects described by three-point estimates and a chance of success."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike
from distsim.models.copula import CopulaModel
from distsim.models.quadrature import tanh_sinh_rule
from distsim.problem.items import Items
from distsim.problem.model import choice_key
from distsim.problem.terms import MOST_OWN_TERMS, IndependentTerms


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
        """For a column of modes: points, and weights in proportion to their chances."""
        points, weights = tanh_sinh_rule()
        return points + 0 * modes, weights * points ** (4 * modes) * points[::-1] ** (4 - 4 * modes)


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
        rising, falling = modes * points, (1 - modes) * points
        return np.hstack([rising, 1 - falling]), np.hstack([weights * rising, weights * falling])


SHAPES: dict[str, type[Pert] | type[Triangular]] = {"pert": Pert, "triangular": Triangular}


class Ranges(CopulaModel):
    """`items` has low, likely and high. With chance 1 - `success` an item is worth `failure` (0) instead."""

    kind = "ranges"
    table_keys = ("items", "correlation")
    allocation = "whole"

    def __init__(
        self,
        items: TableLike | None = None,
        *,
        distribution: str = "pert",
        correlation: TableLike | float | None = None,
    ) -> None:
        self.notes = Notes()
        self.distribution = choice_key("distribution", distribution, list(SHAPES))
        if items is None:
            raise InputError("[model] a ranges model needs `items`, a table with id, low, likely and high")
        self.items = Items.read(items, self.notes, needs_numbers=True)
        self.low, likely, high = (self.items.numbers(column, dash=0.0) for column in ("low", "likely", "high"))
        self.success = self._read_success()
        self.failure = self.items.numbers("failure", 0.0)
        self.items.check_one_unit("low", "likely", "high", "failure")
        for column, values in (("low", self.low), ("high", high), ("failure", self.failure)):
            self.items.require(np.abs(values) < 1e100, column, "this is too large to use")
        self.items.require(self.low <= likely, "low", "low must not be above likely")
        self.items.require(likely <= high, "high", "high must not be below likely")
        self.items.require(
            (self.success >= 0) & (self.success <= 1), "success", "a chance is from 0 to 1; write 80% or 0.8"
        )
        self.width = high - self.low
        self.mode = (likely - self.low) / np.where(self.width > 0, self.width, 1.0)

        share, spread = SHAPES[self.distribution].moments(self.mode)
        gain = self.low + self.width * share - self.failure
        self.mean = self.failure + self.success * gain
        self.couple(correlation, self.success * (spread * self.width**2 + (1 - self.success) * gain**2))

    def _read_success(self) -> Floats:
        stated = self.items.numbers("success", np.nan)
        if 0 < len(blank := np.flatnonzero(np.isnan(stated))) < len(stated):
            self.notes.warn(
                f"{self.items.place(blank[0], 'success')}: no chance is given for {self.items.names(blank)}, "
                "so success is taken as certain; write 100% to confirm"
            )
        return np.nan_to_num(stated, nan=1.0)

    def value_at(self, item: int, scores: Floats) -> Floats:
        from scipy.special import ndtr

        levels, success = ndtr(scores), self.success[item]
        start, end = self._failing_levels(item)
        succeeds = ((levels < start) | (levels >= end)) & (success > 0)
        own = np.where(levels < start, levels, levels - (end - start))[succeeds] / success
        values = np.full(len(scores), self.failure[item])
        shares = SHAPES[self.distribution].quantile(self.mode[item], own.clip(0, 1))
        values[succeeds] = self.low[item] + self.width[item] * shares
        return values

    def draw_alone(self, item: int, rng: np.random.Generator, runs: int) -> Floats:
        values = self.low[item] + self.width[item] * SHAPES[self.distribution].draw(self.mode[item], rng, runs)
        if self.success[item] < 1:
            values[rng.random(runs) >= self.success[item]] = self.failure[item]
        return values

    def independent_terms(self) -> IndependentTerms | None:
        if self.is_correlated or len(self.items) > MOST_OWN_TERMS:
            return None
        shares, chances = SHAPES[self.distribution].quadrature(self.mode[:, None])
        chances[self.width == 0] = np.arange(shares.shape[1]) == 0
        chances *= self.success[:, None] / chances.sum(axis=1, keepdims=True)
        values = np.column_stack([self.low[:, None] + self.width[:, None] * shares, self.failure])
        return IndependentTerms.of_items(values, np.column_stack([chances, 1 - self.success]), self.width == 0)

    def breaks(self, item: int) -> Floats:
        from scipy.special import ndtri

        if self.success[item] == 1:
            return np.empty(0)
        # Quantiles are steep beside a jump, so the panels there are narrow.
        jumps = ndtri(np.array(self._failing_levels(item)))
        return (jumps[:, None] + [-0.03, -0.003, 0.0, 0.003, 0.03]).ravel()

    def _failing_levels(self, item: int) -> tuple[float, float]:
        """Failure takes its place among the outcomes in order of value: these are its quantile levels."""
        gap, width = self.failure[item] - self.low[item], self.width[item]
        share = min(max(gap / width, 0.0), 1.0) if width else float(gap > 0)
        start = self.success[item] * SHAPES[self.distribution].cdf(self.mode[item], share)
        return start, start + (1 - self.success[item])
