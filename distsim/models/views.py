"""Another model's values as a search wants them: by parts of items, or less the benchmark's."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.files.tables import Notes
from distsim.problem.benchmark import EstimatedBenchmark
from distsim.problem.covariance import Covariance
from distsim.problem.items import Items
from distsim.problem.model import Model, Sampler
from distsim.problem.portfolio import Portfolio
from distsim.problem.rows import Row
from distsim.problem.terms import IndependentTerms, Outcomes


class PartsCovariance(Covariance):
    """Parts of one item are perfectly correlated."""

    def __init__(self, whole: Covariance, origins: Ints) -> None:
        self.whole, self.origins = whole, origins
        self._diagonal = whole.diagonal()[origins]

    def diagonal(self) -> Floats:
        return self._diagonal

    def block(self, rows: Ints, columns: Ints) -> Floats:
        (down, at_row), (across, at_column) = (
            np.unique(self.origins[each], return_inverse=True) for each in (rows, columns)
        )
        return self.whole.block(down, across)[at_row[:, None], at_column]

    def rows(self, rows: Ints) -> Floats:
        down, at_row = np.unique(self.origins[rows], return_inverse=True)
        return self.whole.rows(down)[at_row[:, None], self.origins]

    def factors(self) -> tuple[Floats, Floats] | None:
        """An item's own risk becomes a factor of its parts."""
        if (factors := self.whole.factors()) is None:
            return None
        loadings, own = factors
        split = np.flatnonzero((np.bincount(self.origins, minlength=len(own)) > 1) & (own > 0))
        shared = (self.origins[:, None] == split) * np.sqrt(own[split])
        return np.hstack([loadings[self.origins], shared]), own[self.origins] * ~np.isin(self.origins, split)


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
    """Each part is worth what its item of `whole` is, plus a certain amount."""

    kind = "parts"

    whole: Model
    origins: Ints
    shifts: Floats
    rows: Sequence[Row] = ()  # the rules on the parts

    @classmethod
    def of(cls, whole: Model, origins: Ints, shifts: Floats, names: list[str]) -> "ItemParts":
        parts = cls()
        parts.whole, parts.origins, parts.shifts = whole, origins, shifts
        parts.notes, parts.items = Notes(), Items(names)
        parts.mean, parts.covariance = whole.mean[origins] + shifts, PartsCovariance(whole.covariance, origins)
        for name in ("valuation", "exact_moments", "is_normal", "block_runs", "is_slow"):
            setattr(parts, name, getattr(whole, name))
        parts.pilot = None if whole.pilot is None else whole.pilot[:, origins] + shifts
        if (index := whole.benchmark) is not None:
            links = index.covariances(whole.covariance, np.arange(len(whole.items)))
            parts.benchmark = EstimatedBenchmark(links[origins], index.variance(whole.covariance))
        return parts

    def joined(self, portfolio: Portfolio) -> Portfolio:
        """In the items of `whole`."""
        items, places = np.unique(self.origins[portfolio.items], return_inverse=True)
        return Portfolio.of(items, np.bincount(places, portfolio.weights, len(items)))

    def violations(self, portfolio: Portfolio) -> list[str]:
        """For methods that check their own candidates. What they hand over is checked again, as whole items."""
        weights = np.bincount(portfolio.items, portfolio.weights, len(self.origins))
        sums = ((row, row.amounts @ (weights if row.is_weighted else weights > 0)[row.items]) for row in self.rows)
        return [
            row.name or row.key for row, total in sums if max(row.low - total, total - row.high) > 1e-9 * row.typical
        ]

    def sampler(self, items: Ints) -> Sampler:
        distinct, places = np.unique(self.origins[items], return_inverse=True)
        draw = self.whole.sampler(distinct)
        return lambda rng, runs: draw(rng, runs)[:, places] + self.shifts[items]

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        distinct, joined = self._joined_rows(items, weights)
        draw = self.whole.portfolio_sampler(distinct, joined)
        return lambda rng, runs: draw(rng, runs) + (weights @ self.shifts[items])[:, None]

    def variance_sampler(self, items: Ints, weights: Floats) -> Sampler | None:
        return self.whole.variance_sampler(*self._joined_rows(items, weights))

    def independent_terms(self) -> IndependentTerms | None:
        if (terms := self.whole.known_terms) is None:
            return None
        return replace(terms, base=terms.base[self.origins] + self.shifts, loadings=terms.loadings[self.origins])

    @cached_property
    def all_outcomes(self) -> Outcomes | None:
        known = self.whole.all_outcomes
        return known and Outcomes(known.values[:, self.origins] + self.shifts, known.chances)

    def _joined_rows(self, items: Ints, weights: Floats) -> tuple[Ints, Floats]:
        distinct = np.unique(self.origins[items])
        return distinct, weights @ (self.origins[items, None] == distinct)
