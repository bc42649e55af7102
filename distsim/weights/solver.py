"""The best weights for chosen subsets, for any goal, through the cache."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.goal import TAIL_MEASURES
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.simulation.scenarios import tightened_limits
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, method_for
from distsim.weights.objective import objective_for
from distsim.weights.subset import Scenarios, Subset
from distsim.weights.universe import Scaling
from distsim.weights.weighed import Weighed


class Fit(NamedTuple):
    """Weights that keep the linear rules. `missed` is by how much they miss the goal's other limits."""

    missed: float
    loss: float
    portfolio: Portfolio

    @property
    def standing(self) -> tuple[float, float]:
        return self.missed, self.loss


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
    ) -> list[Weighed | None]:
        """None for a subset that cannot meet the weight rules and the limits. `level` stands for min_mean."""
        return [
            self.weighed(fit) if fit and not fit.missed else None for fit in self.fit(subsets, level, cache, margin)
        ]

    def weighed(self, fit: Fit) -> Weighed:
        return Weighed(fit.portfolio, self.problem.mean(fit.portfolio), fit.loss)

    def fit(
        self, subsets: Sequence[Ints], level: float | None, cache: WeightCache, margin: float = 0.0
    ) -> list[Fit | None]:
        """None for a subset that cannot meet the linear rules. Items are sorted first, so a subset has one answer."""
        ordered = [np.sort(np.asarray(items, dtype=np.int64)) for items in subsets]
        goal = self.problem.goal
        context = repr((goal.measure, goal.limits, self.scaling.level(level), float(margin))).encode()
        keys = [context + items.tobytes() for items in ordered]
        answers = cache.memo(keys, lambda at: self._solve(ordered[at], level, margin, cache), self.method is by_cones)
        return [
            Fit(float(answer[0]), float(answer[1]), Portfolio.of(items, answer[2:])) if len(answer) else None
            for items, answer in zip(ordered, answers, strict=True)
        ]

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
        return np.concatenate([subset.standing(weights, limits), weights])
