"""The compiled search as Python calls it: one start advanced on means and covariances alone."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import sign
from distsim.problem.linear.max_mean import max_mean
from distsim.problem.portfolio import NO_ITEMS, Portfolio, Solution
from distsim.search.archive import best_solutions
from distsim.search.local.weighted.annealing import SHAKE_FIRST, AnnealingPlan, anneal
from distsim.search.local.weighted.candidates import CandidateLists
from distsim.search.local.weighted.solution_pool import BEST, CURRENT, SolutionPool
from distsim.search.local.weighted.tuning import (
    BIAS,
    FEWEST_PAID_SHAKES,
    FIRST_COUNT,
    FIRST_LISTS,
    MANY,
    MOST_POLISHING_LISTS,
    SHAKES,
    SHAKES_A_LIST,
    TEMPERATURE,
    WORK_A_SHAKE,
)
from distsim.search.local.weighted.workspace import SOLVES, SearchWorkspace
from distsim.simulation.streams import generator, kernel_state
from distsim.weights.cache import WeightCache
from distsim.weights.column_generation import proved_optimum
from distsim.weights.objective import MISSED, Objective, least_variance_at, objective_for, score
from distsim.weights.universe import MEAN_ROW, Scaling


class Advance(NamedTuple):
    found: list[Solution]  # the best portfolios met, best first
    is_proved: bool = False  # the first cannot be beaten
    surrogate: Solution | None = None  # the best for normal values, where a search on scenarios began with that


class MomentSearch:
    def __init__(self, scaling: Scaling, keep: int) -> None:
        settings = scaling.problem.search
        self.lists = CandidateLists(scaling)
        self.keep = keep
        self.seed = settings.seed
        self.shakes = np.array(settings.shakes or SHAKES, dtype=float)
        self.bias = settings.bias or BIAS
        self.temperature = TEMPERATURE if settings.temperature is None else settings.temperature
        self.counts: Counter[str] = Counter()
        self._only_workspace: SearchWorkspace | None = None

    def warm(self) -> list[Solution]:
        """Loads or compiles the kernels. Column generation is quickest at the highest mean, which few items have."""
        lists = self.lists
        scaling = lists.scaling
        if lists.rules.is_convex and not lists.is_one_list:
            highest_mean = max_mean(lists.rules, scaling.problem.model.mean).bound
            objective = least_variance_at(scaling.level(highest_mean))
        else:
            objective = objective_for(scaling, -np.inf)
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
        if lists.is_one_list:
            costs = None if len(start) else lists.initial_costs(generator(self.seed, "start", *keys))
            return self._anneal(objective, lists.allowed, start, costs, keys, iterations)
        if lists.rules.is_convex and (portfolios := proved_optimum(lists.scaling, objective, self.keep)):
            return Advance([self._weighed(objective, each) for each in portfolios], is_proved=True)

        rng = generator(self.seed, "pool", *keys)
        costs = lists.initial_costs(rng)
        candidates = lists.choose(costs, np.append(start, guides), rng)
        found = self._anneal(objective, candidates, start, costs, keys, 0).found
        if not found:
            return Advance([])
        for number, shakes in enumerate(self._shakes_by_list(iterations, is_new=not len(start))):
            best = found[0].portfolio
            candidates = lists.choose(lists.reduced_costs(found[0]), np.append(best.items, guides), rng)
            more = self._anneal(objective, candidates, best.items, None, (*keys, number), shakes).found
            found = best_solutions(found + more, self.keep)
        return Advance(found)

    def polish(self, objective: Objective, advance: Advance, cache: WeightCache) -> Advance:
        """Descend from the best until no item of the whole problem helps. Starts meet here, so this is shared."""
        if self.lists.is_one_list or advance.is_proved or not advance.found:
            return advance
        start = advance.found[0].portfolio.items
        key = b"optimum" + objective.terms.tobytes() + np.float64(objective.level).tobytes() + start.tobytes()
        [packed] = cache.memo([key], lambda _: _packed(self._local_optimum(objective, start)), share=True)
        if not len(packed):
            return advance
        return Advance(best_solutions([*advance.found, _unpacked(packed)], self.keep))

    def workspace(self, candidates: Ints) -> SearchWorkspace:
        """Gives a new workspace for a list; a problem that is one list keeps using the same."""
        if not self.lists.is_one_list:
            return self.lists.workspace(candidates, self.keep, self.bias)
        if self._only_workspace is None:
            self._only_workspace = self.lists.workspace(candidates, self.keep, self.bias)
        return self._only_workspace

    def _shakes_by_list(self, iterations: int, is_new: bool) -> list[int]:
        """Shares the shakes out among the candidate lists after the first. With 0, a list gets only a descent."""
        if self.lists.rules.is_convex:
            return [0, 0, min(iterations, 1)]  # there are no local optima to shake off
        descents = [0] * (FIRST_LISTS if is_new else 1)
        return descents + [min(SHAKES_A_LIST, iterations - done) for done in range(0, iterations, SHAKES_A_LIST)]

    def _local_optimum(self, objective: Objective, start: Ints) -> Solution | None:
        """Descends on one list after another, each priced at the latest portfolio, until one brings no change."""
        candidates = self.lists.choose(np.zeros(self.lists.rules.size), start, None)
        best = None
        for _ in range(MOST_POLISHING_LISTS):
            found = self._anneal(objective, candidates, start, None, (), 0).found
            if not found or (best is not None and np.array_equal(found[0].portfolio.items, start)):
                break
            best = found[0]
            start = best.portfolio.items
            candidates = self.lists.choose(self.lists.reduced_costs(best), start, None)
        return best

    def _anneal(
        self,
        objective: Objective,
        candidates: Ints,
        start: Ints,
        costs: Floats | None,
        keys: tuple[int, ...],
        iterations: int,
    ) -> Advance:
        """Runs the kernel on one list. `costs` rank the entrants until there is a portfolio to price them at."""
        workspace = self.workspace(candidates)
        start, first_count = self._opening(candidates, start)
        _reset(workspace, self._places(workspace, candidates, start))
        random = workspace.random
        ranked = len(random.ranking)
        random.state[:] = kernel_state(self.seed, "shakes", *keys)
        random.ranking[:] = np.arange(ranked) if costs is None else np.argsort(costs[candidates])[:ranked]

        work = WORK_A_SHAKE * max(iterations, FEWEST_PAID_SHAKES)
        plan = AnnealingPlan(iterations, work, first_count, self.shakes, self.temperature)
        is_proved = anneal(workspace, objective, plan)
        self.counts["weight_solves"] += int(workspace.meters[SOLVES])
        return Advance(self._best_found(workspace.pool, candidates), is_proved and self.lists.is_one_list)

    def _opening(self, candidates: Ints, start: Ints) -> tuple[Ints, int]:
        """Gives the items to start from, and the plan's `first_count`."""
        rules = self.lists.rules
        if rules.is_convex and max(len(start), rules.fewest_items) > MANY:
            return candidates, 0
        if len(start):
            return start, 0
        if rules.moves.has_holdings:
            return rules.current_parts, SHAKE_FIRST
        return start, max(min(rules.most_items, FIRST_COUNT, len(candidates)), rules.fewest_items)

    def _places(self, workspace: SearchWorkspace, candidates: Ints, start: Ints) -> Ints:
        """Gives a start as places in the list, with the forced items first and without the banned ones."""
        rules = self.lists.rules
        if not (workspace.rules.forced_count or rules.exclude.any() or len(candidates) < rules.size):
            return start
        optional = start[~rules.forced[start] & ~rules.banned[start]]
        return np.searchsorted(candidates, np.concatenate([np.flatnonzero(rules.forced), optional]))

    def _best_found(self, pool: SolutionPool, candidates: Ints) -> list[Solution]:
        found = []
        count = int(np.isfinite(pool.scores[BEST:]).sum())
        for slot in range(BEST, BEST + count):
            order = np.argsort(pool.items[slot, : pool.counts[slot]])
            portfolio = Portfolio(candidates[pool.items[slot, order]], pool.weights[slot, order])
            duals = pool.duals[slot].copy()
            found.append(self._solution(portfolio, float(pool.scores[slot]), float(pool.variances[slot]), duals))
        return found

    def _weighed(self, objective: Objective, portfolio: Portfolio) -> Solution:
        scaling = self.lists.scaling
        variance = scaling.problem.model.covariance.variance(portfolio.items, portfolio.weights) / scaling.variance_unit
        mean = float(scaling.rows[MEAN_ROW, portfolio.items] @ portfolio.weights)
        return self._solution(portfolio, score(objective, mean, variance), variance, None)

    def _solution(self, portfolio: Portfolio, scored: float, scaled_variance: float, duals: Floats | None) -> Solution:
        scaling = self.lists.scaling
        goal = scaling.problem.goal
        mean = scaling.problem.mean(portfolio)
        figure = goal.measure_of(goal.measure).of_normal(mean, scaled_variance * scaling.variance_unit)
        violation = max(scored / MISSED - 1, 0.0)
        return Solution(portfolio, mean, -sign(goal.measure) * figure, violation, duals)


def _reset(workspace: SearchWorkspace, start: Ints) -> None:
    """Forget any earlier search, and make as much of a start as fits the current subset."""
    pool = workspace.pool
    start = start[: pool.items.shape[1]]
    pool.items[CURRENT, : len(start)] = start
    pool.counts[CURRENT] = len(start)
    pool.means[CURRENT] = 0.0
    pool.scores[:] = np.inf
    workspace.random.tabu_until[:] = 0
    workspace.meters[:] = 0
    workspace.optima[:] = 0


def _packed(solution: Solution | None) -> Floats:
    """Gives a solution as numbers for the cache: its mean, loss and violation, then its items, then their weights."""
    if solution is None:
        return np.zeros(0)
    figures = [solution.mean, solution.loss, solution.violation]
    return np.concatenate([figures, solution.portfolio.items, solution.portfolio.weights])


def _unpacked(packed: Floats) -> Solution:
    mean, loss, violation, *holdings = packed.tolist()
    items, weights = np.reshape(holdings, (2, -1))
    return Solution(Portfolio(items.astype(np.int64), weights), mean, loss, violation)
