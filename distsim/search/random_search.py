"""Random search, the baseline of Barros et al.: draw portfolios, and keep those that nothing drawn beats."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.search.archive import efficient_rows
from distsim.search.collection import Collection, table_of
from distsim.search.exact.tree import most_items
from distsim.search.strategy import Bundle, Job, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.measures import scenario_measures
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache
from distsim.weights.weighed import Weighed

if TYPE_CHECKING:
    from distsim.search.local.weighted.subsets import Subsets
    from distsim.search.local.whole.search import WholeLocalSearch

UNITS = 8
UNIT_FLAGS = 2_000_000  # portfolios × items that a unit draws, for whole items
UNIT_SUBSETS = 400
SCENARIO_COST = 50  # of a whole portfolio judged on scenarios, against one judged on moments
MOST_UNITS = {"whole": 400, "weights": 40}  # caps the default budget


class RandomSearch(Strategy):
    name = "random"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.collection, self.is_whole = Collection(job), self.problem.constraints.whole
        size = len(self.problem.ids)
        if self.is_whole:
            self.batch = max(
                UNIT_FLAGS // max(size, 50) // (SCENARIO_COST if scenario_measures(self.problem) else 1), 1
            )
        else:
            from distsim.search.local.weighted.subsets import weighing_cost

            self.batch = UNIT_SUBSETS // weighing_cost(self.problem)
        most = self.batch * MOST_UNITS["whole" if self.is_whole else "weights"]
        self.budget = self.settings.evaluations or min(100 * size**2, most)

    @cached_property
    def local_search(self) -> "WholeLocalSearch":
        from distsim.search.local.whole.search import WholeLocalSearch

        return WholeLocalSearch(self.problem)

    @cached_property
    def subsets(self) -> "Subsets":
        from distsim.search.local.weighted.subsets import Subsets
        from distsim.weights.solver import WeightSolver

        return Subsets(WeightSolver(self.problem))

    def warm(self) -> None:
        if self.is_whole:
            self.local_search.evaluate(np.zeros((1, len(self.problem.ids)), dtype=bool))
        else:
            self.subsets.warm()

    def expected_seconds(self) -> float:
        return self.budget / self.batch * (0.04 if self.is_whole else 0.15)

    def start(self) -> Bundle:
        state = self.collection.start()
        return Bundle(state.values | {"evaluations": 0}, state.tables)

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        left = self.budget - state.values["evaluations"]
        if self.collection.has_nothing_to_reach(state) or (left <= 0 and self.settings.evaluations):
            return []
        count = UNITS * self.batch if left <= 0 else min(left, UNITS * self.batch)
        if not round_number and self.collection.lays_levels:
            count = max(min(count, left // 10, self.batch), 1)  # only to find where the levels start
        units = min(UNITS, count)
        levels = self.collection.levels(state)
        return [
            Bundle({"count": len(range(at, count, units)), "keys": [round_number, at], "levels": levels})
            for at in range(units)
        ]

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        rng, count = generator(self.settings.seed, "random", *unit.values["keys"]), unit.values["count"]
        turn = unit.values["keys"][1] % len(self.collection.margins)
        margin = self.collection.margins[turn]
        if self.is_whole:
            found = self._draw_whole(rng, count, margin)
        else:
            drawn = (self._draw_weighted(rng, unit.values["levels"], cache, margin) for _ in range(count))
            found = list(filter(None, drawn))
        return Bundle(tables={"found": table_of(found, turn)}, counts={"evaluations": count})

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        state = self.collection.merge(state, [output.tables["found"] for output in outputs])
        spent = state.values["evaluations"] + sum(output.counts["evaluations"] for output in outputs)
        return Bundle(state.values | {"evaluations": spent}, state.tables)

    def has_settled(self, state: Bundle) -> bool:
        return bool(state.values["evaluations"] >= self.budget)

    def outcome(self, state: Bundle) -> Outcome:
        outcome = self.collection.outcome(state)
        if not outcome.portfolios:
            outcome.warnings.append(
                f"none of {state.values['evaluations']:,} random portfolios met the rules and limits"
            )
        return outcome

    def best(self, state: Bundle) -> float | None:
        return self.collection.best(state)

    @property
    def best_label(self) -> str:
        return self.collection.best_label

    def _draw_whole(self, rng: np.random.Generator, count: int, margin: float) -> list[Weighed]:
        """The paper tosses a fair coin for each item, which under a tight budget never fits; `repair` varies it."""
        size, shares = len(self.problem.ids), np.full((count, 1), 0.5)
        if self.settings.repair:
            shares = rng.uniform(0, most_items(self.problem.constraints) / size, (count, 1))
        genomes = rng.random((count, size), dtype=np.float32) < shares
        means, losses, violations = self.local_search.evaluate(genomes, margin)
        rows = np.flatnonzero(violations == 0)
        if self.job.is_frontier:
            rows = rows[efficient_rows(means[rows], losses[rows])]
        else:
            rows = rows[np.argsort(losses[rows], kind="stable")]
            firsts = np.unique(np.packbits(genomes[rows[:5_000]], axis=1), axis=0, return_index=True)[1]
            rows = rows[np.sort(firsts)[: self.settings.top]]
        portfolios = [Portfolio.of(np.flatnonzero(genomes[row])) for row in rows]
        return [self.local_search.weigh(each) for each in portfolios if not broken_rules(self.problem, each)]

    def _draw_weighted(
        self, rng: np.random.Generator, levels: list[float | None], cache: WeightCache, margin: float
    ) -> Weighed | None:
        """A random subset with its best weights at a random one of the levels that its best item reaches."""
        items = self.subsets.draw(rng)
        highest = self.problem.model.mean[items].max()
        within = [level for level in levels if level is None or level <= highest] or levels[:1]
        return self.subsets.weigh(items, within[rng.integers(len(within))], cache, margin)
