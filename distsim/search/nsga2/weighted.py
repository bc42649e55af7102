"""NSGA-II on islands for weighted portfolios: which islands run in a round, and what migrates between them."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.search.level_archive import ArchiveSearch, ArchiveState, LevelArchive, margin_in_turn
from distsim.search.local.weighted.search import WeightedLocalSearch
from distsim.search.local.weighted.subsets import Subsets, weighing_cost
from distsim.search.nsga2 import GENETIC_KEYS, tuning
from distsim.search.nsga2.weighted_island import Genes, WeightedIsland, members_in, population_table
from distsim.search.sharing import even_shares
from distsim.search.strategy import Found, Job
from distsim.search.tables import portfolios_in, solution_table
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache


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
    name = "nsga2"
    state_type = State
    fits_scenarios = True
    merges_part_of_first_round = True
    keys = (*GENETIC_KEYS, "shakes", "bias")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        cost = weighing_cost(self.problem)
        self.is_cheap = cost == 1
        self.islands = self.starts(tuning.ISLANDS)
        self.children = max(tuning.UNIT_CHILDREN // cost, tuning.MIGRANTS)  # of an island, in a round
        usual_population = tuning.WEIGHTED_POPULATION if self.is_cheap else tuning.COSTLY_POPULATION
        self.population = self.settings.population or usual_population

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
        seconds = tuning.ISLAND_SECONDS if self.is_cheap else tuning.COSTLY_ISLAND_SECONDS
        return self.islands * self.unit_scale * seconds

    def start(self) -> State:
        return State(LevelArchive.start(self.job), [population_table([])] * self.islands)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Plans a unit for each island: its population, its share of the children, and migrants from the archive."""
        levels = state.found.search_levels(self.job)
        if not levels:
            return []
        archive = state.found.archive.table
        rng = generator(self.settings.seed, "migration", round_number)
        units = []
        for number, children in enumerate(even_shares(self._round_children(state, round_number), self.islands)):
            # Members that were weighed at other levels cannot be compared; the archive carries their genes over.
            population = state.populations[number] if levels == state.bred_at else population_table([])
            migrants = archive.take(rng.permutation(archive.num_rows)[: tuning.MIGRANTS])
            units.append(Unit((round_number, number), levels, children, population, migrants, state.found.top.items))
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        _, number = unit.keys
        group, margin = margin_in_turn(self.job, number)
        rng = generator(self.settings.seed, "weighted island", *unit.keys)
        members = members_in(unit.population)
        island = WeightedIsland(self.local_search, self.subsets, unit.levels, margin, rng, cache, members)
        genes = self._arrivals(unit, island)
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
        return State(found, populations, spent, bred_at=state.found.search_levels(self.job))

    def phase(self, state: State) -> tuple[float | None, ...] | None:
        """If rounds overlap, an island has two lines of descent, even and odd, which the archive joins."""
        is_bred = state.bred_at == state.found.search_levels(self.job)
        has_room = self._evaluations_left(state) >= 2 * self.children * self.unit_scale * self.islands
        return tuple(state.bred_at) if is_bred and has_room else None

    def has_settled(self, state: State) -> bool:
        if self.settings.evaluations:
            return False  # a budget is always spent
        return state.found.archive.progress.has_lasted(tuning.PATIENCE, tuning.STALLED_SHARE)

    def _evaluations_left(self, state: State) -> float:
        return (self.settings.evaluations or np.inf) - state.evaluations

    def _round_children(self, state: State, round_number: int) -> int:
        if round_number == 0:
            per_island = math.ceil(self.children / tuning.FIRST_ROUND_PART)
        else:
            per_island = self.children * self.unit_scale
        return int(min(self._evaluations_left(state), per_island * self.islands))

    def _arrivals(self, unit: Unit, island: WeightedIsland) -> list[Genes]:
        """Gives the migrants' genes, to be weighed afresh since islands may differ in their margins.

        An empty island also gets those of the portfolio of highest mean.
        """
        rungs = island.rungs(unit.migrants["mean"].to_numpy()).tolist()
        genes = [Genes(each.items, rung) for each, rung in zip(portfolios_in(unit.migrants), rungs, strict=True)]
        if not island.members and unit.max_mean_items and self.settings.repair:
            genes.insert(0, Genes(np.array(unit.max_mean_items, dtype=np.int64), len(unit.levels) - 1))
        return genes
