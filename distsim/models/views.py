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

SLACK = 1e-9  # by which a rule may be broken, as a share of its typical amount
# Parts have these of the whole.
SHARED_TRAITS = ("valuation", "exact_moments", "is_normal", "block_runs", "is_slow", "path_breaks")


class PartsCovariance(Covariance):
    """Parts of one item are perfectly correlated, and each is a multiple of it."""

    def __init__(self, whole: Covariance, origins: Ints, scales: Floats, are_exclusive: bool = False) -> None:
        self.whole = whole
        self.origins = origins  # each part's item
        self.scales = scales
        self.are_exclusive = are_exclusive  # whether no portfolio holds two parts of one item
        self._diagonal = whole.diagonal()[origins] * scales**2

    def diagonal(self) -> Floats:
        return self._diagonal

    def block(self, rows: Ints, columns: Ints) -> Floats:
        down, at_row = np.unique(self.origins[rows], return_inverse=True)
        across, at_column = np.unique(self.origins[columns], return_inverse=True)
        of_items = self.whole.block(down, across)[at_row[:, None], at_column]
        return of_items * np.outer(self.scales[rows], self.scales[columns])

    def rows(self, rows: Ints) -> Floats:
        down, at_row = np.unique(self.origins[rows], return_inverse=True)
        return self.whole.rows(down)[at_row[:, None], self.origins] * np.outer(self.scales[rows], self.scales)

    def variance(self, items: Ints, weights: Floats) -> float:
        distinct, places = np.unique(self.origins[items], return_inverse=True)
        return self.whole.variance(distinct, np.bincount(places, weights * self.scales[items]).astype(float))

    def factors(self) -> tuple[Floats, Floats] | None:
        """Gives the factor form, in which an item's own risk is a factor of its parts if several can be held."""
        if (factors := self.whole.factors()) is None:
            return None
        loadings, own = factors
        counts = np.bincount(self.origins[self.scales != 0], minlength=len(own))
        split = np.flatnonzero((counts > 1) & (own > 0) & (not self.are_exclusive))
        shared = (self.origins[:, None] == split) * np.sqrt(own[split])
        rest = own[self.origins] * ~np.isin(self.origins, split) * self.scales**2
        return np.hstack([loadings[self.origins], shared]) * self.scales[:, None], rest


class ExcessCovariance(Covariance):
    """The covariance of the items' values less the benchmark's: Σ - g 1ᵀ - 1 gᵀ + its variance, where g is `links`."""

    def __init__(self, own: Covariance, links: Floats, variance: float) -> None:
        self.own = own
        self.halves = links - variance / 2
        self._diagonal = np.maximum(own.diagonal() - 2 * self.halves, 0.0)

    def diagonal(self) -> Floats:
        return self._diagonal

    def block(self, rows: Ints, columns: Ints) -> Floats:
        return self.own.block(rows, columns) - self.halves[rows, None] - self.halves[columns]

    def rows(self, rows: Ints) -> Floats:
        return self.own.rows(rows) - self.halves[rows, None] - self.halves


def excess_covariance(model: Model) -> ExcessCovariance:
    """Gives the covariance under which a portfolio's variance is its squared tracking error, as weights sum to 1."""
    assert model.benchmark is not None
    links = model.benchmark.covariances(model.covariance, np.arange(len(model.items)))
    return ExcessCovariance(model.covariance, links, model.benchmark.variance(model.covariance))


