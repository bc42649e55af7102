"""NSGA-II on islands for weighted portfolios: which islands run in a round, and what migrates between them."""

from functools import cached_property

import numpy as np
import pyarrow as pa

from distsim.search.collection import Collection, table_of
from distsim.search.local.weighted.search import WeightedLocalSearch
from distsim.search.local.weighted.subsets import Subsets, weighing_cost
from distsim.search.nsga2.weighted_island import Island, members_in, population_table
from distsim.search.strategy import Bundle, Job, Outcome, Strategy, portfolios_in
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

ISLANDS = 4
POPULATION = 40  # of each island
UNIT_CHILDREN = 160  # where weighing is cheap
MIGRANTS = 4
PATIENCE = 4
MOST_ROUNDS = 60


class WeightedNsga2(Strategy):
    name = "nsga2"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.collection = Collection(job)
        self.cost = weighing_cost(self.problem)
        self.islands = self.settings.starts or ISLANDS
        self.population = self.settings.population or (POPULATION if self.cost == 1 else POPULATION // 2)

    @cached_property
    def local_search(self) -> WeightedLocalSearch:
        return WeightedLocalSearch(self.problem, 1 if self.job.is_frontier else None)

    @cached_property
    def subsets(self) -> Subsets:
        return Subsets(self.local_search.solver)

    def warm(self) -> None:
        self.local_search.warm()
        self.subsets.warm()

    def expected_seconds(self) -> float:
        return self.islands * (1.0 if self.cost == 1 else 10.0)

    def start(self) -> Bundle:
        state = self.collection.start()
        populations = {f"island {number}": population_table([]) for number in range(self.islands)}
        return Bundle(state.values | {"evaluations": 0, "bred_at": []}, state.tables | populations)

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        left = (self.settings.evaluations or np.inf) - state.values["evaluations"]
        if left <= 0 or self.collection.has_nothing_to_reach(state):
            return []
        children = max(UNIT_CHILDREN // self.cost, MIGRANTS) * (1 if round_number else 0.25)
        total, levels = int(min(left, np.ceil(children) * self.islands)), self.collection.levels(state)
        kept, rng = state.tables["kept"], generator(self.settings.seed, "migration", round_number)
        units = []
        for number in range(min(self.islands, total)):
            values = {
                "keys": [round_number, number],
                "levels": levels,
                "children": len(range(number, total, self.islands)),
            }
            values |= {"has_new_levels": levels != state.values["bred_at"], "richest": state.values["kept"]["richest"]}
            migrants = kept.take(rng.permutation(kept.num_rows)[:MIGRANTS])
            units.append(Bundle(values, {"population": state.tables[f"island {number}"], "migrants": migrants}))
        return units

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        values = unit.values
        turn = values["keys"][1] % len(self.collection.margins)
        rng, margin = generator(self.settings.seed, "weighted island", *values["keys"]), self.collection.margins[turn]
        # Members that were weighed at other levels cannot be compared; the archive carries their genes over.
        members = [] if values["has_new_levels"] else members_in(unit.tables["population"])
        island = Island(self.local_search, self.subsets, values["levels"], margin, rng, cache, members)
        genes = self._arrivals(island, unit)
        while (left := values["children"] - island.evaluations) > 0:
            is_full = island.evaluations >= self.population or len(island.members) >= self.population // 2
            make = island.child if is_full else island.newcomer
            genes += [make() for _ in range(min(self.population, left) - len(genes))]
            island.admit(genes[:left], self.population)
            genes = []
        tables = {"population": population_table(island.members), "found": table_of(island.found, turn)}
        return Bundle({"levels": values["levels"]}, tables, {"evaluations": island.evaluations})

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        state = self.collection.merge(state, [output.tables["found"] for output in outputs])
        populations = {f"island {number}": output.tables["population"] for number, output in enumerate(outputs)}
        spent = state.values["evaluations"] + sum(output.counts["evaluations"] for output in outputs)
        values = {"evaluations": spent, "bred_at": outputs[0].values["levels"]}
        return Bundle(state.values | values, state.tables | populations)

    def has_settled(self, state: Bundle) -> bool:
        is_spent = self.collection.has_stalled(state, PATIENCE) or state.values["kept"]["rounds"] >= MOST_ROUNDS
        return is_spent and not self.settings.evaluations

    def outcome(self, state: Bundle) -> Outcome:
        return self.collection.outcome(state)

    def best(self, state: Bundle) -> float | None:
        return self.collection.best(state)

    @property
    def best_label(self) -> str:
        return self.collection.best_label

    def _arrivals(self, island: Island, unit: Bundle) -> list[tuple[np.ndarray, int]]:
        """Migrants from the archive, weighed afresh since islands may differ in their margins."""
        migrants: pa.Table = unit.tables["migrants"]
        rungs = island.rungs(migrants["mean"].to_numpy()).tolist()
        genes = [(portfolio.items, rung) for portfolio, rung in zip(portfolios_in(migrants), rungs, strict=True)]
        if not island.members and unit.values["richest"] and self.settings.repair:
            genes.insert(0, (np.array(unit.values["richest"], dtype=np.int64), len(island.levels) - 1))
        return genes
