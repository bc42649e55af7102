"""Item values as sums of independent terms, from which a portfolio's distribution and utility can be computed."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints

MOST_OUTCOMES = 4_096  # about as many as a search would otherwise draw
MOST_VALUES = 25_000_000  # outcomes × items, which is 200 MB
MOST_CONVOLVED = 40  # terms
MOST_OWN_TERMS = 1_000  # items with a term each, whose loadings make a full matrix
NEAR_ONE = -0.5  # while a mean less 1 is above this, log1p of it keeps more digits than the log of the mean


class Outcomes(NamedTuple):
    """All that can happen, as rows, with their chances; None if they are equally likely."""

    values: Floats
    chances: Floats | None = None


@dataclass(frozen=True)
class IndependentTerms:
    """Item i is worth base[i] + Σ loadings[i, t] × X_t, where X_t is values[t, m] with chance chances[t, m].

    A term that is not discrete stands for a continuous one by a quadrature rule, and serves only expectations.
    One that several items share must be an event, with the values 0 and 1.
    """

    base: Floats
    loadings: Floats
    values: Floats
    chances: Floats
    is_discrete: Bools

    @classmethod
    def of_events(cls, base: Floats, impacts: Floats, probability: Floats) -> "IndependentTerms":
        values = np.tile([0.0, 1.0], (len(probability), 1))
        chances = np.column_stack([1 - probability, probability])
        return cls(base, impacts, values, chances, np.ones(len(probability), dtype=bool))

    @classmethod
    def of_items(cls, values: Floats, chances: Floats, is_discrete: Bools) -> "IndependentTerms":
        return cls(np.zeros(len(values)), np.eye(len(values)), values, chances, is_discrete)

    def among(self, items: Ints) -> "IndependentTerms":
        used = self.loadings[items].any(axis=0)
        loadings = self.loadings[items][:, used]
        return IndependentTerms(
            self.base[items], loadings, self.values[used], self.chances[used], self.is_discrete[used]
        )

    @property
    def is_event(self) -> Bools:
        """Marks the terms whose values are 0 and 1."""
        if self.values.shape[1] != 2:
            return np.zeros(len(self.values), dtype=bool)
        return (self.values == [0, 1]).all(axis=1)

    def only(self, terms: Ints) -> "IndependentTerms":
        """Keeps these terms, in this order."""
        return IndependentTerms(
            self.base, self.loadings[:, terms], self.values[terms], self.chances[terms], self.is_discrete[terms]
        )

    def joint_outcomes(self) -> Outcomes | None:
        """Lists the joint outcomes of all the items, if they are few."""
        terms = self.among(np.arange(len(self.base)))
        most = min(MOST_OUTCOMES, MOST_VALUES // len(self.base))
        if not terms.is_discrete.all():
            return None
        log_count = np.log((terms.chances > 0).sum(axis=1)).sum()  # the count itself could overflow
        if log_count > np.log(most + 0.5):
            return None
        rows = terms.base[None]
        chances = np.ones(1)
        for loadings, values, own in zip(terms.loadings.T, terms.values, terms.chances, strict=True):
            rows = np.concatenate([rows + value * loadings for value in values[own > 0]])
            chances = np.outer(own[own > 0], chances).ravel()
        rows, places = np.unique(rows, axis=0, return_inverse=True)
        return Outcomes(rows, np.bincount(places.ravel(), chances).astype(float))

    def distribution(self, weights: Floats) -> Outcomes | None:
        """Lists the outcomes of a portfolio's value, by convolution, if it takes few values."""
        if not self.is_discrete.all() or (self.chances.max(axis=1) < 1).sum() > MOST_CONVOLVED:
            return None
        sums = np.array([self.base @ weights])
        chances = np.ones(1)
        term_values = (weights @ self.loadings)[:, None] * self.values
        for values, own in zip(term_values, self.chances, strict=True):
            sums, places = np.unique(np.add.outer(values[own > 0], sums), return_inverse=True)
            chances = np.bincount(places.ravel(), np.outer(own[own > 0], chances).ravel()).astype(float)
            if len(sums) > MOST_OUTCOMES:
                return None
        return Outcomes(sums, chances)

    def equivalents(self, exposures: Floats, aversion: float) -> Floats:
        """Gives each exposure × X_t's certainty equivalent, -log E[exp(-a × exposure × X_t)] / a. They add up."""
        worst, excesses = self._above_worst(exposures)
        less_one = (self.chances * np.expm1(-aversion * excesses)).sum(axis=1)
        far = np.log((self.chances * np.exp(-aversion * excesses)).sum(axis=1))
        return worst - np.where(less_one > NEAR_ONE, np.log1p(np.maximum(less_one, NEAR_ONE)), far) / aversion

    def certainty_equivalent(self, weights: Floats, aversion: float) -> float:
        return float(self.base @ weights + self.equivalents(weights @ self.loadings, aversion).sum())

    def tilted_moments(self, exposures: Floats, aversion: float) -> tuple[Floats, Floats]:
        """Gives each term's mean and variance as the utility weights them: its equivalent's slope and curvature."""
        _, excesses = self._above_worst(exposures)
        shares = self.chances * np.exp(-aversion * excesses)
        shares /= shares.sum(axis=1, keepdims=True)
        means = (shares * self.values).sum(axis=1)
        return means, (shares * (self.values - means[:, None]) ** 2).sum(axis=1)

    def _above_worst(self, exposures: Floats) -> tuple[Floats, Floats]:
        """Gives each term's worst value, and its values less that, whose exponentials cannot overflow."""
        values = np.where(self.chances > 0, exposures[:, None] * self.values, np.inf)
        worst = values.min(axis=1)
        return worst, values - worst[:, None]
