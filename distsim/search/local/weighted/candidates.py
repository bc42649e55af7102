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
from distsim.search.local.weighted.screening import screen
from distsim.search.local.weighted.shaking import RANKED
from distsim.search.local.weighted.solution_pool import new_pool
from distsim.search.local.weighted.workspace import RandomState, SearchWorkspace
from distsim.weights.active_set import new_workspace
from distsim.weights.universe import MEAN_ROW, Scaling

WHOLE_UP_TO = 320  # a problem with no more items than this is one list
ENTRANTS = 200
BLUR = 0.3  # noise on the ranking of entrants, as a share of its spread
HELPERS = 8
OPTIMA = 509


class CandidateLists:
    def __init__(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self.rules = scaling.problem.constraints
        self.covariance = scaling.problem.model.covariance
        self.variances = self.covariance.diagonal() / scaling.variance_unit
        self.allowed = np.flatnonzero(~self.rules.banned)
        self.is_whole = len(self.allowed) <= WHOLE_UP_TO
        self.membership = membership_of(self.rules, np.arange(self.rules.size))

    def workspace(self, candidates: Ints, keep: int, bias: tuple[float, float]) -> SearchWorkspace:
        size, rows = len(candidates), len(self.scaling.rows)
        capacity = min(self.rules.most_items + 2 + min(len(self.rules.implications), 8), size)
        ranked = min(RANKED, size)
        random = RandomState(
            np.zeros(1, np.uint64), np.array(bias), np.arange(ranked), np.zeros(ranked), np.zeros(size, np.int64)
        )
        return SearchWorkspace(
            *(
                self.scaling.universe(candidates),
                membership_of(self.rules, candidates),
                new_pool(keep, capacity, rows),
            ),
            *(screen(capacity, size), new_workspace(capacity, rows), random),
            *(np.zeros(OPTIMA, dtype=np.uint64), np.zeros(3, dtype=np.int64)),
        )

    def initial_costs(self, rng: np.random.Generator) -> Floats:
        """Before there is a portfolio: low risk and high mean, in a random mix. Lower is better."""
        return np.sqrt(self.variances) - rng.uniform(0, 0.7) * self.scaling.rows[MEAN_ROW]

    def reduced_costs(self, solution: Solution) -> Floats:
        """Each item's reduced cost, per unit of the risk that the portfolio cannot hedge. Lower is better."""
        portfolio, duals = solution.portfolio, solution.duals
        assert duals is not None
        links = self.covariance.rows(portfolio.items) / self.scaling.variance_unit
        slopes = portfolio.weights @ links - duals @ self.scaling.rows
        among = links[:, portfolio.items]
        among[np.diag_indices_from(among)] += 1e-6 * (among.diagonal() + 1e-6)
        unhedged = self.variances - np.einsum("ij,ij->j", np.linalg.inv(among) @ links, links)
        return slopes / np.sqrt(np.maximum(unhedged, 0.0) + among.diagonal().mean() / len(among))

    def choose(self, costs: Floats, wanted: Ints, rng: np.random.Generator | None) -> Ints:
        """The wanted and forced items, the others of least cost (blurred by `rng`), and all that they require."""
        rules, marks = self.rules, self.rules.forced.copy()
        marks[wanted] = marks[rules.moves.holding_parts[rules.moves.holding_parts >= 0]] = True
        open_items = np.flatnonzero(~marks & ~rules.banned)
        costs = costs[open_items]
        if rng is not None and len(costs):
            costs = costs + BLUR * costs.std() * rng.standard_normal(len(costs))
        order = open_items[np.argsort(costs)]
        marks[order[: ENTRANTS + max(rules.fewest_items - len(wanted), 0)]] = True
        for helps, count in self._helpers:
            marks[order[helps[order]][:count]] = True
        for row in self._choices:
            if marks[row.items[row.amounts > 0]].any():
                marks[order[np.isin(order, row.items)][:HELPERS]] = True
        return np.flatnonzero(closure(marks, rules.implications) & ~rules.banned)

    @cached_property
    def _helpers(self) -> list[tuple[Bools, int]]:
        """For each row that a list could be unable to meet: the items that help with it, and how many to list."""
        rules, scaling = self.rules, self.scaling
        counts = [row for row in rules.inequalities if row.high < 0 and row.key != COUNT]
        sides = list(zip(scaling.rows, scaling.row_low, scaling.row_high, strict=True))[MEAN_ROW + 1 :]
        return [(row.dense(rules.size) < 0, HELPERS - 2 * int(row.high)) for row in counts] + [
            (helps, HELPERS) for row, low, high in sides for helps in (row >= low, row <= high) if not helps.all()
        ]

    @cached_property
    def _choices(self) -> list[Row]:
        """The rows under which an item needs one of several others."""
        return [row for row in self.rules.inequalities if row.high >= 0 > row.amounts.min() and not row.is_implication]
