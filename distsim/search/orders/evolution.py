"""An evolutionary search over whole lots, which starts from roundings of some portfolios."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.orders import Orders
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.search.orders import tuning
from distsim.search.orders.account import Account
from distsim.search.orders.breeding import Breeder
from distsim.search.orders.judge import Judge
from distsim.search.orders.lattice import Lattice
from distsim.search.orders.tuning import Effort
from distsim.simulation.streams import generator


class Population(NamedTuple):
    steps: Ints
    ranks: Floats  # for each member: its violation of the rules, that of the goal's limits, and its loss

    def joined(self, other: "Population") -> "Population":
        return Population(np.vstack([self.steps, other.steps]), np.vstack([self.ranks, other.ranks]))

    def fittest(self, count: int, most_alike: int) -> "Population":
        """Gives the best in order, with no more than `most_alike` that hold the same items."""
        kept: list[int] = []
        alike: dict[bytes, int] = {}
        holdings = np.sign(self.steps).astype(np.int8)
        for member in np.lexsort(self.ranks.T[::-1]).tolist():
            held = holdings[member].tobytes()
            alike[held] = alike.get(held, 0) + 1
            if alike[held] <= most_alike:
                kept.append(member)
                if len(kept) == count:
                    break
        return Population(self.steps[kept], self.ranks[kept])


class Evolution:
    def __init__(self, problem: Problem, starts: Sequence[Portfolio], level: float | None = None) -> None:
        self.problem = problem
        self.trades = cast(Rebalancing, problem.rebalancing)
        self.rng = generator(problem.search.seed, "lots")
        self.lattice = Lattice(problem, self._items_for(starts))
        self.breeder = Breeder(Account(problem, self.lattice), self.rng)
        self.starts = np.array([start.dense(len(problem.ids))[self.lattice.items] for start in starts])
        self.judge = Judge(problem, self.lattice, self.starts[0], level)
        self.seen: set[bytes] = set()

    def best(self, count: int, effort: Effort) -> list[Portfolio]:
        """Gives the best portfolio of each of up to `count` choices of items. Not all need keep the rules."""
        population = self._judged(self.breeder.roundings(self.starts, tuning.ROUNDINGS))
        record = np.full(3, np.inf)
        idle = 0
        for _ in range(effort.most_generations):
            population = population.fittest(tuning.POPULATION, tuning.MOST_ALIKE)
            idle += 1
            if _is_real_gain(population.ranks[0], record):
                record = population.ranks[0]
                idle = 0
            if idle >= effort.patience or len(self.seen) * self.judge.cells > effort.most_cells:
                break
            children = self._judged(self.breeder.children(population.steps, effort.children))
            if len(children.steps) < tuning.FEW_NEW * effort.children:
                idle += tuning.EXHAUSTED
            population = population.joined(children)
        return self._portfolios(population.fittest(count, most_alike=1).steps)

    def _judged(self, steps: Ints) -> Population:
        """Repairs them, and ranks those that are new."""
        steps, violations = self.breeder.repaired(steps)
        new = []
        for at, row in enumerate(steps):
            if (key := row.tobytes()) not in self.seen:
                self.seen.add(key)
                new.append(at)
        if not new:
            return Population(steps[:0], np.zeros((0, 3)))
        return Population(steps[new], np.column_stack([violations[new], *self.judge.judged(steps[new])]))

    def _portfolios(self, steps: Ints) -> list[Portfolio]:
        """The cash may still buy a lot of an item that the search left aside."""
        lattice = self.lattice
        size = len(self.problem.ids)
        if len(lattice.items) < size:
            wide = np.zeros((len(steps), size), dtype=np.int64)
            wide[:, lattice.items] = steps
            lattice = Lattice(self.problem, np.arange(size))
            steps, _ = Breeder(Account(self.problem, lattice), self.rng).repaired(wide)
        weights = np.where(steps == lattice.present, lattice.current, lattice.weights(steps))
        return [Portfolio.of(lattice.items, row) for row in weights]

    def _items_for(self, starts: Sequence[Portfolio]) -> Ints:
        rules = self.problem.constraints
        allowed = np.flatnonzero(~rules.banned)
        if len(allowed) > tuning.ALL_ITEMS_UP_TO:
            lots = cast(Orders, self.trades.orders).lot_weights[allowed]
            allowed = allowed[np.argsort(lots, kind="stable")[: tuning.CHEAPEST_LOTS]]
        needed = [allowed, np.flatnonzero(rules.forced), self.trades.portfolio.items, *(each.items for each in starts)]
        return np.unique(np.concatenate(needed))


def _is_real_gain(rank: Floats, record: Floats) -> bool:
    with np.errstate(invalid="ignore"):
        return tuple(rank + tuning.REAL_GAIN * np.abs(rank)) < tuple(record)
