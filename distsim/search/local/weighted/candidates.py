"""The candidate list of items that one compiled search works on.

A large problem is priced whole, but searched a list at a time. The list's covariance then fits in the processor's
cache, and no n × n matrix is ever needed.
"""

from functools import cached_property

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.linear.constraints import closure
from distsim.problem.linear.rows import COUNT, Row
from distsim.problem.portfolio import Solution
from distsim.search.local.weighted.membership import membership_of
from distsim.search.local.weighted.tuning import BLUR, ENTRANTS, HELPERS, MOST_MEAN_WEIGHT, WHOLE_UP_TO
from distsim.search.local.weighted.workspace import SearchWorkspace, new_search_workspace
from distsim.weights.universe import MEAN_ROW, Scaling

# Until it is repaired, a subset may hold more than the rules allow: a few items, and those that they require.
SPARE_PLACES = 2
MOST_PLACES_FOR_REQUIRED = 8

RIDGE = 1e-6  # makes the covariance of twins, or of a riskless item, invertible


class CandidateLists:
    def __init__(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self.rules = scaling.problem.constraints
        self.covariance = scaling.problem.model.covariance
        self.variances = self.covariance.diagonal() / scaling.variance_unit
        self.allowed = np.flatnonzero(~self.rules.banned)
        self.is_one_list = len(self.allowed) <= WHOLE_UP_TO
        self.membership = membership_of(self.rules, np.arange(self.rules.size))

    def workspace(self, candidates: Ints, keep: int, bias: tuple[float, float]) -> SearchWorkspace:
        spare = SPARE_PLACES + min(len(self.rules.implications), MOST_PLACES_FOR_REQUIRED)
        capacity = min(self.rules.most_items + spare, len(candidates))
        universe = self.scaling.universe(candidates)
        return new_search_workspace(universe, membership_of(self.rules, candidates), capacity, keep, bias)

    def initial_costs(self, rng: np.random.Generator) -> Floats:
        """Ranks the items before there is a portfolio, by low risk and high mean in a random mix. Lower is better."""
        return np.sqrt(self.variances) - rng.uniform(0, MOST_MEAN_WEIGHT) * self.scaling.rows[MEAN_ROW]

    def reduced_costs(self, solution: Solution) -> Floats:
        """Gives each item's reduced cost, per unit of the risk that the portfolio cannot hedge. Lower is better."""
        portfolio = solution.portfolio
        assert solution.duals is not None
        links = self.covariance.rows(portfolio.items) / self.scaling.variance_unit
        slopes = portfolio.weights @ links - solution.duals @ self.scaling.rows

        among = links[:, portfolio.items]
        among[np.diag_indices_from(among)] += RIDGE * (among.diagonal() + RIDGE)
        unhedged = self.variances - np.einsum("ij,ij->j", np.linalg.inv(among) @ links, links)
        return slopes / np.sqrt(np.maximum(unhedged, 0.0) + among.diagonal().mean() / len(among))

    def choose(self, costs: Floats, wanted: Ints, rng: np.random.Generator | None) -> Ints:
        """Gives the wanted and forced items, the others of least cost (blurred by `rng`), and all that they require."""
        rules = self.rules
        holding_parts = rules.moves.holding_parts
        is_listed = rules.forced.copy()
        is_listed[wanted] = True
        is_listed[holding_parts[holding_parts >= 0]] = True

        others = np.flatnonzero(~is_listed & ~rules.banned)
        costs = costs[others]
        if rng is not None and len(costs):
            costs = costs + BLUR * costs.std() * rng.standard_normal(len(costs))
        ranking = others[np.argsort(costs)]
        lacking = max(rules.fewest_items - len(wanted), 0)
        is_listed[ranking[: ENTRANTS + lacking]] = True

        for helps, count in self._helpers:
            helpers = ranking[helps[ranking]]
            is_listed[helpers[:count]] = True
        for row in self._choices:
            needing = row.items[row.amounts > 0]
            if is_listed[needing].any():
                helpers = ranking[np.isin(ranking, row.items)]
                is_listed[helpers[:HELPERS]] = True
        return np.flatnonzero(closure(is_listed, rules.implications) & ~rules.banned)

    @cached_property
    def _helpers(self) -> list[tuple[Bools, int]]:
        """For each row that a list could be unable to meet: the items that help with it, and how many to list."""
        helpers = []
        for row in self.rules.inequalities:
            if row.high < 0 and row.key != COUNT:  # it asks for at least so many of some items
                fewest = -int(row.high)
                helpers.append((row.dense(self.rules.size) < 0, HELPERS + 2 * fewest))
        scaling = self.scaling
        for at in range(MEAN_ROW + 1, len(scaling.rows)):
            amounts = scaling.rows[at]
            for helps in (amounts >= scaling.row_low[at], amounts <= scaling.row_high[at]):
                if not helps.all():
                    helpers.append((helps, HELPERS))
        return helpers

    @cached_property
    def _choices(self) -> list[Row]:
        """The rows under which an item needs one of several others."""
        return [row for row in self.rules.inequalities if row.high >= 0 > row.amounts.min() and not row.is_implication]
