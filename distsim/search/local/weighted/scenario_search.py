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
from distsim.search.local.weighted.membership import membership_faults, subset_shortfall
from distsim.search.local.weighted.moment_search import MomentSearch
from distsim.search.local.weighted.screening import next_move, score_moves
from distsim.search.local.weighted.shaking import rank_entrants, repair, shake
from distsim.search.local.weighted.solution_pool import CURRENT
from distsim.search.local.weighted.tuning import (
    BATCH,
    BOUND_TRUST,
    CONIC_PATIENCE,
    DRAWDOWN_PATIENCE,
    LEAST_CHARGE,
    LEAST_TAIL_RISK,
    MOST_SCREENED,
    REPAIR_TRIES,
    SIMPLEX_PATIENCE,
    SPARE_STEPS,
    TRIES_A_SHAKEN_ITEM,
)
from distsim.search.local.weighted.workspace import CLOCK, SearchWorkspace
from distsim.simulation.figures import exact_figures, scenario_measures
from distsim.simulation.streams import kernel_state
from distsim.weights.cache import WeightCache
from distsim.weights.methods import by_cones, by_cuts
from distsim.weights.solver import WeightSolver
from distsim.weights.subset import Subset, WeightMethod
from distsim.weights.tangents import tail_slopes
from distsim.weights.universe import BENCHMARK_ROW, CAP, MEAN_ROW, Scaling

SAME_LOSS = 1e-9  # relative
AT_LIMIT = 1e-7  # a row this near its limit binds
ON_BOUND = 1e-9  # the same for a weight
AT_CAP = 0.9999  # the same for the tracking variance, as a share of its cap
LEAST_VARIANCE = 1e-3  # keeps a riskless item's slope per unit of risk finite
PATIENCE: dict[WeightMethod, int] = {by_cones: CONIC_PATIENCE, by_cuts: DRAWDOWN_PATIENCE}