def in_excess(model: Model) -> Model:
    """Gives a copy whose risk is that of its excess over the benchmark. Only its means and covariance may be used."""
    excess = copy.copy(model)
    excess.covariance = excess_covariance(model)
    excess.benchmark = None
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
    cost_horizon: float | None = None  # over which a trading cost is spread, if the shifts are one

    @classmethod
    def of(cls, whole: Model, origins: Ints, shifts: Floats, names: list[str], scales: Floats | None = None) -> Self:
        if scales is None:
            scales = np.ones(len(origins))
        parts = cls()
        parts.whole = whole
        parts.origins = origins
        parts.scales = scales
        parts.shifts = shifts
        parts.notes = Notes()
        parts.items = Items(names)
        parts.mean = whole.mean[origins] * scales + shifts
        parts.covariance = PartsCovariance(whole.covariance, origins, scales, cls.are_exclusive)
        for name in SHARED_TRAITS:
            setattr(parts, name, getattr(whole, name))
        parts.pilot = None if whole.pilot is None else whole.pilot[:, origins] * scales + shifts
        if (index := whole.benchmark) is not None:
            links = index.covariances(whole.covariance, np.arange(len(whole.items)))
            parts.benchmark = EstimatedBenchmark(links[origins] * scales, index.variance(whole.covariance))
        return parts

    def joined(self, portfolio: Portfolio) -> Portfolio:
        """Turns a portfolio of parts into one of the items of `whole`."""
        items, places = np.unique(self.origins[portfolio.items], return_inverse=True)
        return Portfolio.of(items, np.bincount(places, portfolio.weights * self.scales[portfolio.items], len(items)))

    def violations(self, portfolio: Portfolio) -> list[str]:
        """Names the rules broken, for methods that check their own candidates. Answers are checked again, joined."""
        columns, is_weighted, lows, slacks = self._laid_out
        held = columns.among(portfolio.items)
        amounts = held.amounts * np.where(is_weighted[held.rows], portfolio.weights[held.owners()], 1.0)
        totals = np.bincount(held.rows, amounts, len(self.rows))
        is_broken = np.maximum(lows - totals, totals - held.bounds) > slacks
        return [self.rows[at].name or self.rows[at].key for at in np.flatnonzero(is_broken).tolist()]

    @cached_property
    def _laid_out(self) -> tuple[Columns, Bools, Floats, Floats]:
        is_weighted = np.array([row.is_weighted for row in self.rows], dtype=bool)
        lows = np.array([row.low for row in self.rows], dtype=float)
        slacks = np.array([SLACK * row.typical for row in self.rows], dtype=float)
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
        base = terms.base[self.origins] * self.scales + self.shifts
        loadings = terms.loadings[self.origins] * self.scales[:, None]
        return replace(terms, base=base, loadings=loadings)

    @cached_property
    def all_outcomes(self) -> Outcomes | None:
        if (known := self.whole.all_outcomes) is None:
            return None
        return Outcomes(known.values[:, self.origins] * self.scales + self.shifts, known.chances)

    def _joined_rows(self, items: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """Turns rows of weights on these parts into the items of `whole`, and rows of weights on those."""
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
        """Gives the terms only if they are events, since a project's starts share them and only events allow that."""
        terms = self.whole.known_terms
        are_events = terms is not None and terms.values.shape[1] == 2 and terms.is_event.all()
        return super().independent_terms() if are_events else None


class UnitParts(ItemParts):
    """Each part is some units of an item. An item's parts are consecutive."""

    aversion: float | None = None  # given only if a part is never held without those before it

    @classmethod
    def of_sizes(cls, whole: Model, origins: Ints, sizes: Floats, aversion: float | None) -> Self:
        places = np.arange(len(origins)) - np.searchsorted(origins, origins)
        ids = whole.items.ids
        names = [
            f"{ids[item]}, part {place + 1}" for item, place in zip(origins.tolist(), places.tolist(), strict=True)
        ]
        parts = cls.of(whole, origins, np.zeros(len(origins)), names, sizes)
        parts.aversion = aversion
        return parts

    def violations(self, portfolio: Portfolio) -> list[str]:
        return super().violations(portfolio) + self.whole.violations(self.joined(portfolio))

    def independent_terms(self) -> IndependentTerms | None:
        """Parts may share only events. Any other term becomes what each part adds to its certainty equivalent.

        The terms then serve only the utility at this `aversion`.
        """
        terms = super().independent_terms()
        if terms is None or terms.is_event.all():
            return terms
        if self.aversion is None:
            return None
        base = terms.base.copy()
        for term in np.flatnonzero(~terms.is_event):
            parts = np.flatnonzero(terms.loadings[:, term])
            exposures = np.cumsum(terms.loadings[parts, term])
            equivalents = terms.only(np.full(len(parts), term)).equivalents(exposures, self.aversion)
            base[parts] += np.diff(equivalents, prepend=0.0)
        return replace(terms.only(np.flatnonzero(terms.is_event)), base=base)

    def without_unequal_outcomes(self) -> None:
        """Makes a search draw its scenarios, unless the outcomes that can be listed are equally likely."""
        if self.all_outcomes is not None and self.all_outcomes.chances is not None:
            self.all_outcomes = None
