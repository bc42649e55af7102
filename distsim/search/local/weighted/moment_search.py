"""The compiled search as Python calls it: one start advanced on means and covariances alone."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import sign
from distsim.problem.linear.max_mean import max_mean
from distsim.problem.portfolio import NO_ITEMS, Portfolio, Solution
from distsim.search.archive import best_solutions
from distsim.search.local.weighted.annealing import Schedule, anneal
from distsim.search.local.weighted.candidates import CandidateLists
from distsim.search.local.weighted.solution_pool import BEST, CURRENT
from distsim.search.local.weighted.workspace import SOLVES, SearchWorkspace
from distsim.simulation.streams import generator, kernel_state
from distsim.weights.cache import WeightCache
from distsim.weights.column_generation import proved_optimum
from distsim.weights.objective import MISSED, Objective, least_variance_at, objective_for, score
from distsim.weights.universe import MEAN_ROW, Scaling

SHAKES = (0.1, 0.2, 0.3, 0.45)
BIAS = (0.03, 0.25)
TEMPERATURE = 0.5
FIRST_COUNT = 12
MANY = 60  # items held, from which one large solve is quicker than many moves
SHAKES_A_LIST = 50
WORK_A_SHAKE = 6_000_000


class Advance(NamedTuple):
    found: list[Solution]  # the best portfolios met, best first
    is_proved: bool = False  # the first cannot be beaten
    surrogate: Solution | None = None  # the best for normal values, where a search on scenarios began with that


class MomentSearch:
    def __init__(self, scaling: Scaling, keep: int) -> None:
        settings = scaling.problem.search
        self.lists = CandidateLists(scaling)
        self.keep, self.seed = keep, settings.seed
        self.shakes = np.array(settings.shakes or SHAKES, dtype=float)
        self.bias = settings.bias or BIAS
        self.temperature = TEMPERATURE if settings.temperature is None else settings.temperature
        self.counts: Counter[str] = Counter()
        self._whole_workspace: SearchWorkspace | None = None

    def warm(self) -> list[Solution]:
        """Loads or compiles the kernels. Column generation is quickest at the highest mean, which few items have."""
        lists, scaling = self.lists, self.lists.scaling
        is_by_columns = lists.rules.is_convex and not lists.is_whole
        level = max_mean(lists.rules, scaling.problem.model.mean).bound if is_by_columns else -np.inf
        objective = least_variance_at(scaling.level(level)) if is_by_columns else objective_for(scaling, level)
        found = self.search(objective, NO_ITEMS, (), 0).found
        self.counts.clear()
        return found

    def search(
        self, objective: Objective, start: Ints, keys: tuple[int, ...], iterations: int, guides: Ints = NO_ITEMS
    ) -> Advance:
        """Shake and descend from `start`, or from a biased-random subset if it is empty.

        `guides` are items of other good portfolios, which every candidate list then includes.
        """
        lists = self.lists
        if lists.is_whole:
            costs = None if len(start) else lists.initial_costs(generator(self.seed, "start", *keys))
            return self._anneal(objective, lists.allowed, start, costs, keys, iterations)
        if lists.rules.is_convex and (portfolios := proved_optimum(lists.scaling, objective, self.keep)):
            return Advance([self._weighed(objective, each) for each in portfolios], True)
        rng = generator(self.seed, "pool", *keys)
        costs = lists.initial_costs(rng)
        first = lists.choose(costs, np.append(start, guides), rng)
        found = self._anneal(objective, first, start, costs, keys, 0).found
        # A new start has far to go, and its first lists soon go stale.
        passes = [0] if len(start) else [0, 0, 0, 0]
        passes += [min(SHAKES_A_LIST, iterations - done) for done in range(0, iterations, SHAKES_A_LIST)]
        if lists.rules.is_convex:
            passes = [0, 0, min(iterations, 1)]  # there are no local optima to shake off
        for number, shakes in enumerate(passes if found else ()):
            best = found[0].portfolio
            candidates = lists.choose(lists.reduced_costs(found[0]), np.append(best.items, guides), rng)
            more = self._anneal(objective, candidates, best.items, None, (*keys, number), shakes).found
            found = best_solutions(found + more, self.keep)
        return Advance(found)

    def polish(self, objective: Objective, advance: Advance, cache: WeightCache) -> Advance:
        """Descend from the best until no item of the whole problem helps. Starts meet here, so this is shared."""
        if self.lists.is_whole or advance.is_proved or not advance.found:
            return advance
        start = advance.found[0].portfolio.items
        key = b"optimum" + objective.terms.tobytes() + np.float64(objective.level).tobytes() + start.tobytes()
        [packed] = cache.memo([key], lambda _: self._local_optimum(objective, start), share=True)
        if not len(packed):
            return advance
        items, weights = packed[3:].reshape(2, -1)
        optimum = Solution(Portfolio(items.astype(np.int64), weights), *packed[:3].tolist())
        return Advance(best_solutions([*advance.found, optimum], self.keep))

    def _local_optimum(self, objective: Objective, start: Ints) -> Floats:
        candidates, best = self.lists.choose(np.zeros(self.lists.rules.size), start, None), None
        for _ in range(12):
            found = self._anneal(objective, candidates, start, None, (), 0).found
            if not found or (best is not None and np.array_equal(found[0].portfolio.items, start)):
                break
            best, start = found[0], found[0].portfolio.items
            candidates = self.lists.choose(self.lists.reduced_costs(best), start, None)
        if best is None:
            return np.zeros(0)
        return np.concatenate([[best.mean, best.loss, best.violation], best.portfolio.items, best.portfolio.weights])

    def workspace(self, candidates: Ints) -> SearchWorkspace:
        if not self.lists.is_whole:
            return self.lists.workspace(candidates, self.keep, self.bias)
        if self._whole_workspace is None:
            self._whole_workspace = self.lists.workspace(candidates, self.keep, self.bias)
        return self._whole_workspace

    def _anneal(
        self,
        objective: Objective,
        candidates: Ints,
        start: Ints,
        costs: Floats | None,
        keys: tuple[int, ...],
        iterations: int,
    ) -> Advance:
        workspace, rules = self.workspace(candidates), self.lists.rules
        pool, random = workspace.pool, workspace.random
        first_count = 0
        if rules.is_convex and max(len(start), rules.fewest_items) > MANY:
            start = candidates
        elif not len(start) and rules.moves.has_holdings:
            start, first_count = rules.current_parts, -1
        elif not len(start):
            first_count = max(min(rules.most_items, FIRST_COUNT, len(candidates)), rules.fewest_items)
        if workspace.rules.forced_count or rules.exclude.any() or len(candidates) < rules.size:
            start = np.concatenate([np.flatnonzero(rules.forced), start[~rules.forced[start] & ~rules.banned[start]]])
            start = np.searchsorted(candidates, start)
        start = start[: pool.items.shape[1]]
        pool.items[CURRENT, : len(start)], pool.counts[CURRENT], pool.means[CURRENT] = start, len(start), 0.0
        random.state[:] = kernel_state(self.seed, "shakes", *keys)
        random.ranking[:] = (
            np.arange(len(random.ranking)) if costs is None else np.argsort(costs[candidates])[: len(random.ranking)]
        )
        random.tabu_until[:] = workspace.meters[:] = workspace.optima[:] = 0
        pool.scores[:] = np.inf
        work = WORK_A_SHAKE * max(iterations, 20)
        is_proved = anneal(workspace, objective, Schedule(iterations, work, first_count, self.shakes, self.temperature))
        self.counts["weight_solves"] += int(workspace.meters[SOLVES])
        found = []
        for slot in range(BEST, BEST + int(np.isfinite(pool.scores[BEST:]).sum())):
            order = np.argsort(pool.items[slot, : pool.counts[slot]])
            portfolio = Portfolio(candidates[pool.items[slot, order]], pool.weights[slot, order])
            figures = float(pool.scores[slot]), float(pool.variances[slot])
            found.append(self._solution(portfolio, *figures, pool.duals[slot].copy()))
        return Advance(found, is_proved and self.lists.is_whole)

    def _weighed(self, objective: Objective, portfolio: Portfolio) -> Solution:
        scaling, items, weights = self.lists.scaling, portfolio.items, portfolio.weights
        variance = scaling.problem.model.covariance.variance(items, weights) / scaling.variance_unit
        mean = float(scaling.rows[MEAN_ROW, items] @ weights)
        return self._solution(portfolio, score(objective, mean, variance), variance, None)

    def _solution(self, portfolio: Portfolio, scored: float, variance: float, duals: Floats | None) -> Solution:
        problem = self.lists.scaling.problem
        goal, mean = problem.goal, problem.mean(portfolio)
        loss = -sign(goal.measure) * goal.measure_of(goal.measure).of_normal(
            mean, variance * self.lists.scaling.variance_unit
        )
        return Solution(portfolio, mean, loss, max(scored / MISSED - 1, 0.0), duals)
