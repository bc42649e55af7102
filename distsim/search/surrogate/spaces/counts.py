"""Whole items, and whole numbers of units. A move raises some items and lowers others, and is then repaired."""

from functools import cached_property

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.search.surrogate.spaces.repair import Box, repair
from distsim.search.surrogate.spaces.space import Elite, Space, biased_chances, drawn

# The kinds of move, as (items raised, items lowered), and their chances.
MOVES = np.array([(1, 0), (0, 1), (1, 1), (2, 0), (2, 1), (1, 2), (2, 2), (3, 0)])
MOVE_CHANCES = np.array([0.25, 0.15, 0.3, 0.08, 0.08, 0.06, 0.05, 0.03])
REPAIR_STEPS = 8
FILLING_CHANCE = 0.4  # that a move goes on to use what room the budgets have left
FILLING_TRIES = 2
STEPS_ACROSS = 3  # the model sees a wide range of units as so many steps
DENSEST = 0.7  # the largest share of the items in a random point
MOST_LISTED = 1_000_000  # numbers, in a list of all single moves
RELINKED_SHARE = 0.15  # of the neighbours, which start part of the way to a champion


class CountSpace(Space):
    @property
    def lows(self) -> Floats:
        return self.floors * self.forced

    @property
    def highs(self) -> Floats:
        return np.where(self.banned, 0.0, self.ceilings)

    @cached_property
    def _units_a_step(self) -> Floats:
        return np.maximum((self.ceilings - self.floors + 1) / STEPS_ACROSS, 1.0)

    @cached_property
    def _budgets(self) -> np.ndarray:
        """Lists the rows that adding items uses up."""
        rows = np.flatnonzero(self.rows.highs > 1)
        return rows[(self.rows.amounts(rows) >= 0).all(axis=1)]

    @cached_property
    def _uses(self) -> Floats:
        """Gives each item's share of the budgets, and a little more, so that none is free."""
        uses = (self.rows.amounts(self._budgets) / self.rows.highs[self._budgets, None]).sum(axis=0)
        return uses + (0.05 * uses.mean() or 1.0)

    def features(self, points: Floats) -> Floats:
        return points / self._units_a_step

    def neighbours(self, rng: np.random.Generator, parent: Floats, count: int, slopes: Floats, elite: Elite) -> Floats:
        scores = self._slopes_by_item(slopes)
        if rng.random() < 0.5:
            scores = scores / self._uses
        raising = biased_chances(rng, scores, parent < self.highs)
        lowering = biased_chances(rng, -scores, parent > self.lows)
        points = np.tile(parent, (count, 1))
        raised, lowered = MOVES[drawn(rng, MOVE_CHANCES, count)].T
        for turn in range(MOVES.max()):
            self._step(rng, points, np.flatnonzero(raised > turn), raising, direction=1)
            self._step(rng, points, np.flatnonzero(lowered > turn), lowering, direction=-1)
        if len(elite.champions):
            relinked = int(RELINKED_SHARE * count)
            points[:relinked] = self._relinked(rng, parent, elite.champions, relinked)
        box = Box(self.lows, self.highs, raising + 1e-9, lowering + 1e-9)
        points = points[repair(rng, points, parent, self.rows, box, REPAIR_STEPS)]
        if len(self._budgets):
            self._fill(rng, points, raising)
        return points[(points != parent).any(axis=1)]

    def single_moves(self, point: Floats) -> Floats:
        """A single move raises one item by a unit, lowers one, or does both."""
        raisable = np.flatnonzero(point < self.highs)
        lowerable = np.flatnonzero(point > self.lows)
        if (len(raisable) + 1) * (len(lowerable) + 1) * self.size > MOST_LISTED:
            return super().single_moves(point)
        ups = self._one_or_none_of(raisable)
        downs = self._one_or_none_of(lowerable)
        points = (point + ups[:, None] - downs).reshape(-1, self.size)
        return points[(points != point).any(axis=1) & self.allows(points)]

    def _one_or_none_of(self, items: Ints) -> Bools:
        """Gives a row that marks each of the items, and a last row that marks none."""
        return np.append(items, -1)[:, None] == np.arange(self.size)

    def repaired(self, rng: np.random.Generator, points: Floats) -> Floats:
        points = np.clip(points.round(), self.lows, self.highs)
        box = Box(self.lows, self.highs, np.ones(self.size), np.ones(self.size))
        return points[repair(rng, points, points.copy(), self.rows, box, 4 * REPAIR_STEPS + self.items // 4)]

    def _slopes_by_item(self, slopes: Floats) -> Floats:
        return slopes / self._units_a_step

    def _step(
        self, rng: np.random.Generator, points: Floats, rows: np.ndarray, chances: Floats, direction: int
    ) -> None:
        """Moves one item of each of these points. Over a wide range, long steps are rarer than short ones."""
        if not len(rows) or not chances.any():
            return
        items = drawn(rng, chances, len(rows))
        longest = np.maximum((self.highs - self.lows)[items] / 2, 1.0)
        sizes = np.floor((longest + 0.5) ** (rng.random(len(rows)) ** 2))
        points[rows, items] = np.clip(points[rows, items] + direction * sizes, self.lows[items], self.highs[items])

    def _relinked(self, rng: np.random.Generator, parent: Floats, champions: Floats, count: int) -> Floats:
        """Takes some of a champion's decisions in place of the parent's: path relinking."""
        guides = champions[rng.integers(len(champions), size=count)]
        is_taken = rng.random(guides.shape) < rng.uniform(0.2, 0.8, (count, 1))
        return np.clip(np.where(is_taken, guides, parent), self.lows, self.highs)

    def _fill(self, rng: np.random.Generator, points: Floats, raising: Floats) -> None:
        filling = np.flatnonzero(rng.random(len(points)) < FILLING_CHANCE)
        for _ in range(FILLING_TRIES):
            fuller = points[filling]
            self._step(rng, fuller, np.arange(len(fuller)), raising, direction=1)
            fits = ~self.rows.excess(fuller).any(axis=1)
            points[filling[fits]] = fuller[fits]

    def _scattered(self, rng: np.random.Generator, count: int) -> Floats:
        """Each point has its own density: the share of every item's range that it takes on average."""
        spans = self.highs - self.lows
        densities = self._densities(rng, count, spans)
        unevenness = np.where(spans > 1, rng.uniform(0.3, 1.7, (count, self.size)), 1.0)
        shares = np.minimum(densities[:, None] * unevenness, 1.0)
        return self.lows + np.floor(spans * shares + rng.random((count, self.size)))

    def _densities(self, rng: np.random.Generator, count: int, spans: Floats) -> Floats:
        """Gives about what just fills the budgets or, where they hardly bind, anything from a few items up."""
        most = self._affordable_density(spans)
        least = min(2 / max(spans.sum(), 1), most / 2) if spans.max() <= 1 else most / 4
        anywhere = np.exp(rng.uniform(np.log(least), np.log(most), count))
        return most * rng.uniform(0.9, 1.15, count) if most < DENSEST else anywhere

    def _affordable_density(self, spans: Floats) -> float:
        amounts = self.rows.amounts(self._budgets)
        is_weighted = self.rows.is_weighted[self._budgets]
        committed = np.where(is_weighted, amounts @ self.lows, amounts @ (self.lows > 0))
        fullest = np.where(is_weighted, amounts @ spans, amounts @ (spans > 0))
        shares = (self.rows.highs[self._budgets] - committed) / np.maximum(fullest, 1e-9)
        return float(shares.clip(1e-9).min(initial=DENSEST))
