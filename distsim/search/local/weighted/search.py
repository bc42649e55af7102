"""Advances one start of a weighted search, for any goal. The VNS and the searches built on it call this."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distsim.core.arrays import Ints
from distsim.problem.problem import Problem
from distsim.search.local.weighted.moment_search import NO_ITEMS, Found, MomentSearch
from distsim.simulation.measures import normal_figure
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones
from distsim.weights.objective import MISSED, objective_for
from distsim.weights.solver import Fit, WeightSolver
from distsim.weights.weighed import Weighed

if TYPE_CHECKING:
    from distsim.search.local.weighted.scenario_search import ScenarioSearch

# A shake on scenarios costs far more than one on moments, so it stands for this many iterations.
SIMPLEX_SHAKE, CONIC_SHAKE = 40, 100
SIMPLEX_ALLOWANCE, CONIC_ALLOWANCE = 2_500, 160  # items weighed for each descent, at most


class Start(NamedTuple):
    """Where one start begins. It goes on from the best of its `subsets`, or from a new one if there is none."""

    subsets: Sequence[Ints]
    level: float | None
    keys: tuple[int, ...]
    margin: float = 0.0
    guides: Ints = NO_ITEMS  # items of other good portfolios


class Advance(NamedTuple):
    fits: list[Fit]  # the best portfolios met, best first
    is_proved: bool = False  # the first cannot be beaten
    surrogate: Fit | None = None  # the best for normal values, where a search on scenarios began with that


class WeightedLocalSearch:
    def __init__(self, problem: Problem, keep: int | None = None) -> None:
        self.problem = problem
        self.solver = WeightSolver(problem)
        self.is_compiled = self.solver.method is by_active_set
        self.keep = keep or problem.search.top
        self.moments = MomentSearch(self.solver.scaling, self.keep if self.is_compiled else 4)

    def warm(self) -> None:
        """Runs every kernel that a search of this problem needs."""
        found = self.moments.search(objective_for(self.solver.scaling, -np.inf), NO_ITEMS, (), 0).found
        self.moments.counts.clear()
        if not self.is_compiled:
            self.solver.warm()
        if found and not self.is_compiled:
            search = self._scenario_search(Start([], -np.inf, ()), WeightCache("", enabled=False))
            search.shaken(found[0].portfolio, ())
            next(search.neighbours(found[0].portfolio), None)

    def improve(
        self,
        start: Ints,
        level: float | None,
        keys: tuple[int, ...],
        iterations: int,
        cache: WeightCache,
        margin: float = 0.0,
    ) -> list[Weighed]:
        """Feasible portfolios, best first. With no iterations this is a repair and one descent."""
        subsets = [np.asarray(start, dtype=np.int64)] if len(start) else []
        fits = self.advance(Start(subsets, level, keys, margin), iterations, cache).fits
        return [self.solver.weighed(fit) for fit in fits if not fit.missed]

    def advance(self, start: Start, iterations: int | None, cache: WeightCache) -> Advance:
        """With None for `iterations`, the quickest feasible answer: on scenarios, not even a descent."""
        if self.is_compiled:
            found, is_proved = self._on_moments(start, iterations or 0, cache)
            advance = Advance([self._as_fit(entry) for entry in found], is_proved)
        else:
            advance = self._on_scenarios(start, iterations, cache)
        cache.counts.update(self.moments.counts)
        self.moments.counts.clear()
        return advance

    def _on_moments(self, start: Start, iterations: int, cache: WeightCache) -> tuple[list[Found], bool]:
        objective, origin = (
            objective_for(self.solver.scaling, start.level, start.margin),
            start.subsets[0] if start.subsets else NO_ITEMS,
        )
        if len(start.subsets) > 1:
            tried = [
                self.moments.search(objective, subset, start.keys, 0, start.guides).found for subset in start.subsets
            ]
            firsts = [found[0] for found in tried if found]
            origin = min(firsts, key=lambda first: first.score).portfolio.items if firsts else origin
        haul = self.moments.search(objective, origin, start.keys, iterations, start.guides)
        haul = self.moments.settle(objective, haul, cache) if iterations else haul
        return haul.found, haul.is_proved

    def _on_scenarios(self, start: Start, iterations: int | None, cache: WeightCache) -> Advance:
        search = self._scenario_search(start, cache)
        is_conic = self.solver.method is by_cones
        shakes = -1 if iterations is None else iterations // (CONIC_SHAKE if is_conic else SIMPLEX_SHAKE)
        search.allowance = (1 + shakes) * (CONIC_ALLOWANCE if is_conic else SIMPLEX_ALLOWANCE)
        current = search.best_of([subset for subset in start.subsets if search.keeps_rules(subset)])
        surrogate = None
        if current is None:
            proposals, _ = self._on_moments(start, min(iterations or 0, 30), cache)
            surrogate = self._as_fit(proposals[0]) if proposals else None
            current = search.best_of([found.portfolio.items for found in proposals])
        if current is not None:
            current = search.descend(current)
            for number in range(shakes):
                if search.allowance > 0 and (shaken := search.shaken(current.portfolio, (*start.keys, number))):
                    current = min(current, search.descend(shaken), key=lambda fit: fit.standing)
        return Advance(sorted(search.fits.values(), key=lambda fit: fit.standing)[: self.keep], False, surrogate)

    def _scenario_search(self, start: Start, cache: WeightCache) -> "ScenarioSearch":
        from distsim.search.local.weighted.scenario_search import ScenarioSearch

        return ScenarioSearch(self.solver, self.moments, start.level, start.margin, cache)

    def _as_fit(self, found: Found) -> Fit:
        goal, portfolio = self.problem.goal, found.portfolio
        figure = normal_figure(goal, goal.measure, self.problem.mean(portfolio), found.variance)
        return Fit(max(found.score / MISSED - 1, 0.0), goal.loss({goal.measure: figure}), portfolio)
