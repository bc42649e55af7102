"""The best weights for chosen subsets, for any goal, through the cache."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import CVAR, PROBABILITY, QUANTILE, SHARPE, TAIL_MEASURES
from distsim.problem.portfolio import Portfolio, Solution
from distsim.problem.problem import Problem
from distsim.simulation.convexity import heuristic_measures
from distsim.simulation.figures import scenario_measures, simulated_measures
from distsim.simulation.scenarios import listed_measures, tightened_limits
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, by_cuts, by_simplex, method_for
from distsim.weights.objective import objective_for
from distsim.weights.restarts import best_sample
from distsim.weights.scenarios import Scenarios
from distsim.weights.subset import Subset, WeightMethod
from distsim.weights.tail_band import LEAST_SCENARIOS, on_band
from distsim.weights.universe import Scaling

if TYPE_CHECKING:
    from distsim.weights.mixed_integer import StepProgram

# Up to these sizes, a goal with local optima gets a global search: by an integer program, or else by random starts.
FEW_ITEMS = 12
FEW_OUTCOMES = 64

# The most items for one solve over them all.
MOST_AT_ONCE: dict[WeightMethod, int] = {by_active_set: 320, by_simplex: 100, by_cuts: 100, by_cones: 30}

# Above these losses a goal gains from risk, and so is not convex: a chance under a half, and a ratio under 0.
RISK_SEEKING_LOSSES = {PROBABILITY: -0.5, SHARPE: 0.0}

# The places in an answer as the cache holds it. Without weights it ends after the first, or is empty.
IS_OPTIMAL = 0
VIOLATION = 1
LOSS = 2
WEIGHTS = 3  # and those after it


class WeightSolver:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.scaling = Scaling(problem)
        self.scenarios = Scenarios(self.scaling)
        self.method = method_for(problem)
        self.has_local_optima = bool(heuristic_measures(problem))
        # The lumps of a band keep the CVaR, but no other measure.
        self._has_band = set(simulated_measures(problem)) == {CVAR} == set(scenario_measures(problem))

    @cached_property
    def steps(self) -> "StepProgram | None":
        """The integer program for a quantile or a probability, where the items and the outcomes are few."""
        outcomes = self.problem.model.all_outcomes
        if not (self.has_local_optima and outcomes):
            return None
        if not {QUANTILE, PROBABILITY} & set(listed_measures(self.problem)):
            return None
        from distsim.weights.mixed_integer import StepProgram

        is_small = len(self.problem.ids) <= FEW_ITEMS and len(outcomes.values) <= FEW_OUTCOMES
        return StepProgram(self.scaling, self.scenarios) if is_small else None

    def warm(self) -> None:
        """Loads or compiles the solvers, on a few items that are free of their bounds."""
        items = np.arange(min(self.problem.constraints.size, 3))
        subset = Subset(self.scaling, self.scenarios, items, -np.inf)
        subset.universe.floors[:] = 0.0
        subset.universe.ceilings[:] = 1.0
        subset.compiled_weights(objective_for(self.scaling, None))
        self.method(subset, np.full(len(items), 1 / len(items)), {})

    def weigh(
        self, subsets: Sequence[Ints], level: float | None, cache: WeightCache, margin: float = 0.0
    ) -> list[Solution | None]:
        """Gives each subset's solution, or None if it cannot meet the rules and limits. `level` stands for min_mean."""
        return [each if each and not each.violation else None for each in self.fit(subsets, level, cache, margin)]

    def fit(
        self, subsets: Sequence[Ints], level: float | None, cache: WeightCache, margin: float = 0.0
    ) -> list[Solution | None]:
        """Gives each subset's solution, even if it misses limits; None if it cannot meet the linear rules.

        Items are sorted first, so a subset has one answer.
        """
        ordered = [np.sort(np.asarray(items, dtype=np.int64)) for items in subsets]
        return list(map(self._unpacked, ordered, self._answers(ordered, level, cache, margin)))

    def optimum(self, level: float | None, cache: WeightCache, margin: float) -> tuple[Solution | None, bool]:
        """Gives the answer of one solve over all the items, where the problem allows one; and whether it is proved."""
        rules = self.problem.constraints
        steps = self.steps
        items = np.arange(rules.size) if steps else np.flatnonzero(~rules.banned)
        if steps:
            key = b"optimum" + self._context(level, 0.0)
            [answer] = cache.memo([key], lambda _: self._by_steps(steps, self.scaling.level(level)), share=True)
        elif rules.is_convex and len(items) <= MOST_AT_ONCE[self.method]:
            [answer] = self._answers([items], level, cache, margin)
        else:
            return None, False
        solution = self._unpacked(items, answer)
        is_proved = bool(len(answer) and answer[IS_OPTIMAL])
        if solution and not steps:
            is_proved &= self.is_convex_at(solution)
        return solution, is_proved and not simulated_measures(self.problem)

    def is_convex_at(self, solution: Solution) -> bool:
        """Whether weights that no small change improves are the best of all."""
        is_seeking_risk = solution.loss > RISK_SEEKING_LOSSES.get(self.problem.goal.measure, np.inf)
        return not (solution.violation or self.has_local_optima or is_seeking_risk)

    def _context(self, level: float | None, margin: float) -> bytes:
        """Gives the part of a cache key that is the same for every subset."""
        goal = self.problem.goal
        return repr((goal.measure, goal.limits, self.scaling.level(level), float(margin))).encode()

    def _answers(self, subsets: list[Ints], level: float | None, cache: WeightCache, margin: float) -> list[Floats]:
        context = self._context(level, margin)
        keys = [context + items.tobytes() for items in subsets]
        is_slow = self.method is by_cones or (self.problem.search.scenarios or 0) >= LEAST_SCENARIOS
        return cache.memo(keys, lambda at: self._solve(subsets[at], level, margin, cache), share=is_slow)

    def _unpacked(self, items: Ints, answer: Floats) -> Solution | None:
        if len(answer) < WEIGHTS:
            return None
        portfolio = Portfolio.of(items, answer[WEIGHTS:])
        return Solution(portfolio, self.problem.mean(portfolio), float(answer[LOSS]), float(answer[VIOLATION]))

    def _by_steps(self, steps: "StepProgram", level: float) -> Floats:
        weights, is_proved = steps.solve(level)
        if weights is None:
            return np.array([float(is_proved)])
        everything = Subset(self.scaling, self.scenarios, np.arange(len(weights)), level)
        return np.concatenate([[is_proved], everything.rank(weights, {}), weights])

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
            tightened = tightened_limits(self.problem, subset.outcomes(start), margin)
            limits |= {name: bound for name, bound in tightened.items() if name in TAIL_MEASURES}
        weights = self._weights(subset, start, limits)
        cache.counts["conic_solves" if self.method is by_cones else "weight_solves"] += 1
        return np.concatenate([[subset.is_optimal], subset.rank(weights, limits), weights])

    def _weights(self, subset: Subset, start: Floats, limits: dict[str, float]) -> Floats:
        if len(start) == 1:
            subset.is_optimal = True
            return start
        if self.steps:
            weights = self.steps.solve(subset.level, subset.items).weights
            return start if weights is None else weights[subset.items]
        if self.has_local_optima and len(self.problem.ids) <= FEW_ITEMS:
            start = best_sample(subset, start, limits)
        if self._has_band and subset.scenario_count >= LEAST_SCENARIOS:
            return on_band(self.method, subset, start, limits)
        return self.method(subset, start, limits)
