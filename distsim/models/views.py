"""Another model's values as a search wants them: by parts or starts of items, or less the benchmark's."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.files.tables import Notes
from distsim.problem.items import Items
from distsim.problem.linear.constraints import Columns
from distsim.problem.linear.rows import Row
from distsim.problem.model import Model, Sampler
from distsim.problem.portfolio import Portfolio
from distsim.problem.values.benchmark import EstimatedBenchmark
from distsim.problem.values.covariance import Covariance
from distsim.problem.values.terms import IndependentTerms, Outcomes


class PartsCovariance(Covariance):
    """Parts of one item are perfectly correlated, and each is a multiple of it."""

    def __init__(self, whole: Covariance, origins: Ints, scales: Floats, are_exclusive: bool = False) -> None:
        """Of parts that `are_exclusive`, no portfolio holds two of one item."""
        self.whole, self.origins, self.scales, self.are_exclusive = whole, origins, scales, are_exclusive
        self._diagonal = whole.diagonal()[origins] * scales**2

    def diagonal(self) -> Floats:
        return self._diagonal

    def block(self, rows: Ints, columns: Ints) -> Floats:
        (down, at_row), (across, at_column) = (
            np.unique(self.origins[each], return_inverse=True) for each in (rows, columns)
        )
        return self.whole.block(down, across)[at_row[:, None], at_column] * np.outer(
            self.scales[rows], self.scales[columns]
        )

    def rows(self, rows: Ints) -> Floats:
        down, at_row = np.unique(self.origins[rows], return_inverse=True)
        return self.whole.rows(down)[at_row[:, None], self.origins] * np.outer(self.scales[rows], self.scales)

    def variance(self, items: Ints, weights: Floats) -> float:
        distinct, places = np.unique(self.origins[items], return_inverse=True)
        return self.whole.variance(distinct, np.bincount(places, weights * self.scales[items]).astype(float))

    def factors(self) -> tuple[Floats, Floats] | None:
        """An item's own risk becomes a factor of its parts, if several of them can be held."""
        if (factors := self.whole.factors()) is None:
            return None
        (loadings, own), scales = factors, self.scales[:, None]
        counts = np.bincount(self.origins[self.scales != 0], minlength=len(own))
        split = np.flatnonzero((counts > 1) & (own > 0) & (not self.are_exclusive))
        shared = (self.origins[:, None] == split) * np.sqrt(own[split])
        rest = own[self.origins] * ~np.isin(self.origins, split) * self.scales**2
        return np.hstack([loadings[self.origins], shared]) * scales, rest


class ExcessCovariance(Covariance):
    """Of the items' values less the benchmark's: Σ - g 1ᵀ - 1 gᵀ + its variance."""

    def __init__(self, own: Covariance, links: Floats, variance: float) -> None:
        self.own, self.halves = own, links - variance / 2
        self._diagonal = np.maximum(own.diagonal() - 2 * self.halves, 0.0)

    def diagonal(self) -> Floats:
        return self._diagonal

    def block(self, rows: Ints, columns: Ints) -> Floats:
        return self.own.block(rows, columns) - self.halves[rows, None] - self.halves[columns]

    def rows(self, rows: Ints) -> Floats:
        return self.own.rows(rows) - self.halves[rows, None] - self.halves


def excess_covariance(model: Model) -> ExcessCovariance:
    """As weights sum to 1, a portfolio's variance under it is the square of its tracking error."""
    assert model.benchmark is not None
    links = model.benchmark.covariances(model.covariance, np.arange(len(model.items)))
    return ExcessCovariance(model.covariance, links, model.benchmark.variance(model.covariance))


def in_excess(model: Model) -> Model:
    """Only the means and the covariance of the copy may be used."""
    excess = copy.copy(model)
    excess.covariance, excess.benchmark = excess_covariance(model), None
    return excess


