"""What follows in closed form where costs are normal, but for a few events of a risk register."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem

MOST_EVENTS = 12

_erfc = np.vectorize(math.erfc, otypes=[float])


class NormalSpending(NamedTuple):
    """In each outcome of the events, the spending against each budget is normal."""

    means: Floats  # outcomes × budgets
    chances: Floats  # by outcome
    sds: Floats  # by budget
    limits: Floats
    tolerances: Floats

    @classmethod
    def of(cls, problem: Problem, portfolio: Portfolio) -> "NormalSpending | None":
        funding, costs = problem.funding, problem.funding.costs
        if not costs.has_normal_shapes:
            return None
        spending, items = funding.spending(portfolio.items, portfolio.starts), funding.origins[portfolio.items]
        shares, chances = spending.shares * portfolio.weights, np.ones(1)
        means = (spending.expected @ portfolio.weights)[None]
        if costs.events is not None:
            impacts = np.array(
                [own @ costs.impacts[at, items] for own, at in zip(shares, funding.resources, strict=True)]
            )
            if len(risks := np.flatnonzero(impacts.any(axis=0))) > MOST_EVENTS:
                return None
            occurs, probability = (
                np.array(list(product((0.0, 1.0), repeat=len(risks)))),
                costs.events.probability[risks],
            )
            means = spending.planned @ portfolio.weights + occurs @ impacts[:, risks].T
            chances = np.where(occurs, probability, 1 - probability).prod(axis=1)
        exposures = shares * costs.shape.upper[:, items][funding.resources]
        sds = np.sqrt([costs.correlation.variance(items, own) if own.any() else 0.0 for own in exposures])
        return cls(means, chances, sds, funding.limits, problem.precision * np.abs(spending.expected).sum(axis=1))

    @property
    def chance_of_each(self) -> Floats:
        return np.minimum(self.chances @ self._within, 1.0)

    @property
    def chance_of_all(self) -> float | None:
        """None if several budgets are normal, as their joint chance has no closed form."""
        return None if np.count_nonzero(self.sds) > 1 else min(float(self.chances @ self._within.prod(axis=1)), 1.0)

    @property
    def expected_overruns(self) -> Floats:
        """E max(spending - limit, 0) = sd φ(d) + (mean - limit) Φ(d), where d = (mean - limit) / sd."""
        over = self.means - self.limits
        density = np.exp(-((over / np.where(self.sds > 0, self.sds, 1.0)) ** 2) / 2) / math.sqrt(2 * math.pi)
        return self.chances @ (self.sds * density + over * (1 - self._within))

    def expected_penalty(self, problem: Problem) -> float:
        """On the uncertain budgets; that on the others is part of the certain value."""
        return float(problem.funding.prices * problem.funding.is_uncertain @ self.expected_overruns)

    @property
    def _within(self) -> Floats:
        over = self.means - self.limits
        normal = _erfc(over / np.where(self.sds > 0, self.sds, 1.0) / math.sqrt(2)) / 2
        return np.where(self.sds > 0, normal, over <= self.tolerances)
