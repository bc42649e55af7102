"""Random subsets of a weighted problem, and their weights."""

import numpy as np

from distsim.core.arrays import Ints
from distsim.problem.portfolio import Solution
from distsim.problem.problem import Problem
from distsim.search.local.weighted.membership import membership_faults, membership_of
from distsim.search.local.weighted.tuning import CONIC_COST, MOST_DRAWN, SIMPLEX_COST
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, method_for
from distsim.weights.solver import WeightSolver


class Subsets:
    def __init__(self, solver: WeightSolver) -> None:
        rules = solver.problem.constraints
        self.solver = solver
        self.forced = np.flatnonzero(rules.forced)
        self.free = np.flatnonzero(~rules.forced & ~rules.banned)
        self._membership = membership_of(rules, np.arange(rules.size))
        self.fewest = max(rules.fewest_items, len(self.forced))
        self.most = max(rules.most_items, self.fewest)

    def warm(self) -> None:
        self.solver.warm()
        self.faults(self.forced)

    def draw(self, rng: np.random.Generator) -> Ints:
        """Gives the forced items and random others, of a random count that the floors and ceilings allow."""
        most = min(self.most, max(MOST_DRAWN, 2 * self.fewest))
        count = rng.integers(self.fewest, most + 1)
        return self.filled(self.forced, self.free, int(count), rng)

    def filled(self, items: Ints, others: Ints, count: int, rng: np.random.Generator) -> Ints:
        """Gives the items, and random ones of the others up to this count."""
        wanted = min(max(count - len(items), 0), len(others))
        return np.sort(np.append(items, rng.choice(others, wanted, replace=False)))

    def faults(self, items: Ints) -> float:
        """Gives by how many items a subset misses the rows on "held"."""
        return membership_faults(self._membership, items)

    def weigh(self, items: Ints, level: float | None, cache: WeightCache, margin: float) -> Solution | None:
        return None if self.faults(items) else self.solver.weigh([items], level, cache, margin)[0]


def weighing_cost(problem: Problem) -> int:
    """Gives about what weighing one subset costs, where the compiled solver on moments counts 1."""
    method = method_for(problem)
    if method is by_active_set:
        return 1
    return CONIC_COST if method is by_cones else SIMPLEX_COST