class ItemParts(Model):
    """Each part is worth a multiple of what its item of `whole` is, plus a certain amount."""

    kind = "parts"

    whole: Model
    origins: Ints
    scales: Floats
    shifts: Floats
    are_exclusive = False
    rows: Sequence[Row] = ()  # the rules on the parts

    @classmethod
    def of(cls, whole: Model, origins: Ints, shifts: Floats, names: list[str], scales: Floats | None = None) -> Self:
        parts = cls()
        scales = np.ones(len(origins)) if scales is None else scales
        parts.whole, parts.origins, parts.scales, parts.shifts = whole, origins, scales, shifts
        parts.notes, parts.items = Notes(), Items(names)
        parts.mean, parts.covariance = (
            whole.mean[origins] * scales + shifts,
            PartsCovariance(whole.covariance, origins, scales, cls.are_exclusive),
        )
        for name in ("valuation", "exact_moments", "is_normal", "block_runs", "is_slow"):
            setattr(parts, name, getattr(whole, name))
        parts.pilot = None if whole.pilot is None else whole.pilot[:, origins] * scales + shifts
        if (index := whole.benchmark) is not None:
            links = index.covariances(whole.covariance, np.arange(len(whole.items)))
            parts.benchmark = EstimatedBenchmark(links[origins] * scales, index.variance(whole.covariance))
        return parts

    def joined(self, portfolio: Portfolio) -> Portfolio:
        """In the items of `whole`."""
        items, places = np.unique(self.origins[portfolio.items], return_inverse=True)
        return Portfolio.of(items, np.bincount(places, portfolio.weights * self.scales[portfolio.items], len(items)))

    def violations(self, portfolio: Portfolio) -> list[str]:
        """For methods that check their own candidates. What they hand over is checked again, as whole items."""
        columns, is_weighted, lows, slacks = self._laid_out
        held = columns.among(portfolio.items)
        amounts = held.amounts * np.where(is_weighted[held.rows], portfolio.weights[held.owners()], 1.0)
        totals = np.bincount(held.rows, amounts, len(self.rows))
        is_broken = np.maximum(lows - totals, totals - held.bounds) > slacks
        return [self.rows[at].name or self.rows[at].key for at in np.flatnonzero(is_broken).tolist()]

    @cached_property
    def _laid_out(self) -> tuple[Columns, Bools, Floats, Floats]:
        is_weighted = np.array([row.is_weighted for row in self.rows], dtype=bool)
        lows, slacks = np.array([(row.low, 1e-9 * row.typical) for row in self.rows]).reshape(-1, 2).T
        return Columns.of(self.rows, len(self.origins)), is_weighted, lows, slacks

    def sampler(self, items: Ints) -> Sampler:
        distinct, places = np.unique(self.origins[items], return_inverse=True)
        draw = self.whole.sampler(distinct)
        return lambda rng, runs: draw(rng, runs)[:, places] * self.scales[items] + self.shifts[items]

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        distinct, joined = self._joined_rows(items, weights)
        draw = self.whole.portfolio_sampler(distinct, joined)
        return lambda rng, runs: draw(rng, runs) + (weights @ self.shifts[items])[:, None]

    def variance_sampler(self, items: Ints, weights: Floats) -> Sampler | None:
        return self.whole.variance_sampler(*self._joined_rows(items, weights))

    def independent_terms(self) -> IndependentTerms | None:
        if (terms := self.whole.known_terms) is None:
            return None
        base, loadings = terms.base[self.origins] * self.scales, terms.loadings[self.origins] * self.scales[:, None]
        return replace(terms, base=base + self.shifts, loadings=loadings)

    @cached_property
    def all_outcomes(self) -> Outcomes | None:
        known = self.whole.all_outcomes
        return known and Outcomes(known.values[:, self.origins] * self.scales + self.shifts, known.chances)

    def _joined_rows(self, items: Ints, weights: Floats) -> tuple[Ints, Floats]:
        distinct = np.unique(self.origins[items])
        return distinct, (weights * self.scales[items]) @ (self.origins[items, None] == distinct)


class ProjectStarts(ItemParts):
    """Each part is a project with a start. Its value is the project's own draw, discounted."""

    are_exclusive = True
    starts: Ints

    @classmethod
    def at(cls, whole: Model, origins: Ints, starts: Ints, factors: Floats) -> Self:
        names = [
            f"{whole.items.ids[item]} from {start}"
            for item, start in zip(origins.tolist(), starts.tolist(), strict=True)
        ]
        parts = cls.of(whole, origins, np.zeros(len(origins)), names, factors)
        parts.starts = starts
        return parts

    def joined(self, portfolio: Portfolio) -> Portfolio:
        return Portfolio(self.origins[portfolio.items], portfolio.weights, self.starts[portfolio.items])

    def violations(self, portfolio: Portfolio) -> list[str]:
        return super().violations(portfolio) + self.whole.violations(self.joined(portfolio))

    def independent_terms(self) -> IndependentTerms | None:
        """A project's starts share its terms, which only events allow."""
        terms = self.whole.known_terms
        return (
            super().independent_terms()
            if terms and terms.values.shape[1] == 2 and (terms.values == [0, 1]).all()
            else None
        )
