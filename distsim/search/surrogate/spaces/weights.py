"""Weights that sum to 1, and the shares of partial funding. A step of any kind is projected back onto the rules."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.problem.problem import Problem
from distsim.search.surrogate.spaces.repair import Box, repair
from distsim.search.surrogate.spaces.space import Elite, Pins, Space, biased_chances, drawn
from distsim.search.surrogate.spaces.trades import TradeLimits

SHORTEST_STEP = 0.004  # of the whole portfolio; lengths are even in their logarithm
LONGEST_STEP = 0.5
ALL_OF_IT_CHANCE = 0.2  # that a transfer takes an item's whole weight
MOST_TRANSFERS = 3
ONE_SIDED_CHANCE = 0.25  # under partial funding: that a transfer has no giver, and again that it has no taker
DUST = 1e-3  # a smaller weight is not worth a holding, unless the rules ask for one
REPAIR_STEPS = 8
PROJECTIONS = 12
OVERSHOOT = 1 + 1e-6  # so that a projection lands inside its row
SUM_PRECISION = 1e-12
FEATURE_SCALE = 10.0  # a tenth of the portfolio is about as far as one whole item


class WeightSpace(Space):
    is_continuous = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.sums_to_one = problem.constraints.sums_to_one
        self.most_items = problem.constraints.max_items
        self.trades = TradeLimits(problem.rebalancing, self.size)

    def features(self, points: Floats) -> Floats:
        return FEATURE_SCALE * points if self.sums_to_one else points

    def allows(self, points: Floats) -> Bools:
        is_invested = np.abs(points.sum(axis=1) - 1) <= SUM_PRECISION if self.sums_to_one else True
        return super().allows(points) & is_invested & self.trades.allows(points)

    def shake(self, rng: np.random.Generator, point: Floats, tried: Sequence[int]) -> Pins:
        """Pinning an item in would only hold it at its floor."""
        return [
            (item, is_held)
            for item, is_held in super().shake(rng, point, tried)
            if not is_held or self.floors[item] > DUST
        ]

    def neighbours(self, rng: np.random.Generator, parent: Floats, count: int, slopes: Floats, elite: Elite) -> Floats:
        eighth = max(count // 8, 1)
        steps = np.vstack(
            [
                self._transfers(rng, parent, 3 * eighth, slopes),
                self._along_slopes(rng, parent, 2 * eighth, slopes),
                self._like_the_elite(rng, 2 * eighth, elite.leaders),
                self._towards_a_few(rng, parent, eighth, slopes),
            ]
        )
        points = self.repaired(rng, parent + steps)
        return points[np.abs(points - parent).max(axis=1, initial=0.0) > DUST / 10]

    def repaired(self, rng: np.random.Generator, points: Floats) -> Floats:
        """First settles which items are held and which are traded, and then their weights."""
        points, is_frozen = self.trades.with_fewer_trades(points)
        held = self._held(rng, points)
        lows = np.maximum(self.floors, DUST / 10 * (self.floors == 0)) * held
        lows, highs = self.trades.bounds(points, is_frozen, lows, self.ceilings * held)
        points = self._within(points, lows, highs)
        for _ in range(PROJECTIONS):
            points = self.trades.within_turnover(points)
            excess = self.rows.excess(points) * self.rows.is_weighted
            broken = np.flatnonzero(excess.any(axis=1))
            if not len(broken):
                break
            points[broken] = self._projected(points[broken], excess[broken], lows[broken], highs[broken])
        points = self.trades.without_rounding(points)
        return points[self.allows(points)]

    # Steps

    def _lengths(self, rng: np.random.Generator, count: int) -> Floats:
        longest = LONGEST_STEP if self.sums_to_one else 2 * LONGEST_STEP
        return np.exp(rng.uniform(np.log(SHORTEST_STEP), np.log(longest), count))

    def _transfers(self, rng: np.random.Generator, parent: Floats, count: int, slopes: Floats) -> Floats:
        """Moves weight from one item to another, up to three times. Under partial funding either may be missing."""
        steps = np.zeros((count, self.size))
        giving = biased_chances(rng, -slopes, parent > 0)
        taking = biased_chances(rng, slopes, ~self.banned & (parent < self.ceilings))
        lengths = self._lengths(rng, count)
        transfers = rng.integers(1, MOST_TRANSFERS + 1, count)
        for turn in range(MOST_TRANSFERS):
            rows = np.flatnonzero(transfers > turn)
            givers = drawn(rng, giving, len(rows))
            takers = drawn(rng, taking, len(rows))
            amounts = np.maximum(lengths[rows], self.floors[takers] - parent[takers])
            is_all = rng.random(len(rows)) < ALL_OF_IT_CHANCE / transfers[rows]
            amounts = np.where(is_all, parent[givers], amounts)
            if self.sums_to_one:
                amounts = np.minimum(amounts, parent[givers])
            sides = np.full(len(rows), 0.5) if self.sums_to_one else rng.random(len(rows))
            steps[rows, givers] -= np.where(sides < 1 - ONE_SIDED_CHANCE, amounts, 0.0)
            steps[rows, takers] += np.where(sides > ONE_SIDED_CHANCE, amounts, 0.0)
        return steps

    def _along_slopes(self, rng: np.random.Generator, parent: Floats, count: int, slopes: Floats) -> Floats:
        """Follows the model's gradient, with more or less scatter: the continuous step of a trust region."""
        level = slopes[parent > 0].mean() if self.sums_to_one else 0.0
        uphill = np.where(~self.banned & ((parent > 0) | (slopes > level)), slopes - level, 0.0)
        scatter = _of_length_one(rng.standard_normal((count, self.size)) * ((parent > 0) | (uphill > 0)))
        directions = _of_length_one(uphill[None]) + 2 * rng.random((count, 1)) ** 2 * scatter
        return _of_length_one(directions) * self._lengths(rng, count)[:, None]

    def _like_the_elite(self, rng: np.random.Generator, count: int, elite: Floats) -> Floats:
        """Draws from the covariance of the best points, and so follows ridges: covariance adaptation."""
        deviations = elite - elite.mean(axis=0)
        steps = rng.standard_normal((count, len(elite))) @ deviations / np.sqrt(len(elite))
        return steps * np.exp(rng.uniform(-1.5, 1.0, (count, 1)))

    def _towards_a_few(self, rng: np.random.Generator, parent: Floats, count: int, slopes: Floats) -> Floats:
        """Heads for a portfolio of two or three items, which may pay only together."""
        targets = np.zeros((count, self.size))
        chances = biased_chances(rng, np.zeros(self.size), ~self.banned)
        for share in (1.0, 1.0, rng.random(count) < 0.3):
            targets[np.arange(count), drawn(rng, chances, count)] += share * rng.uniform(0.7, 1.3, count)
        if self.sums_to_one:
            targets /= targets.sum(axis=1, keepdims=True)
        return (targets - parent * self.sums_to_one) * rng.uniform(0.05, 0.7, (count, 1))

    def _scattered(self, rng: np.random.Generator, count: int) -> Floats:
        """Each point holds its own number of items, with Dirichlet weights."""
        most = min(self.most_items, int((~self.banned).sum()))
        if self.sums_to_one and self.floors.min() > 0:
            most = min(most, int(1 / self.floors.min()))
        sizes = np.ceil(most * rng.uniform(0.2, 1.3, (count, 1))).clip(1, most)
        ranks = np.argsort(np.argsort(rng.random((count, self.size)) + self.banned - self.forced, axis=1), axis=1)
        points = rng.gamma(2.0, 0.25, (count, self.size)) * (ranks < sizes)
        if self.sums_to_one:
            points /= points.sum(axis=1, keepdims=True)
        return points

    # Projection

    def _held(self, rng: np.random.Generator, points: Floats) -> Floats:
        """Holds the items whose weights are worth it, and then repairs the rules on which are held."""
        held = (((points > np.maximum(self.floors / 2, DUST)) | self.forced) & ~self.banned).astype(float)
        over = np.flatnonzero(held.sum(axis=1) > self.most_items)
        if len(over):
            sizes = (points[over] + self.forced) * held[over] * rng.uniform(0.5, 1.0, (len(over), self.size))
            held[over] *= np.argsort(np.argsort(-sizes, axis=1), axis=1) < self.most_items
        box = Box(self.forced.astype(float), (~self.banned).astype(float), np.ones(self.size), np.ones(self.size))
        repair(rng, held, held.copy(), self.rows, box, REPAIR_STEPS, among=~self.rows.is_weighted)
        return held

    def _within(self, points: Floats, lows: Floats, highs: Floats) -> Floats:
        """Clips the weights, and shares what they lack of 1 among the items, by weight or by the room they have."""
        points = np.clip(points, lows, highs)
        if not self.sums_to_one:
            return points
        for is_last in (False, True):
            lacking = 1 - points.sum(axis=1, keepdims=True)
            lacking[np.abs(lacking) < SUM_PRECISION / 10] = 0.0
            rooms = np.where(lacking > 0, highs - points, points - lows)
            shares = rooms if is_last else np.minimum(rooms, points)
            totals = np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
            points = np.clip(points + lacking * shares / totals, lows, highs)
        return points

    def _projected(self, points: Floats, excess: Floats, lows: Floats, highs: Floats) -> Floats:
        """Projects each point onto its most broken row, along the items that are free to move that way."""
        row = excess.argmax(axis=1)
        amounts = self.rows.amounts(row)
        is_free = highs > lows
        for _ in range(2):
            direction = amounts * is_free
            if self.sums_to_one:
                average = direction.sum(axis=1, keepdims=True) / is_free.sum(axis=1, keepdims=True).clip(1)
                direction = (amounts - average) * is_free
            is_free = is_free & np.where(direction > 0, points > lows, points < highs)
        lengths = OVERSHOOT * excess.max(axis=1) / np.maximum((direction * amounts).sum(axis=1), 1e-12)
        return self._within(points - lengths[:, None] * direction, lows, highs)


def _of_length_one(rows: Floats) -> Floats:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
