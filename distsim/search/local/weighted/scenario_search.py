"""Local search for goals on scenarios. The covariance ranks the moves; the solver decides them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import kernel
from distsim.measures import TAIL_MEASURES, TRACKING_ERROR
from distsim.models.views import excess_covariance
from distsim.problem.portfolio import Portfolio, Solution
from distsim.search.local.weighted.eligibility import strike_ineligible
from distsim.search.local.weighted.membership import broken_rules, shortfall
from distsim.search.local.weighted.moment_search import MomentSearch
from distsim.search.local.weighted.screening import next_move, score_moves
from distsim.search.local.weighted.shaking import rank_entrants, repair, shake
from distsim.search.local.weighted.solution_pool import CURRENT
from distsim.search.local.weighted.workspace import CLOCK, SearchWorkspace
from distsim.simulation.figures import exact_figures, scenario_measures
from distsim.simulation.streams import kernel_state
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_cones
from distsim.weights.solver import WeightSolver
from distsim.weights.subset import Subset
from distsim.weights.tangents import slopes as tail_slopes
from distsim.weights.universe import BENCHMARK_ROW, MEAN_ROW, Scaling

BATCH = 4
MOST_MOVES = 400
MOST_STEPS = 12


class ScenarioSearch:
    """One start at one level. `found` gathers every portfolio that it weighs."""

    def __init__(
        self, solver: WeightSolver, moments: MomentSearch, level: float | None, margin: float, cache: WeightCache
    ) -> None:
        self.solver, self.moments, self.cache = solver, moments, cache
        self.level, self.margin = level, margin
        self.scaled_level = solver.scaling.level(level, margin)
        self.patience = 8 if solver.method is by_cones else 20  # moves tried from a portfolio
        self.found: list[Solution] = []
        self.allowance = np.inf  # items still to be weighed, cached or not; it keeps a unit short

    def best_of(self, subsets: list[Ints]) -> Solution | None:
        self.allowance -= sum(max(len(subset), 8) for subset in subsets)
        found = list(filter(None, self.solver.fit(subsets, self.level, self.cache, self.margin)))
        self.found += found
        return min(found, key=lambda each: each.rank, default=None)

    def keeps_rules(self, items: Ints) -> bool:
        """The rules on which items go together; the solver sees to the rest."""
        rules = self.solver.problem.constraints
        return not rules.banned[items].any() and broken_rules(self.moments.lists.membership, items) == 0

    def descend(self, current: Solution) -> Solution:
        for _ in range(MOST_STEPS + len(current.portfolio.items)):
            moves = islice(self.neighbours(current.portfolio), self.patience)
            while self.allowance > 0 and (batch := list(islice(moves, BATCH))):
                found = self.best_of(batch)
                if found and found.rank < (current.violation, current.loss - 1e-9 * abs(current.loss)):
                    current = found
                    break
            else:
                break
        return current

    def shaken(self, portfolio: Portfolio, keys: tuple[int, ...]) -> Solution | None:
        candidates, workspace = self._survey(portfolio)
        count, pool, shakes = len(portfolio.items), workspace.pool, self.moments.shakes
        pool.items[CURRENT, :count], pool.counts[CURRENT] = np.searchsorted(candidates, portfolio.items), count
        workspace.random.state[:], workspace.random.tabu_until[:] = kernel_state(self.moments.seed, "kicks", *keys), 0
        workspace.meters[CLOCK] = 0
        size = max(round(shakes[int(workspace.random.state[0]) % len(shakes)] * count), 2)
        if not _shake_and_repair(workspace, self.scaled_level, size):
            return None
        return self.best_of([candidates[pool.items[CURRENT, : pool.counts[CURRENT]]]])

    def neighbours(self, portfolio: Portfolio) -> Iterator[Ints]:
        """Subsets one move away that keep the rules, most promising first."""
        candidates, workspace = self._survey(portfolio)
        held = np.searchsorted(candidates, portfolio.items).tolist()
        for _ in range(MOST_MOVES):
            place, item, change = next_move(workspace.screen, len(held))
            if change == np.inf:
                return
            subset = np.array([each for at, each in enumerate(held) if at != place] + [item] * (item >= 0), np.int64)
            if shortfall(workspace.universe, workspace.rules, subset, self.scaled_level, workspace.space.normal) == 0:
                yield candidates[subset]

    def _survey(self, portfolio: Portfolio) -> tuple[Ints, SearchWorkspace]:
        lists, slopes = self.moments.lists, self._risk_slopes(portfolio)
        scaling = self.solver.scaling
        is_at_level = scaling.rows[MEAN_ROW, portfolio.items] @ portfolio.weights < self.scaled_level + 1e-7
        holds_mean = bool(is_at_level or scaling.problem.goal.measure == "mean")
        slopes = _reduced(scaling, portfolio, slopes, holds_mean)
        candidates = lists.allowed
        if not lists.is_whole:
            candidates = lists.choose(slopes / np.sqrt(lists.variances + 1e-3), portfolio.items, None)
        workspace, held = self.moments.workspace(candidates), np.searchsorted(candidates, portfolio.items)
        workspace.screen.slopes[:] = slopes[candidates]
        score_moves(workspace.universe, held, portfolio.weights.copy(), self.scaled_level, holds_mean, workspace.screen)
        strike_ineligible(workspace.rules, held, workspace.screen)
        return candidates, workspace

    def _risk_slopes(self, portfolio: Portfolio) -> Floats:
        """The simulated slope of the risk in each item, scaled so that the covariance is its curvature."""
        scaling, scenarios = self.solver.scaling, self.solver.scenarios
        problem, items, weights = scaling.problem, portfolio.items, portfolio.weights
        tails = [name for name in scenario_measures(problem) if name in TAIL_MEASURES]
        if problem.goal.measure == TRACKING_ERROR:
            return weights @ excess_covariance(problem.model).rows(items) / scaling.variance_unit
        if not tails or (problem.goal.objective == "variance" and len(problem.goal.limits) > 1):
            return weights @ problem.model.covariance.rows(items) / scaling.variance_unit
        values = tail_slopes(Subset(scaling, scenarios, items, -np.inf), tails[0], weights)
        variance = problem.model.covariance.variance(items, weights)
        risk = max(float((problem.model.mean[items] - values[items]) @ weights), 0.3 * variance**0.5) or 1.0
        return -values * variance / risk / scaling.variance_unit


def _reduced(scaling: Scaling, portfolio: Portfolio, slopes: Floats, holds_mean: bool) -> Floats:
    """Slopes less the duals of the rows that bind, fitted on the items that are free to move."""
    rules, items, weights = scaling.problem.constraints, portfolio.items, portfolio.weights
    used = scaling.rows[:, items] @ weights
    binds = (used < scaling.row_low + 1e-7) | (used > scaling.row_high - 1e-7)
    binds[MEAN_ROW] = holds_mean
    if len(scaling.tracking):
        error = exact_figures(scaling.problem, portfolio, [TRACKING_ERROR])[TRACKING_ERROR]
        binds[BENCHMARK_ROW] = error**2 > 0.9999 * scaling.tracking[0] * scaling.variance_unit
    is_free = (weights > rules.floors[items] + 1e-9) & (weights < rules.ceilings[items] - 1e-9)
    trust, rows = np.where(is_free, 1.0, 1e-3), scaling.rows[binds]
    duals = np.linalg.lstsq(rows[:, items].T * trust[:, None], slopes[items] * trust)[0]
    reduced = slopes - duals @ rows
    reduced[items[is_free]] = 0.0
    return reduced


@kernel
def _shake_and_repair(workspace: SearchWorkspace, level: float, size: int) -> bool:
    rank_entrants(workspace.screen, workspace.pool.counts[CURRENT], workspace.random)
    shake(workspace.rules, workspace.pool, size, workspace.meters[CLOCK], workspace.random)
    return repair(workspace, level, 100 + 10 * size)
