"""What follows in closed form where costs are normal, but for a few events of a risk register."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem

MOST_EVENTS = 12  # each one doubles the outcomes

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
        funding = problem.funding
        costs = funding.costs
        if not costs.has_normal_shapes:
            return None
        spending = funding.spending(portfolio.items, portfolio.starts)
        items = funding.origins[portfolio.items]
        shares = spending.shares * portfolio.weights
        chances = np.ones(1)
        means = (spending.expected @ portfolio.weights)[None]
        if costs.events is not None:
            impacts = np.array(
                [own @ costs.impacts[at, items] for own, at in zip(shares, funding.resources, strict=True)]
            )
            risks = np.flatnonzero(impacts.any(axis=0))
            if len(risks) > MOST_EVENTS:
                return None
            occurs = np.array(list(product((0.0, 1.0), repeat=len(risks))))
            probability = costs.events.probability[risks]
            means = spending.planned @ portfolio.weights + occurs @ impacts[:, risks].T
            chances = np.where(occurs, probability, 1 - probability).prod(axis=1)
        exposures = shares * costs.shape.upper[:, items][funding.resources]
        sds = np.sqrt([costs.correlation.variance(items, own) if own.any() else 0.0 for own in exposures])
        tolerances = problem.precision * np.abs(spending.expected).sum(axis=1)
        return cls(means, chances, sds, funding.limits, tolerances)

    @property
    def chance_of_each(self) -> Floats:
        return np.minimum(self.chances @ self._within, 1.0)

    @property
    def chance_of_all(self) -> float | None:
        """Gives None if several budgets are normal, as their joint chance has no closed form."""
        if np.count_nonzero(self.sds) > 1:
            return None
        return min(float(self.chances @ self._within.prod(axis=1)), 1.0)

    @property
    def expected_overruns(self) -> Floats:
        """E max(spending - limit, 0) = sd φ(d) + (mean - limit) Φ(d), where d = (mean - limit) / sd."""
        over = self.means - self.limits
        density = np.exp(-(self._scores**2) / 2) / math.sqrt(2 * math.pi)
        return self.chances @ (self.sds * density + over * (1 - self._within))

    def expected_penalty(self, problem: Problem) -> float:
        """Prices the overruns of the uncertain budgets. The others' are in the certain value."""
        return float(problem.funding.prices * problem.funding.is_uncertain @ self.expected_overruns)

    @property
    def _scores(self) -> Floats:
        return (self.means - self.limits) / np.where(self.sds > 0, self.sds, 1.0)

    @property
    def _within(self) -> Floats:
        """Gives the chance of keeping each budget, in each outcome of the events."""
        normal = _erfc(self._scores / math.sqrt(2)) / 2
        return np.where(self.sds > 0, normal, self.means - self.limits <= self.tolerances)
