"""The best weights for chosen subsets, for any goal, through the cache."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.measures import TAIL_MEASURES
from distsim.problem.portfolio import Portfolio, Solution
from distsim.problem.problem import Problem
from distsim.simulation.scenarios import tightened_limits
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, method_for
from distsim.weights.objective import objective_for
from distsim.weights.subset import Scenarios, Subset
from distsim.weights.universe import Scaling


class WeightSolver:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.scaling = Scaling(problem)
        self.scenarios = Scenarios(self.scaling)
        self.method = method_for(problem)

    def warm(self) -> None:
        rules = self.problem.constraints
        items = np.arange(min(rules.size, 3))
        subset = Subset(self.scaling, self.scenarios, items, -np.inf)
        subset.universe.floors[:], subset.universe.ceilings[:] = 0.0, 1.0
        subset.compiled_weights(objective_for(self.scaling, None))
        self.method(subset, np.full(len(items), 1 / len(items)), {})

    def weigh(
        self, subsets: Sequence[Ints], level: float | None, cache: WeightCache, margin: float = 0.0
    ) -> list[Solution | None]:
        """None for a subset that cannot meet the weight rules and the limits. `level` stands for min_mean."""
        return [each if each and not each.violation else None for each in self.fit(subsets, level, cache, margin)]

    def fit(
        self, subsets: Sequence[Ints], level: float | None, cache: WeightCache, margin: float = 0.0
    ) -> list[Solution | None]:
        """None for a subset that cannot meet the linear rules. Items are sorted first, so a subset has one answer."""
        ordered = [np.sort(np.asarray(items, dtype=np.int64)) for items in subsets]
        goal = self.problem.goal
        context = repr((goal.measure, goal.limits, self.scaling.level(level), float(margin))).encode()
        keys = [context + items.tobytes() for items in ordered]
        answers = cache.memo(keys, lambda at: self._solve(ordered[at], level, margin, cache), self.method is by_cones)
        return [self._unpacked(*pair) if len(pair[1]) else None for pair in zip(ordered, answers, strict=True)]

    def _unpacked(self, items: Ints, answer: Floats) -> Solution:
        portfolio = Portfolio.of(items, answer[2:])
        return Solution(portfolio, self.problem.mean(portfolio), float(answer[1]), float(answer[0]))

    def _solve(self, items: Ints, level: float | None, margin: float, cache: WeightCache) -> Floats:
        if not len(items):
            return np.zeros(0)
        objective = objective_for(self.scaling, level, margin)
        subset = Subset(self.scaling, self.scenarios, items, objective.level)
        start = subset.compiled_weights(objective)
        if start is None:
            return np.zeros(0)
        limits = self.scaling.limits(margin)
        if margin and self.method is not by_active_set:
            tightened = tightened_limits(self.problem, start @ subset.values, margin)
            limits |= {name: bound for name, bound in tightened.items() if name in TAIL_MEASURES}
        weights = self.method(subset, start, limits)
        cache.counts["conic_solves" if self.method is by_cones else "weight_solves"] += 1
        return np.concatenate([subset.rank(weights, limits), weights])
