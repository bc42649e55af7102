"""Local search for goals on scenarios. The covariance ranks the moves; the weigher decides them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from distsim.arrays import Floats, Ints
from distsim.compiled import kernel
from distsim.problem.portfolio import Portfolio
from distsim.search.vns.descent import CLOCK, Arena
from distsim.search.vns.eligibility import strike_ineligible
from distsim.search.vns.membership import broken_rules, shortfall
from distsim.search.vns.moment_search import MomentSearch
from distsim.search.vns.screening import next_move, score_moves
from distsim.search.vns.shaking import rank_entrants, repair, shake
from distsim.search.vns.shelf import CURRENT
from distsim.simulation.measures import scenario_measures
from distsim.simulation.streams import kernel_state
from distsim.weights.cache import WeightCache
from distsim.weights.solvers import by_cones
from distsim.weights.subset import Subset
from distsim.weights.tangents import scenario_weights
from distsim.weights.universe import MEAN_ROW, Scaling
from distsim.weights.weigher import Fit, Weigher

BATCH = 4
MOST_MOVES = 400
MOST_STEPS = 12


class ScenarioSearch:
    """One start at one level. `fits` gathers every portfolio that it weighs."""

    def __init__(
        self, weigher: Weigher, moments: MomentSearch, level: float | None, margin: float, cache: WeightCache
    ) -> None:
        self.weigher, self.moments, self.cache = weigher, moments, cache
        self.level, self.margin = level, margin
        self.scaled_level = weigher.scaling.level(level, margin)
        self.patience = (
            8 if weigher.solver is by_cones else 20
        )  # moves tried before a portfolio counts as a local optimum
        self.fits: dict[bytes, Fit] = {}
        self.allowance = np.inf  # items still to be weighed, cached or not; it keeps a unit short

    def best_of(self, subsets: list[Ints]) -> Fit | None:
        self.allowance -= sum(max(len(subset), 8) for subset in subsets)
        fits = [fit for fit in self.weigher.fit(subsets, self.level, self.cache, self.margin) if fit]
        for fit in fits:
            known = self.fits.setdefault(fit.portfolio.items.tobytes(), fit)
            if fit.standing < known.standing:
                self.fits[fit.portfolio.items.tobytes()] = fit
        return min(fits, key=lambda fit: fit.standing, default=None)

    def keeps_rules(self, items: Ints) -> bool:
        """The rules on which items go together; the weigher sees to the rest."""
        rules = self.weigher.problem.constraints
        return not rules.banned[items].any() and broken_rules(self.moments.pools.membership, items) == 0

    def descend(self, current: Fit) -> Fit:
        for _ in range(MOST_STEPS + len(current.portfolio.items)):
            moves = islice(self.neighbours(current.portfolio), self.patience)
            while self.allowance > 0 and (batch := list(islice(moves, BATCH))):
                found = self.best_of(batch)
                if found and found.standing < (current.missed, current.loss - 1e-9 * abs(current.loss)):
                    current = found
                    break
            else:
                break
        return current

    def shaken(self, portfolio: Portfolio, keys: tuple[int, ...]) -> Fit | None:
        pool, arena = self._survey(portfolio)
        count, shelf, shakes = len(portfolio.items), arena.shelf, self.moments.shakes
        shelf.items[CURRENT, :count], shelf.counts[CURRENT] = np.searchsorted(pool, portfolio.items), count
        arena.dice.state[:], arena.dice.barred_until[:] = kernel_state(self.moments.seed, "kicks", *keys), 0
        arena.meters[CLOCK] = 0
        size = max(round(shakes[int(arena.dice.state[0]) % len(shakes)] * count), 2)
        if not _shake_and_repair(arena, self.scaled_level, size):
            return None
        return self.best_of([pool[shelf.items[CURRENT, : shelf.counts[CURRENT]]]])

    def neighbours(self, portfolio: Portfolio) -> Iterator[Ints]:
        """Subsets one move away that keep the rules, most promising first."""
        pool, arena = self._survey(portfolio)
        held = np.searchsorted(pool, portfolio.items).tolist()
        for _ in range(MOST_MOVES):
            place, item, change = next_move(arena.screen, len(held))
            if change == np.inf:
                return
            subset = np.array([each for at, each in enumerate(held) if at != place] + [item] * (item >= 0), np.int64)
            if shortfall(arena.universe, arena.rules, subset, self.scaled_level, arena.space.normal) == 0:
                yield pool[subset]

    def _survey(self, portfolio: Portfolio) -> tuple[Ints, Arena]:
        pools, slopes = self.moments.pools, self._risk_slopes(portfolio)
        scaling = self.weigher.scaling
        is_at_level = scaling.rows[MEAN_ROW, portfolio.items] @ portfolio.weights < self.scaled_level + 1e-7
        holds_mean = bool(is_at_level or scaling.problem.goal.measure == "mean")
        slopes = _reduced(scaling, portfolio, slopes, holds_mean)
        pool = pools.allowed
        if not pools.is_whole:
            pool = pools.choose(slopes / np.sqrt(pools.variances + 1e-3), portfolio.items, None)
        arena, held = self.moments.arena(pool), np.searchsorted(pool, portfolio.items)
        arena.screen.slopes[:] = slopes[pool]
        score_moves(arena.universe, held, portfolio.weights.copy(), self.scaled_level, holds_mean, arena.screen)
        strike_ineligible(arena.rules, held, arena.screen)
        return pool, arena

    def _risk_slopes(self, portfolio: Portfolio) -> Floats:
        """The simulated slope of the risk in each item, scaled so that the covariance is its curvature."""
        scaling, scenarios = self.weigher.scaling, self.weigher.scenarios
        problem, items, weights = scaling.problem, portfolio.items, portfolio.weights
        tails = [name for name in scenario_measures(problem) if name not in ("mean", "variance", "variance_quantile")]
        if not tails or (problem.goal.objective == "variance" and len(problem.goal.limits) > 1):
            return weights @ problem.model.covariance.rows(items) / scaling.variance_unit
        values = scenarios.values @ scenario_weights(Subset(scaling, scenarios, items, -np.inf), tails[0], weights)
        variance = problem.model.covariance.variance(items, weights)
        risk = max(float((problem.model.mean[items] - values[items]) @ weights), 0.3 * variance**0.5) or 1.0
        return -values * variance / risk / scaling.variance_unit


def _reduced(scaling: Scaling, portfolio: Portfolio, slopes: Floats, holds_mean: bool) -> Floats:
    """Slopes less the prices of the rows that bind, fitted on the items that are free to move."""
    rules, items, weights = scaling.problem.constraints, portfolio.items, portfolio.weights
    used = scaling.rows[:, items] @ weights
    binds = (used < scaling.row_low + 1e-7) | (used > scaling.row_high - 1e-7)
    binds[MEAN_ROW] = holds_mean
    is_free = (weights > rules.floors[items] + 1e-9) & (weights < rules.ceilings[items] - 1e-9)
    trust, rows = np.where(is_free, 1.0, 1e-3), scaling.rows[binds]
    prices = np.linalg.lstsq(rows[:, items].T * trust[:, None], slopes[items] * trust)[0]
    reduced = slopes - prices @ rows
    reduced[items[is_free]] = 0.0
    return reduced


@kernel
def _shake_and_repair(arena: Arena, level: float, size: int) -> bool:
    rank_entrants(arena.screen, arena.shelf.counts[CURRENT], arena.dice)
    shake(arena.rules, arena.shelf, size, arena.meters[CLOCK], arena.dice)
    return repair(arena.universe, arena.rules, level, arena.shelf, 100 + 10 * size, arena.dice, arena.space.normal)
