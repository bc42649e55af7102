"""What the search asks of a space of portfolios. A point is a row with one number for each item."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InfeasibleError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.reformulations.feasibility import highest_mean
from distsim.search.surrogate.spaces.rule_rows import RuleRows

Pins = list[tuple[int, bool]]  # items, each with whether it is to be held

RANK_OFFSET = 4  # an item's chance in a biased draw falls as 1 / (its rank + this)
SPARE = 3  # times as many random points are drawn as are wanted, since some cannot be repaired
WALK_STEPS = 8


class Elite(NamedTuple):
    """Good points that moves may take their direction from."""

    leaders: Floats  # of this region, best first
    champions: Floats  # where other regions have settled


class Located(NamedTuple):
    points: Floats
    features: Floats
    is_allowed: Bools


class Space(ABC):
    """An item is either not held, or held between its floor and its ceiling. `linear` has all its rules as rows."""

    is_continuous = False

    def __init__(self, problem: Problem, linear: Problem | None = None) -> None:
        self.problem = problem
        rules = (linear or problem).constraints
        self.rows = RuleRows(linear or problem)
        self.size = rules.size
        self.items = len(problem.ids)
        self.floors: Floats = rules.floors
        self.ceilings: Floats = rules.ceilings
        self.forced: Bools = rules.forced
        self.banned: Bools = rules.banned

    @abstractmethod
    def neighbours(self, rng: np.random.Generator, parent: Floats, count: int, slopes: Floats, elite: Elite) -> Floats:
        """Gives up to `count` allowed points, a move or two from the parent. `slopes` are by feature, and bias them."""

    @abstractmethod
    def _scattered(self, rng: np.random.Generator, count: int) -> Floats:
        """Gives random points, which may break rules."""

    @abstractmethod
    def repaired(self, rng: np.random.Generator, points: Floats) -> Floats:
        """Gives those of the points that could be made to keep the rules."""

    def single_moves(self, point: Floats) -> Floats:
        """Gives every allowed point that is one move away, or none if they are too many to list."""
        return np.zeros((0, self.size))

    def features(self, points: Floats) -> Floats:
        """Gives the coordinates in which the model measures distance."""
        return points

    def portfolio_of(self, point: Floats) -> Portfolio:
        items = np.flatnonzero(point)
        return Portfolio(items, point[items])

    def locate(self, portfolios: Sequence[Portfolio]) -> Located:
        points = np.zeros((len(portfolios), self.size))
        for point, portfolio in zip(points, portfolios, strict=True):
            point[portfolio.items] = portfolio.weights
        return Located(points, self.features(points), self.allows(points))

    def allows(self, points: Floats) -> Bools:
        is_within = (points == 0) | ((points >= self.floors - 1e-12) & (points <= self.ceilings + 1e-12))
        return is_within.all(axis=1) & self.keeps_pins(points) & ~self.rows.excess(points).any(axis=1)

    def keeps_pins(self, points: Floats) -> Bools:
        return np.asarray((points[:, self.forced] > 0).all(axis=1) & (points[:, self.banned] == 0).all(axis=1))

    def random(self, rng: np.random.Generator, count: int) -> Floats:
        """Gives allowed points from all over the space. Under tight rules they come from walks from HiGHS's."""
        points = distinct(self.repaired(rng, self._scattered(rng, SPARE * count)))
        if len(points) < count // 2:
            points = distinct(np.vstack([points, self._walked(rng, count)]))
        return points

    def nearby(self, rng: np.random.Generator, point: Floats, count: int) -> Floats:
        """Gives allowed points near one that may not be, the nearest first."""
        points = distinct(self.repaired(rng, np.tile(point, (SPARE * count, 1))))
        if 0 < len(points) < count:
            points = distinct(np.vstack([points, self._any_neighbours(rng, points, count)]))
        return points[np.argsort(np.abs(points - point).sum(axis=1), kind="stable")[:count]]

    def pinning(self, pins: Pins) -> "Space":
        if not pins:
            return self
        space = copy.copy(self)
        space.forced = self.forced.copy()
        space.banned = self.banned.copy()
        for item, is_held in pins:
            (space.forced if is_held else space.banned)[self._parts_of(item, is_held)] = True
        return space

    def shake(self, rng: np.random.Generator, point: Floats, tried: Sequence[int]) -> Pins:
        """Picks decisions of a point to reverse: at first one, and more once many have been `tried`."""
        is_free = ~self.forced & ~self.banned
        is_held = point > 0
        if not is_free.any():
            return []
        # Items that are held and those that are not get an equal chance, however few there are of either.
        free_held = max((is_free & is_held).sum(), 1)
        free_others = max((is_free & ~is_held).sum(), 1)
        chances = is_free / np.where(is_held, free_held, free_others)
        chances[list(tried)] *= 0.1
        count = min(int(rng.integers(1, 4)), int(is_free.sum()))
        items = rng.choice(self.size, count, replace=False, p=chances / chances.sum())
        return [(item, not is_held[item]) for item in items.tolist()]

    def _parts_of(self, item: int, is_held: bool) -> Ints:
        return np.array([item])

    @cached_property
    def _anchor(self) -> Floats:
        """Gives a point that keeps the rules, or none."""
        found = None
        with suppress(InfeasibleError):
            found = highest_mean(self.problem).portfolio
        return self.locate([] if found is None else [found]).points

    def _walked(self, rng: np.random.Generator, count: int) -> Floats:
        points = self._anchor
        for _ in range(WALK_STEPS if len(points) else 0):
            reached = self._any_neighbours(rng, points, count)
            points = rng.permutation(distinct(np.vstack([points, reached])))[:count]
        return np.vstack([self._anchor, points])

    def _any_neighbours(self, rng: np.random.Generator, points: Floats, count: int) -> Floats:
        no_slopes = np.zeros(self.features(points[:1]).shape[1])
        elite = Elite(points, points[:0])
        return np.vstack([self.neighbours(rng, parent, count, no_slopes, elite) for parent in points[:SPARE]])


def distinct(points: Floats) -> Floats:
    """Leaves out repeats, and keeps the order."""
    firsts = {point.tobytes(): at for at, point in reversed(list(enumerate(points + 0.0)))}
    return points[sorted(firsts.values())]


def biased_chances(rng: np.random.Generator, scores: Floats, is_open: Bools) -> Floats:
    """Gives each open item a chance that falls with its rank by score: biased randomisation. Ties fall at random."""
    chances = np.zeros(len(scores))
    open_items = rng.permutation(np.flatnonzero(is_open))
    if not scores.any():
        chances[open_items] = 1.0
    else:
        best_first = open_items[np.argsort(-scores[open_items], kind="stable")]
        chances[best_first] = 1 / (np.arange(len(open_items)) + RANK_OFFSET)
    return chances / (chances.sum() or 1.0)


def drawn(rng: np.random.Generator, chances: Floats, count: int) -> Ints:
    cumulative = np.cumsum(chances)
    return np.minimum(np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right"), len(chances) - 1)
