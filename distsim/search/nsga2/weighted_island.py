"""One island of the weighted NSGA-II. A member's genes are its subset and the highest level that it reaches."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats, Ints
from distsim.problem.portfolio import Portfolio, Solution
from distsim.search.archive import SAME
from distsim.search.local.weighted.search import WeightedLocalSearch
from distsim.search.local.weighted.subsets import Subsets
from distsim.search.nsga2 import tuning
from distsim.search.nsga2.sorting import best_first
from distsim.search.tables import portfolio_table, portfolios_in
from distsim.weights.cache import WeightCache

MEMBER_COLUMNS = ("rung", "mean", "loss", "violation")  # of a population's table, beside its items


class Genes(NamedTuple):
    items: Ints
    rung: int  # a position among the levels


class Member(NamedTuple):
    items: Ints
    rung: int  # a position among the levels
    mean: float
    loss: float
    violation: float


@dataclass
class WeightedIsland:
    """`members` stand best first. `found` gathers every feasible portfolio met."""

    local_search: WeightedLocalSearch
    subsets: Subsets
    levels: list[float | None]
    margin: float
    rng: np.random.Generator
    cache: WeightCache
    members: list[Member]
    found: list[Solution] = field(default_factory=list)
    evaluations: int = 0

    def admit(self, genes: Sequence[Genes], size: int) -> None:
        """Evaluate these genes, and let the best `size` of them and the members survive."""
        everyone = [*self.members, *(self._evaluated(items, rung) for items, rung in genes)]
        by_genes = {(member.items.tobytes(), member.rung): member for member in reversed(everyone)}  # the oldest stays
        distinct = list(by_genes.values())
        means, losses, violations = np.array([(each.mean, each.loss, each.violation) for each in distinct]).T
        self.members = [distinct[at] for at in best_first(means, losses, violations)[:size]]

    def newcomer(self) -> Genes:
        return Genes(self.subsets.draw(self.rng), int(self.rng.integers(len(self.levels))))

    def child(self) -> Genes:
        """Parents win binary tournaments. A child has the items that they share, and some of the others."""
        rng = self.rng
        settings = self.local_search.problem.search
        crossover = tuning.CROSSOVER if settings.crossover is None else settings.crossover
        mutation = tuning.MUTATION if settings.mutation is None else settings.mutation
        winners = rng.integers(len(self.members), size=(2, 2)).min(axis=1)
        first, second = (self.members[at] for at in winners)
        items = first.items
        rung = first.rung
        if rng.random() < crossover:
            count = self._between(len(items), len(second.items))
            shared = np.intersect1d(items, second.items)
            unshared = np.setxor1d(items, second.items)
            items = self.subsets.filled(shared, unshared, count, rng)
            if rng.random() < tuning.BLENDED_LEVEL_CHANCE:
                rung = self._between(rung, second.rung)
        return self._mutated(items, rung, mutation)

    def rungs(self, means: Floats) -> Ints:
        """Gives the position of the highest level that each mean reaches."""
        steps = np.array(self.levels[1:], dtype=float)
        return np.searchsorted(steps - SAME * np.abs(steps).max(initial=0.0), means, side="right")

    def _between(self, one: int, other: int) -> int:
        return int(self.rng.integers(min(one, other), max(one, other) + 1))

    def _mutated(self, items: Ints, rung: int, rate: float) -> Genes:
        """Each item, the count and the level change at this rate; the last two by one step."""
        rng = self.rng
        subsets = self.subsets
        count_step, rung_step = rng.choice([-1, 0, 1], 2, p=[rate / 2, 1 - rate, rate / 2])
        count = int(np.clip(len(items) + count_step, subsets.fewest, subsets.most))
        optional = np.setdiff1d(items, subsets.forced)
        kept = subsets.filled(subsets.forced, optional[rng.random(len(optional)) >= rate], count, rng)
        items = subsets.filled(kept, np.setdiff1d(subsets.free, kept, assume_unique=True), count, rng)
        return Genes(items, int(np.clip(rung + rung_step, 0, len(self.levels) - 1)))

    def _evaluated(self, items: Ints, rung: int) -> Member:
        settings = self.local_search.problem.search
        level = self.levels[rung]
        self.evaluations += 1
        weighed = self.subsets.weigh(items, level, self.cache, self.margin)
        found = [weighed] if weighed else []
        is_descending = weighed and settings.local_search and self.rng.random() < tuning.DESCENTS
        is_repairing = not weighed and settings.repair
        if is_descending or is_repairing:
            keys = (int(self.rng.integers(2**31)),)
            found = self.local_search.improve(items, level, keys, 0, self.cache, self.margin) or found
        if not found:
            return Member(items, rung, mean=0.0, loss=0.0, violation=1.0 + self.subsets.faults(items))
        self.found += found
        best = found[0]
        rung = max(rung, int(self.rungs(np.array([best.mean]))[0]))
        # On a frontier the level stands for the mean, or rounding would shield a riskier portfolio at the same one.
        mean = rung if len(self.levels) > 1 else best.mean
        return Member(best.portfolio.items, rung, mean, best.loss, violation=0.0)


def population_table(members: Sequence[Member]) -> pa.Table:
    columns = {name: np.array([getattr(each, name) for each in members], dtype=float) for name in MEMBER_COLUMNS}
    return portfolio_table([Portfolio.of(member.items) for member in members], **columns)


def members_in(table: pa.Table) -> list[Member]:
    rows = zip(portfolios_in(table), *(table[name].to_pylist() for name in MEMBER_COLUMNS), strict=True)
    return [Member(portfolio.items, int(rung), *figures) for portfolio, rung, *figures in rows]
