"""Projects described by three-point estimates and a chance of success."""

import math
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.three_point import Pert, PertTable, Triangular, TwoPiece
from distsim.errors import InputError, listing
from distsim.files.tables import Notes, TableLike
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.projects.percentiles import Stretches, stretches_to_tails
from distsim.models.copula import CopulaModel
from distsim.models.gated_values import gated_moments, gated_sampler
from distsim.problem.items import Items
from distsim.problem.model import Sampler
from distsim.problem.reading.gate_column import read_gates
from distsim.problem.values.gates import Gates
from distsim.problem.values.terms import MOST_OWN_TERMS, IndependentTerms

BOUNDS = ("low", "likely", "high")
PERCENTILES = ("p10", "p50", "p90")
LARGEST_VALUE = 1e100  # whose square is still a float
BESIDE_A_JUMP = (-0.03, -0.003, 0.0, 0.003, 0.03)  # scores; quantiles are steep there, so the panels are narrow
SHAPES: dict[str, type[Pert] | type[Triangular]] = {"pert": Pert, "triangular": Triangular}


class Ranges(CopulaModel):
    """Projects with three-point estimates, and any chance of failure.

    Args:
        items: A table with `id` and either low, likely and high, or p10, p50 and p90. With chance 1 - `success` a
            project is worth `failure`. `gate` names a phase that must succeed first.
        distribution: "pert" or "triangular".
        correlation: One number for every pair, or a table.

    Example:
        >>> ds.Ranges({"id": ["A"], "low": [0], "likely": [30], "high": [120], "success": [0.5]}).mean.round(6).tolist()
        [20.0]
    """

    kind = "ranges"
    choices: ClassVar[dict[str, tuple[str, ...]]] = {"distribution": tuple(SHAPES)}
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
        self.distribution = self.chosen("distribution", distribution)
        if items is None:
            raise InputError("[model] a ranges model needs `items`, a table with id, low, likely and high")
        self.items = Items.read(items, self.notes, needs_numbers=True)
        columns = PERCENTILES if self._has_percentiles() else BOUNDS
        stretches = self._read_percentiles(columns)
        self._shape = TwoPiece if stretches else SHAPES[self.distribution]
        self.low, likely, high = (self.items.numbers(column, dash=0.0) for column in columns)
        self.success = self._read_success()
        self._own_success = self.success.copy()
        self.failure = self.items.numbers("failure", 0.0)
        self._check(columns, likely, high)
        if stretches:
            self.low = self.low - (stretches.below - 1) * (likely - self.low)
            high = high + (stretches.above - 1) * (high - likely)
        self.width = high - self.low
        self.mode = (likely - self.low) / np.where(self.width > 0, self.width, 1.0)

        gates = Gates.of(read_gates(self.items), self.success)
        if gates is not None:
            self._own_success[gates.phases] = 1.0  # the gates draw those failures
        self._set_moments(correlation)
        if gates is not None:
            self.gates = gates
            self.mean, self.covariance = gated_moments(gates, self.failure, self.mean, self.covariance)

    def _set_moments(self, correlation: TableLike | float | None) -> None:
        success = self._own_success
        share, spread = self._shape.moments(self.mode)
        gain = self.low + self.width * share - self.failure
        self.mean = self.failure + success * gain
        self.couple(correlation, success * (spread * self.width**2 + (1 - success) * gain**2))

    def sampler(self, items: Ints) -> Sampler:
        draw = super().sampler(items)
        return draw if self.gates is None else gated_sampler(self.gates, self.failure, items, draw)

    def _check(self, columns: tuple[str, str, str], likely: Floats, high: Floats) -> None:
        first, middle, last = columns
        self.items.check_one_unit(*columns, "failure")
        for column, values in ((first, self.low), (last, high), ("failure", self.failure)):
            self.items.require(np.abs(values) < LARGEST_VALUE, column, "this is too large to use")
        out_of_order = f"{first} must not be above {middle}"
        if self._shape is TwoPiece:
            out_of_order += "; P10 is the low value here, so swap the headers if yours is the high one"
        self.items.require(self.low <= likely, first, out_of_order)
        self.items.require(likely <= high, last, f"{last} must not be below {middle}")
        is_chance = (self.success >= 0) & (self.success <= 1)
        self.items.require(is_chance, "success", "a chance is from 0 to 1; write 80% or 0.8")

    def _has_percentiles(self) -> bool:
        """Whether there are percentiles and no bounds. Those that `columns` maps to bounds are still percentiles."""
        table = self.items.table
        assert table is not None
        found = [table.find(name) for name in PERCENTILES]
        if None in found:
            return False
        separate_bounds = {table.find(name) for name in BOUNDS} - {None, *found}
        return not separate_bounds

    def _read_percentiles(self, columns: tuple[str, str, str]) -> Stretches | None:
        """Says how far out the ends lie, if the columns or their headers are percentiles. None is for bounds."""
        table = self.items.table
        assert table is not None
        stretches = stretches_to_tails(table, *columns)
        if stretches is None and columns is BOUNDS:
            return None
        if self.distribution != "pert":
            raise InputError(
                f"[model] distribution = '{self.distribution}' is for low, likely and high, not percentiles"
            )
        names = "P10, P50 and P90"
        if columns is BOUNDS:
            names = listing(quoted(table.headers[at]) for at in map(table.find, columns) if at is not None)
        self.notes.tell(f"{table.origin}: {names} are read as percentiles, which outcomes can lie beyond")
        return stretches or Stretches(1.0, 1.0)

    def _read_success(self) -> Floats:
        stated = self.items.numbers("success", np.nan)
        blank = np.flatnonzero(np.isnan(stated))
        if 0 < len(blank) < len(stated):
            self.notes.warn(
                f"{self.items.place(blank[0], 'success')}: no chance is given for {self.items.names(blank)}, "
                "so success is taken as certain; write 100% to confirm"
            )
        return np.nan_to_num(stated, nan=1.0)

    def value_at(self, item: int, scores: Floats) -> Floats:
        return self._values(item, scores, partial(self._shape.quantile, self.mode[item]))

    def drawn_at(self, item: int, scores: Floats) -> Floats:
        from scipy.special import ndtri

        if self._shape is not Pert:
            return self.value_at(item, scores)
        table = PertTable(self.mode[item : item + 1])
        if self._own_success[item] == 1:
            return self.low[item] + self.width[item] * table.at(scores[None])[0]
        return self._values(item, scores, lambda levels: table.at(ndtri(levels)[None])[0])

    def _values(self, item: int, scores: Floats, quantile: Callable[[Floats], Floats]) -> Floats:
        """Gives the values at these scores, from the `quantile` of a success as a share of the item's width."""
        from scipy.special import ndtr

        levels = ndtr(scores)
        success = self._own_success[item]
        start, end = self._failing_levels(item)
        succeeds = ((levels < start) | (levels >= end)) & (success > 0)
        own = np.where(levels < start, levels, levels - (end - start))[succeeds] / success
        values = np.full(len(scores), self.failure[item])
        shares = quantile(own.clip(0, 1))
        values[succeeds] = self.low[item] + self.width[item] * shares
        return values

    def draw_alone(self, item: int, rng: np.random.Generator, runs: int) -> Floats:
        values = self.low[item] + self.width[item] * self._shape.draw(self.mode[item], rng, runs)
        if self._own_success[item] < 1:
            values[rng.random(runs) >= self._own_success[item]] = self.failure[item]
        return values

    def independent_terms(self) -> IndependentTerms | None:
        if self.is_correlated or self.gates or len(self.items) > MOST_OWN_TERMS:
            return None
        shares, chances = self._shape.quadrature(self.mode[:, None])
        chances[self.width == 0] = np.arange(shares.shape[1]) == 0  # a sure value needs only the first point
        chances *= self.success[:, None] / chances.sum(axis=1, keepdims=True)
        values = np.column_stack([self.low[:, None] + self.width[:, None] * shares, self.failure])
        return IndependentTerms.of_items(values, np.column_stack([chances, 1 - self.success]), self.width == 0)

    def breaks(self, item: int) -> Floats:
        from scipy.special import ndtri

        success = self._own_success[item]
        start, end = self._failing_levels(item)
        corners = np.empty(0)
        if self._shape is TwoPiece:  # its two pieces meet at the median of a success
            median = success / 2
            if median >= start:
                median += end - start
            corners = ndtri(np.array([median]))
        if success == 1:
            return corners
        jumps = ndtri(np.array([start, end]))
        return np.append(jumps[:, None] + BESIDE_A_JUMP, corners)

    def _failing_levels(self, item: int) -> tuple[float, float]:
        """Gives the quantile levels between which it fails: failure takes its place among the outcomes by value."""
        gap = self.failure[item] - self.low[item]
        width = self.width[item]
        beyond_either_end = math.inf if gap > 0 else -math.inf
        share = gap / width if width else beyond_either_end
        if self._shape is not TwoPiece:  # the others end at low and high
            share = min(max(share, 0.0), 1.0)
        start = self._own_success[item] * self._shape.cdf(self.mode[item], share)
        return start, start + (1 - self._own_success[item])
