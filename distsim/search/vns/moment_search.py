"""The compiled search as Python calls it: one start advanced on means and covariances alone."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from distsim.arrays import Floats, Ints
from distsim.problem.portfolio import Portfolio
from distsim.search.vns.annealing import Schedule, anneal
from distsim.search.vns.descent import SOLVES, Arena
from distsim.search.vns.pools import Pools
from distsim.search.vns.shelf import BEST, CURRENT
from distsim.simulation.streams import generator, kernel_state
from distsim.weights.aim import Aim
from distsim.weights.cache import WeightCache
from distsim.weights.universe import Scaling

SHAKES = (0.1, 0.2, 0.3, 0.45)
BIAS = (0.03, 0.25)
TEMPERATURE = 0.5
FIRST_COUNT = 12
MANY = 60  # items held, from which one large solve is quicker than many moves
SHAKES_A_POOL = 50
WORK_A_SHAKE = 6_000_000
NO_ITEMS = np.zeros(0, dtype=np.int64)


class Found(NamedTuple):
    """`score` is the aim's: lower is better."""

    score: float
    variance: float
    portfolio: Portfolio
    prices: Floats


@dataclass
class Haul:
    found: list[Found] = field(default_factory=list)  # best first
    is_proved: bool = False


class MomentSearch:
    def __init__(self, scaling: Scaling, keep: int) -> None:
        settings = scaling.problem.search
        self.pools = Pools(scaling)
        self.keep, self.seed = keep, settings.seed
        self.shakes = np.array(settings.shakes or SHAKES, dtype=float)
        self.bias = settings.bias or BIAS
        self.temperature = TEMPERATURE if settings.temperature is None else settings.temperature
        self.counts: Counter[str] = Counter()
        self._whole_arena: Arena | None = None

    def search(self, aim: Aim, start: Ints, keys: tuple[int, ...], iterations: int, guides: Ints = NO_ITEMS) -> Haul:
        """Shake and descend from `start`, or from a biased-random subset if it is empty.

        `guides` are items of other good portfolios, which every pool then includes.
        """
        pools = self.pools
        if pools.is_whole:
            appeal = None if len(start) else pools.first_appeal(generator(self.seed, "start", *keys))
            return self._anneal(aim, pools.allowed, start, appeal, keys, iterations)
        rng = generator(self.seed, "pool", *keys)
        appeal = pools.first_appeal(rng)
        first = pools.choose(appeal, np.append(start, guides), rng)
        found = self._anneal(aim, first, start, appeal, keys, 0).found
        # A new start has far to go, and its first pools soon go stale.
        spells = [0] if len(start) else [0, 0, 0, 0]
        spells += [min(SHAKES_A_POOL, iterations - done) for done in range(0, iterations, SHAKES_A_POOL)]
        if pools.can_hold_all:
            spells = [0, 0, min(iterations, 1)]  # there are no local optima to shake off
        for number, shakes in enumerate(spells if found else ()):
            best = found[0].portfolio
            pool = pools.choose(pools.appeal(best, found[0].prices), np.append(best.items, guides), rng)
            found = self._merged(found, self._anneal(aim, pool, best.items, None, (*keys, number), shakes).found)
        return Haul(found)

    def settle(self, aim: Aim, haul: Haul, cache: WeightCache) -> Haul:
        """Descend from the best until no item of the whole problem helps. Starts meet here, so this is shared."""
        if self.pools.is_whole or not haul.found:
            return haul
        start = haul.found[0].portfolio.items
        key = b"optimum" + aim.terms.tobytes() + np.float64(aim.level).tobytes() + start.tobytes()
        [packed] = cache.memo([key], lambda _: self._local_optimum(aim, start), share=True)
        if not len(packed):
            return haul
        rows = len(self.pools.scaling.rows)
        items, weights = packed[2 + rows :].reshape(2, -1)
        optimum = Found(packed[0], packed[1], Portfolio(items.astype(np.int64), weights), packed[2 : 2 + rows])
        return Haul(self._merged(haul.found, [optimum]))

    def _local_optimum(self, aim: Aim, start: Ints) -> Floats:
        pool, best = self.pools.choose(np.zeros(self.pools.rules.size), start, None), None
        for _ in range(12):
            found = self._anneal(aim, pool, start, None, (), 0).found
            if not found or (best is not None and np.array_equal(found[0].portfolio.items, start)):
                break
            best, start = found[0], found[0].portfolio.items
            pool = self.pools.choose(self.pools.appeal(best.portfolio, best.prices), start, None)
        if best is None:
            return np.zeros(0)
        return np.concatenate([[best.score, best.variance], best.prices, best.portfolio.items, best.portfolio.weights])

    def arena(self, pool: Ints) -> Arena:
        if not self.pools.is_whole:
            return self.pools.arena(pool, self.keep, self.bias)
        if self._whole_arena is None:
            self._whole_arena = self.pools.arena(pool, self.keep, self.bias)
        return self._whole_arena

    def _anneal(
        self, aim: Aim, pool: Ints, start: Ints, appeal: Floats | None, keys: tuple[int, ...], iterations: int
    ) -> Haul:
        arena, rules = self.arena(pool), self.pools.rules
        shelf, dice = arena.shelf, arena.dice
        first_count = 0
        if self.pools.can_hold_all and max(len(start), rules.fewest_items) > MANY:
            start = pool
        elif not len(start):
            first_count = max(min(self.pools.most_items, FIRST_COUNT, len(pool)), rules.fewest_items)
        if arena.rules.forced_count or rules.exclude.any() or len(pool) < rules.size:
            start = np.concatenate([np.flatnonzero(rules.forced), start[~rules.forced[start] & ~rules.banned[start]]])
            start = np.searchsorted(pool, start)
        start = start[: shelf.items.shape[1]]
        shelf.items[CURRENT, : len(start)], shelf.counts[CURRENT], shelf.means[CURRENT] = start, len(start), 0.0
        dice.state[:] = kernel_state(self.seed, "shakes", *keys)
        dice.ranking[:] = (
            np.arange(len(dice.ranking)) if appeal is None else np.argsort(appeal[pool])[: len(dice.ranking)]
        )
        dice.barred_until[:] = arena.meters[:] = arena.optima[:] = 0
        shelf.scores[:] = np.inf
        work = WORK_A_SHAKE * max(iterations, 20)
        is_proved = anneal(arena, aim, Schedule(iterations, work, first_count, self.shakes, self.temperature))
        self.counts["weight_solves"] += int(arena.meters[SOLVES])
        found = []
        for slot in range(BEST, BEST + int(np.isfinite(shelf.scores[BEST:]).sum())):
            order = np.argsort(shelf.items[slot, : shelf.counts[slot]])
            portfolio = Portfolio(pool[shelf.items[slot, order]], shelf.weights[slot, order])
            variance = float(shelf.variances[slot]) * self.pools.scaling.variance_unit
            found.append(Found(float(shelf.scores[slot]), variance, portfolio, shelf.prices[slot].copy()))
        return Haul(found, is_proved and self.pools.is_whole)

    def _merged(self, *lists: list[Found]) -> list[Found]:
        distinct: dict[bytes, Found] = {}
        for found in sorted((found for entries in lists for found in entries), key=lambda found: found.score):
            distinct.setdefault(found.portfolio.items.tobytes(), found)
        return list(distinct.values())[: self.keep]
