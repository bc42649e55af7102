"""Random subsets of a weighted problem, and their weights."""

import numpy as np

from distsim.core.arrays import Ints
from distsim.problem.portfolio import Solution
from distsim.problem.problem import Problem
from distsim.search.local.weighted.membership import broken_rules, membership_of
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, method_for
from distsim.weights.solver import WeightSolver

MOST_DRAWN = 50  # unless the rules need more


class Subsets:
    def __init__(self, solver: WeightSolver) -> None:
        self.solver, rules = solver, solver.problem.constraints
        self.forced, self.free = np.flatnonzero(rules.forced), np.flatnonzero(~rules.forced & ~rules.banned)
        self._membership = membership_of(rules, np.arange(rules.size))
        self.fewest = max(rules.fewest_items, len(self.forced))
        self.most = max(rules.most_items, self.fewest)

    def warm(self) -> None:
        self.solver.warm()
        self.faults(self.forced)

    def draw(self, rng: np.random.Generator) -> Ints:
        """The forced items and random others, of a random count that the floors and ceilings allow."""
        count = rng.integers(self.fewest, min(self.most, max(MOST_DRAWN, 2 * self.fewest)) + 1)
        return self.filled(self.forced, self.free, int(count), rng)

    def filled(self, items: Ints, others: Ints, count: int, rng: np.random.Generator) -> Ints:
        """The items, and random ones of the others up to this count."""
        wanted = min(max(count - len(items), 0), len(others))
        return np.sort(np.append(items, rng.choice(others, wanted, replace=False)))

    def faults(self, items: Ints) -> float:
        """By how many items a subset misses the rows on "held"."""
        return broken_rules(self._membership, items)

    def weigh(self, items: Ints, level: float | None, cache: WeightCache, margin: float) -> Solution | None:
        return None if self.faults(items) else self.solver.weigh([items], level, cache, margin)[0]


def weighing_cost(problem: Problem) -> int:
    """About what weighing one subset costs, where the compiled solver on moments counts 1."""
    solver = method_for(problem)
    return 1 if solver is by_active_set else 40 if solver is by_cones else 5
