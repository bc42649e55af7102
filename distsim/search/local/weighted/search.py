"""The `LocalSearch` for weighted portfolios and any goal: compiled on moments, or else on scenarios."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distsim.core.arrays import Ints
from distsim.problem.portfolio import NO_ITEMS, Portfolio, Solution
from distsim.problem.problem import Problem
from distsim.search.archive import best_solutions
from distsim.search.local.weighted.moment_search import Advance, MomentSearch
from distsim.search.local.weighted.tuning import (
    CONIC_ALLOWANCE,
    CONIC_SHAKE,
    PROPOSAL_SHAKES,
    PROPOSALS,
    SCATTERING_SHAKES,
    SIMPLEX_ALLOWANCE,
    SIMPLEX_SHAKE,
)
from distsim.simulation.figures import simulated_measures
from distsim.simulation.scenarios import draws_scenarios
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_active_set, by_cones, by_cuts
from distsim.weights.objective import objective_for
from distsim.weights.solver import WeightSolver

if TYPE_CHECKING:
    from distsim.search.local.weighted.scenario_search import ScenarioSearch


class Start(NamedTuple):
    """Where one start begins. It goes on from the best of its `subsets`, or from a new one if there is none."""

    subsets: Sequence[Ints]
    level: float | None
    keys: tuple[int, ...]
    margin: float = 0.0
    guides: Ints = NO_ITEMS  # items of other good portfolios
    fits_scenarios: bool = True  # if not, it searches as if values were normal
    screens_swaps: bool = False  # on the scenarios, which pays once they are too many for their noise to be fitted


class WeightedLocalSearch:
    def __init__(self, problem: Problem, keep: int | None = None) -> None:
        self.problem = problem
        self.solver = WeightSolver(problem)
        self.is_compiled = self.solver.method is by_active_set
        self.is_plain = self.is_compiled and objective_for(self.solver.scaling, None).is_plain
        self.keep = keep or problem.search.top
        self.moments = MomentSearch(self.solver.scaling, self.keep if self.is_compiled else PROPOSALS)

    def warm(self) -> None:
        found = self.moments.warm()
        if self.is_compiled:
            return
        self.solver.warm()
        if found:
            search = self._scenario_search(
                Start([], -np.inf, (), screens_swaps=draws_scenarios(self.problem)), WeightCache("", enabled=False)
            )
            search.shaken(found[0].portfolio, ())
            next(search.neighbours(found[0].portfolio), None)

    def improve(
        self,
        start: Ints,
        level: float | None,
        keys: tuple[int, ...],
        shakes: int,
        cache: WeightCache,
        margin: float = 0,
    ) -> list[Solution]:
        subsets = [np.asarray(start, dtype=np.int64)] if len(start) else []
        found = self.advance(Start(subsets, level, keys, margin), shakes, cache).found
        return [each for each in found if not each.violation]

    def advance(self, start: Start, iterations: int | None, cache: WeightCache) -> Advance:
        """Searches from a start. With None for `iterations` it gives the quickest feasible answer."""
        # For least variance the compiled search proves its own answer, and sooner.
        is_skipped = self.is_plain or not start.fits_scenarios
        optimum, is_proved = (None, False) if is_skipped else self.solver.optimum(start.level, cache, start.margin)
        if is_proved and (self.keep == 1 or not optimum):
            return Advance([optimum] if optimum else [], is_proved=True)

        if self.is_compiled or not start.fits_scenarios:
            advance = self._on_moments(start, iterations, cache)
        else:
            advance = self._on_scenarios(start, iterations, cache)
        if advance.is_proved and advance.found and not self.is_plain:
            is_proved = self.solver.is_convex_at(advance.found[0]) and not simulated_measures(self.problem)
            advance = advance._replace(is_proved=is_proved)
        if optimum:
            advance = Advance(best_solutions([optimum, *advance.found], self.keep), is_proved, advance.surrogate)

        cache.counts.update(self.moments.counts)
        self.moments.counts.clear()
        return advance

    def entrants(self, portfolio: Portfolio, level: float | None, margin: float) -> Ints:
        """Ranks the items that may be held, the most promising first."""
        from distsim.search.local.weighted.swap_search import SwapSearch

        return SwapSearch(self.solver, self.moments, level, margin, WeightCache("", enabled=False)).entrants(portfolio)

    def _on_moments(self, start: Start, iterations: int | None, cache: WeightCache) -> Advance:
        objective = objective_for(self.solver.scaling, start.level, start.margin)
        origin = start.subsets[0] if start.subsets else NO_ITEMS
        if len(start.subsets) > 1:
            tried = [self.moments.search(objective, each, start.keys, 0, start.guides) for each in start.subsets]
            best = best_solutions([each.found[0] for each in tried if each.found], 1)
            origin = best[0].portfolio.items if best else origin
        advance = self.moments.search(objective, origin, start.keys, iterations or 0, start.guides)
        return self.moments.polish(objective, advance, cache) if iterations else advance

    def _on_scenarios(self, start: Start, iterations: int | None, cache: WeightCache) -> Advance:
        search = self._scenario_search(start, cache)
        is_conic = self.solver.method is by_cones
        iterations_a_shake = CONIC_SHAKE if is_conic else SIMPLEX_SHAKE
        shakes = (iterations or 0) // iterations_a_shake
        descents = 0 if iterations is None else 1 + shakes
        search.allowance = descents * (CONIC_ALLOWANCE if is_conic else SIMPLEX_ALLOWANCE)

        incumbent = search.best_of([each for each in start.subsets if search.keeps_rules(each)])
        proposals = []
        if incumbent is None:
            proposals = self._on_moments(start, min(iterations or 0, PROPOSAL_SHAKES), cache).found
            incumbent = search.best_of([each.portfolio.items for each in proposals])
            if incumbent is not None and self.solver.method is by_cuts and shakes:
                incumbent = search.scattered(incumbent, SCATTERING_SHAKES, start.keys)
        if incumbent is not None:
            search.shake_and_descend(incumbent, shakes, start.keys)
        return Advance(best_solutions(search.found, self.keep), surrogate=proposals[0] if proposals else None)

    def _scenario_search(self, start: Start, cache: WeightCache) -> "ScenarioSearch":
        from distsim.search.local.weighted.scenario_search import ScenarioSearch
        from distsim.search.local.weighted.swap_search import SwapSearch

        kind = SwapSearch if start.screens_swaps else ScenarioSearch
        return kind(self.solver, self.moments, start.level, start.margin, cache)