class ScenarioSearch:
    """One start at one level. `found` gathers every portfolio that it weighs."""

    def __init__(
        self, solver: WeightSolver, moments: MomentSearch, level: float | None, margin: float, cache: WeightCache
    ) -> None:
        self.solver = solver
        self.moments = moments
        self.cache = cache
        self.level = level
        self.margin = margin
        self.scaled_level = solver.scaling.level(level, margin)
        self.patience = PATIENCE.get(solver.method, SIMPLEX_PATIENCE)
        self.found: list[Solution] = []
        self.allowance = np.inf  # items still to be weighed, cached or not; it keeps a unit short

    def best_of(self, subsets: list[Ints]) -> Solution | None:
        """Weighs subsets against the allowance, and gives the best; None if none can meet the linear rules."""
        self.allowance -= sum(max(len(subset), LEAST_CHARGE) for subset in subsets)
        found = [each for each in self.solver.fit(subsets, self.level, self.cache, self.margin) if each]
        self.found += found
        return min(found, key=lambda each: each.rank, default=None)

    def keeps_rules(self, items: Ints) -> bool:
        """Whether a subset keeps the rules on which items go together. The solver sees to the rest."""
        rules = self.solver.problem.constraints
        return not rules.banned[items].any() and membership_faults(self.moments.lists.membership, items) == 0

    def shake_and_descend(self, start: Solution, shakes: int, keys: tuple[int, ...]) -> None:
        """Descend from a start, and then from shakes of the best so far, while the allowance lasts."""
        incumbent = self._descend(start)
        for number in range(shakes):
            if self.allowance <= 0:
                break
            if shaken := self.shaken(incumbent.portfolio, (*keys, number)):
                incumbent = min(incumbent, self._descend(shaken), key=lambda each: each.rank)

    def scattered(self, start: Solution, shakes: int, keys: tuple[int, ...]) -> Solution:
        """Gives where some shakes in a row lead, for better or worse."""
        for number in range(shakes):
            start = self.shaken(start.portfolio, (*keys, shakes, number)) or start
        return start

    def shaken(self, portfolio: Portfolio, keys: tuple[int, ...]) -> Solution | None:
        """Gives a portfolio after a shake of random size, repaired and weighed; None if that fails."""
        candidates, workspace = self._survey(portfolio)
        pool = workspace.pool
        random = workspace.random
        count = len(portfolio.items)
        pool.items[CURRENT, :count] = np.searchsorted(candidates, portfolio.items)
        pool.counts[CURRENT] = count
        random.state[:] = kernel_state(self.moments.seed, "kicks", *keys)
        random.tabu_until[:] = 0
        workspace.meters[CLOCK] = 0

        shares = self.moments.shakes
        share = shares[int(random.state[0]) % len(shares)]
        size = max(round(share * count), 2)  # the descent has tried the exchanges of one
        if not _shake_and_repair(workspace, self.scaled_level, size):
            return None
        places = pool.items[CURRENT, : pool.counts[CURRENT]]
        return self.best_of([candidates[places]])

    def neighbours(self, portfolio: Portfolio) -> Iterator[Ints]:
        """Gives the subsets one move away that keep the rules, most promising first."""
        candidates, workspace = self._survey(portfolio)
        held = np.searchsorted(candidates, portfolio.items).tolist()
        scratch = workspace.space.normal
        for _ in range(MOST_SCREENED):
            place, item, change = next_move(workspace.screen, len(held))
            if change == np.inf:
                return
            places = held.copy()
            if place >= 0:
                del places[place]
            if item >= 0:
                places.append(item)
            subset = np.array(places, np.int64)
            if subset_shortfall(workspace.universe, workspace.rules, subset, self.scaled_level, scratch) == 0:
                yield candidates[subset]

    def reduced_costs(self, portfolio: Portfolio) -> Floats:
        """Gives each item's reduced slope for each unit of its own risk."""
        return self._per_unit_of_risk(self._slopes(portfolio))

    def holds_mean(self, portfolio: Portfolio) -> bool:
        """Whether moves are to be judged with the mean held fixed."""
        scaling = self.solver.scaling
        is_at_level = scaling.rows[MEAN_ROW, portfolio.items] @ portfolio.weights < self.scaled_level + AT_LIMIT
        return bool(is_at_level or scaling.problem.goal.measure == "mean")

    def _descend(self, current: Solution) -> Solution:
        for _ in range(SPARE_STEPS + len(current.portfolio.items)):
            better = self._better_neighbour(current)
            if better is None:
                break
            current = better
        return current

    def _better_neighbour(self, current: Solution) -> Solution | None:
        """Weighs the most promising neighbours a batch at a time, until the best of a batch improves."""
        to_beat = (current.violation, current.loss - SAME_LOSS * abs(current.loss))
        subsets = islice(self.neighbours(current.portfolio), self.patience)
        while self.allowance > 0 and (batch := list(islice(subsets, BATCH))):
            found = self.best_of(batch)
            if found and found.rank < to_beat:
                return found
        return None

    def _survey(self, portfolio: Portfolio) -> tuple[Ints, SearchWorkspace]:
        """Gives a candidate list, and its workspace with the moves from a portfolio screened."""
        lists = self.moments.lists
        slopes = self._slopes(portfolio)
        holds_mean = self.holds_mean(portfolio)
        candidates = lists.allowed
        if not lists.is_one_list:
            candidates = lists.choose(self._per_unit_of_risk(slopes), portfolio.items, None)
        workspace = self.moments.workspace(candidates)
        held = np.searchsorted(candidates, portfolio.items)
        workspace.screen.slopes[:] = slopes[candidates]
        score_moves(workspace.universe, held, portfolio.weights.copy(), self.scaled_level, holds_mean, workspace.screen)
        strike_ineligible(workspace.rules, held, workspace.screen)
        return candidates, workspace

    def _slopes(self, portfolio: Portfolio) -> Floats:
        return reduced_slopes(self.solver.scaling, portfolio, self._risk_slopes(portfolio), self.holds_mean(portfolio))

    def _per_unit_of_risk(self, slopes: Floats) -> Floats:
        return slopes / np.sqrt(self.moments.lists.variances + LEAST_VARIANCE)

    def _risk_slopes(self, portfolio: Portfolio) -> Floats:
        """Gives the simulated slope of the risk in each item, scaled so that the covariance is its curvature."""
        scaling = self.solver.scaling
        problem = scaling.problem
        items = portfolio.items
        weights = portfolio.weights
        if problem.goal.measure == TRACKING_ERROR:
            return weights @ excess_covariance(problem.model).rows(items) / scaling.variance_unit
        tails = [name for name in scenario_measures(problem) if name in TAIL_MEASURES]
        if not tails or (problem.goal.objective == "variance" and len(problem.goal.limits) > 1):
            return weights @ problem.model.covariance.rows(items) / scaling.variance_unit

        in_tail = tail_slopes(Subset(scaling, self.solver.scenarios, items, -np.inf), tails[0], weights)
        variance = problem.model.covariance.variance(items, weights)
        below_mean = float((problem.model.mean[items] - in_tail[items]) @ weights)
        risk = max(below_mean, LEAST_TAIL_RISK * variance**0.5) or 1.0
        return -in_tail * variance / risk / scaling.variance_unit


def reduced_slopes(scaling: Scaling, portfolio: Portfolio, slopes: Floats, holds_mean: bool) -> Floats:
    """Gives the slopes less the duals of the rows that bind, which are fitted on the items that are free to move."""
    rules = scaling.problem.constraints
    items = portfolio.items
    weights = portfolio.weights
    used = scaling.rows[:, items] @ weights
    binds = (used < scaling.row_low + AT_LIMIT) | (used > scaling.row_high - AT_LIMIT)
    binds[MEAN_ROW] = holds_mean
    if len(scaling.tracking):
        error = exact_figures(scaling.problem, portfolio, [TRACKING_ERROR])[TRACKING_ERROR]
        binds[BENCHMARK_ROW] = error**2 > AT_CAP * scaling.tracking[CAP] * scaling.variance_unit
    rows = scaling.rows[binds]

    is_free = (weights > rules.floors[items] + ON_BOUND) & (weights < rules.ceilings[items] - ON_BOUND)
    trust = np.where(is_free, 1.0, BOUND_TRUST)
    duals, *_ = np.linalg.lstsq(rows[:, items].T * trust[:, None], slopes[items] * trust)
    reduced = slopes - duals @ rows
    reduced[items[is_free]] = 0.0
    return reduced


@kernel
def _shake_and_repair(workspace: SearchWorkspace, level: float, size: int) -> bool:
    """Shake the current subset, whose moves are on the screen. Gives whether it could be made feasible again."""
    rank_entrants(workspace.screen, workspace.pool.counts[CURRENT], workspace.random)
    shake(workspace.rules, workspace.pool, size, workspace.meters[CLOCK], workspace.random)
    return repair(workspace, level, REPAIR_TRIES + TRIES_A_SHAKEN_ITEM * size)
