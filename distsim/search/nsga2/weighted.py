"""NSGA-II on islands for weighted portfolios: which islands run in a round, and what migrates between them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.search.level_archive import ArchiveSearch, ArchiveState, LevelArchive, margin_in_turn
from distsim.search.local.weighted.search import WeightedLocalSearch
from distsim.search.local.weighted.subsets import Subsets, weighing_cost
from distsim.search.nsga2 import GENETIC_KEYS
from distsim.search.nsga2.weighted_island import Island, members_in, population_table
from distsim.search.strategy import Found, Job
from distsim.search.tables import portfolios_in, solution_table
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

ISLANDS = 4
POPULATION = 40  # of each island
UNIT_CHILDREN = 160  # where weighing is cheap
MIGRANTS = 4
PATIENCE = 4


@dataclass(frozen=True)
class State(ArchiveState):
    populations: list[pa.Table]
    evaluations: int = 0
    bred_at: list[float | None] = field(default_factory=list)  # the levels that the populations were weighed at


class Unit(NamedTuple):
    keys: tuple[int, int]
    levels: list[float | None]
    children: int
    population: pa.Table
    migrants: pa.Table
    max_mean_items: list[int]


@dataclass
class Output(Found):
    population: pa.Table


class WeightedNsga2(ArchiveSearch[State, Unit, Output]):
    name, state_type = "nsga2", State
    keys = (*GENETIC_KEYS, "shakes", "bias")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.cost = weighing_cost(self.problem)
        self.islands = self.starts(ISLANDS)
        self.children = max(UNIT_CHILDREN // self.cost, MIGRANTS)  # of an island, in a round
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
        return self.islands * self.unit_scale * (1.0 if self.cost == 1 else 10.0)

    def start(self) -> State:
        return State(LevelArchive.start(self.job), [population_table([])] * self.islands)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        levels = state.found.search_levels(self.job)
        children = self.children * self.unit_scale if round_number else np.ceil(self.children / 4)
        total = int(min(self._left(state), children * self.islands)) if levels else 0
        archive, rng, units = state.found.archive.table, generator(self.settings.seed, "migration", round_number), []
        for number in range(min(self.islands, total)):
            # Members that were weighed at other levels cannot be compared; the archive carries their genes over.
            population = state.populations[number] if levels == state.bred_at else population_table([])
            share, migrants = len(range(number, total, self.islands)), rng.permutation(archive.num_rows)[:MIGRANTS]
            units.append(
                Unit((round_number, number), levels, share, population, archive.take(migrants), state.found.top.items)
            )
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        group, margin = margin_in_turn(self.job, unit.keys[1])
        rng = generator(self.settings.seed, "weighted island", *unit.keys)
        island = Island(self.local_search, self.subsets, unit.levels, margin, rng, cache, members_in(unit.population))
        # Migrants are weighed afresh, since islands may differ in their margins.
        rungs = island.rungs(unit.migrants["mean"].to_numpy()).tolist()
        genes = [(each.items, rung) for each, rung in zip(portfolios_in(unit.migrants), rungs, strict=True)]
        if not island.members and unit.max_mean_items and self.settings.repair:
            genes.insert(0, (np.array(unit.max_mean_items, dtype=np.int64), len(unit.levels) - 1))
        while (left := unit.children - island.evaluations) > 0:
            is_full = island.evaluations >= self.population or len(island.members) >= self.population // 2
            make = island.child if is_full else island.newcomer
            genes += [make() for _ in range(min(self.population, left) - len(genes))]
            island.admit(genes[:left], self.population)
            genes = []
        counts = {"evaluations": island.evaluations}
        return Output(solution_table(island.found, group), population_table(island.members), counts=counts)

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        found = state.found.merged(self.job, [output.table for output in outputs])
        populations = [output.population for output in outputs] + state.populations[len(outputs) :]
        spent = state.evaluations + sum(output.counts["evaluations"] for output in outputs)
        return State(found, populations, spent, state.found.search_levels(self.job))

    def phase(self, state: State) -> tuple[float | None, ...] | None:
        """An island then has two lines of descent, in the even rounds and in the odd, which the archive joins."""
        is_bred = state.bred_at == state.found.search_levels(self.job)
        has_room = self._left(state) >= 2 * self.children * self.unit_scale * self.islands
        return tuple(state.bred_at) if is_bred and has_room else None

    def has_settled(self, state: State) -> bool:
        return state.found.archive.progress.has_lasted(PATIENCE, share=0.25) and not self.settings.evaluations

    def _left(self, state: State) -> float:
        return (self.settings.evaluations or np.inf) - state.evaluations
