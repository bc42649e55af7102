"""The candidates of items that one compiled search works on.

A large problem is priced whole, but searched a candidates at a time. The candidates's covariance then fits in the
processor's cache, and no n × n matrix is ever needed.
"""

from functools import cached_property

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.constraints import reach
from distsim.problem.portfolio import Portfolio
from distsim.search.local.weighted.descent import SearchWorkspace
from distsim.search.local.weighted.membership import Membership, membership
from distsim.search.local.weighted.screening import screen
from distsim.search.local.weighted.shaking import RANKED, RandomState
from distsim.search.local.weighted.solution_pool import new_pool
from distsim.weights.active_set import new_workspace
from distsim.weights.universe import MEAN_ROW, Scaling

WHOLE_UP_TO = 320  # a problem with no more items than this is one candidates
ENTRANTS = 200
BLUR = 0.3  # noise on the ranking of entrants, as a share of its spread
OPTIMA = 509


class CandidateLists:
    def __init__(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self.rules = scaling.problem.constraints
        self.covariance = scaling.problem.model.covariance
        self.variances = self.covariance.diagonal() / scaling.variance_unit
        self.allowed = np.flatnonzero(~self.rules.banned)
        self.is_whole = len(self.allowed) <= WHOLE_UP_TO
        self.most_items = min(self.rules.max_items, int(1 / max(self.rules.floors[self.allowed].min(), 1e-9) + 1e-9))

    @cached_property
    def can_hold_all(self) -> bool:
        """With no floors, counts or links between items, one solve over a whole candidates finds its best subset."""
        rules = self.rules
        has_counts = rules.max_items < len(self.allowed) or (rules.group_max_items < rules.size).any()
        return not (has_counts or rules.conflicts or rules.floors[self.allowed].any())

    @cached_property
    def membership(self) -> Membership:
        """Over all the problem's items."""
        return membership(self.rules, np.arange(self.rules.size))

    def workspace(self, candidates: Ints, keep: int, bias: tuple[float, float]) -> SearchWorkspace:
        size, rows = len(candidates), len(self.scaling.rows)
        capacity = min(self.most_items + 2 + min(len(self.rules.requires), 8), size)
        ranked = min(RANKED, size)
        random = RandomState(
            np.zeros(1, np.uint64), np.array(bias), np.arange(ranked), np.zeros(ranked), np.zeros(size, np.int64)
        )
        return SearchWorkspace(
            *(self.scaling.universe(candidates), membership(self.rules, candidates), new_pool(keep, capacity, rows)),
            *(screen(capacity, size), new_workspace(capacity, rows), random),
            *(np.zeros(OPTIMA, dtype=np.uint64), np.zeros(3, dtype=np.int64)),
        )

    def initial_costs(self, rng: np.random.Generator) -> Floats:
        """Before there is a portfolio: low risk and high mean, in a random mix. Lower is better."""
        return np.sqrt(self.variances) - rng.uniform(0, 0.7) * self.scaling.rows[MEAN_ROW]

    def costs(self, portfolio: Portfolio, duals: Floats) -> Floats:
        """Each item's reduced cost, per unit of the risk that the portfolio cannot hedge. Lower is better."""
        links = self.covariance.rows(portfolio.items) / self.scaling.variance_unit
        slopes = portfolio.weights @ links - duals @ self.scaling.rows
        among = links[:, portfolio.items]
        among[np.diag_indices_from(among)] += 1e-6 * (among.diagonal() + 1e-6)
        unhedged = self.variances - np.einsum("ij,ij->j", np.linalg.inv(among) @ links, links)
        return slopes / np.sqrt(np.maximum(unhedged, 0.0) + among.diagonal().mean() / len(among))

    def choose(self, costs: Floats, wanted: Ints, rng: np.random.Generator | None) -> Ints:
        """The wanted and forced items, the most appealing others (blurred by `rng`), and all that they require."""
        rules, marks = self.rules, self.rules.forced.copy()
        marks[wanted] = True
        open_items = np.flatnonzero(~marks & ~rules.banned)
        costs = costs[open_items]
        if rng is not None:
            costs = costs + BLUR * costs.std() * rng.standard_normal(len(costs))
        order = open_items[np.argsort(costs)]
        marks[order[: ENTRANTS + max(rules.fewest_items - len(wanted), 0)]] = True
        for group in np.flatnonzero((rules.group_min_items > 0) | (rules.group_min_weight > 0)):
            marks[order[rules.group_of[order] == group][: 8 + 2 * rules.group_min_items[group]]] = True
        return np.flatnonzero(reach(marks, rules.requires) & ~rules.banned)
