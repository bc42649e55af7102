"""`nsga2` for whole items: islands that each search one interval of the means of a shared archive."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools
from distsim.core.caps import MAX_CELLS
from distsim.errors import InputError
from distsim.problem.portfolio import Portfolio
from distsim.search.archive import CAPACITY, THINNED, Archive
from distsim.search.local.interface import SHAKE_KEYS
from distsim.search.nsga2 import GENETIC_KEYS
from distsim.search.strategy import Found, Job, Outcome
from distsim.search.tables import genome_table, genomes_in, portfolios_in, solution_table
from distsim.search.whole_search import WholeSearch, WholeState
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.nsga2.island import Decomposition, Island

ISLANDS = 4
POPULATION = 48
GENERATIONS = 6  # an island and round, with local search
BITS_A_UNIT = 3_000_000  # without it: offspring × items
EXPLORED = 250  # members of the archive an island and round
END_SHAKES = 30
FEWEST_TO_SHARE = 8  # members of the archive an island, below which every island searches all of it


@dataclass(frozen=True)
class State(WholeState):
    populations: list[pa.Table] = field(default_factory=list)
    evaluations: int = 0


class Unit(NamedTuple):
    keys: tuple[int, int]  # the island, and the round
    evaluations: int
    archive: pa.Table
    population: pa.Table | None
    hint: list[int]
    group: int
    margin: float


@dataclass
class Output(Found):
    population: pa.Table
    explored: list[int]  # the keys of the archive's members whose neighbours were searched
    is_thinned: bool


class WholeNsga2(WholeSearch[State, Unit, Output]):
    name, state_type = "nsga2", State

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        settings, self.size = self.settings, len(self.problem.ids)
        is_barros = settings.preset == "barros"
        self.islands = self.starts(1 if is_barros else ISLANDS)
        self.population = settings.population or (max(2 * self.size, 4) if is_barros else POPULATION)
        self.budget = settings.evaluations or (100 * self.size**2 if is_barros else None)
        refuse_too_many_bits(self.population * self.islands, self.size)
        self._decompositions: dict[float, Decomposition] = {}

    @classmethod
    def suits(cls, job: Job) -> bool:
        return job.is_frontier and job.levels is None and not job.problem.constraints.is_long_schedule

    @property
    def keys(self) -> tuple[str, ...]:
        shakes_ends = self.job.is_frontier and self.settings.local_search
        return (*GENETIC_KEYS, "iterations", *SHAKE_KEYS) if shakes_ends else GENETIC_KEYS

    def warm(self) -> None:
        from distsim.search.nsga2.island import Decomposition, Island

        super().warm()
        decomposition = Decomposition.to_best(self.local_search, 0.0)
        island = Island(self.local_search, decomposition, self.local_search.new_elite(decomposition.subproblems[0]), ())
        island.admit(island.newcomers(2), 2)
        island.evolve(2, 2)

    def expected_seconds(self) -> float:
        if self.budget and not self.settings.local_search:
            return self.budget * self.size * 2e-8
        return min(self.size * 0.012, 60.0) * self.islands / ISLANDS * self.unit_scale * min(self.move_cost, 3)

    def start(self) -> State:
        if not self.job.is_frontier:
            return State()
        columns = {"mean": float, "loss": float, "key": np.int64, "explored": bool}
        empty = {name: np.zeros(0, kind) for name, kind in columns.items()}
        return State(Archive(genome_table(np.zeros((0, self.size), dtype=bool), **empty)))

    def plan(self, state: State, round_number: int) -> list[Unit]:
        total, units = self._round_evaluations // (1 if round_number else self.unit_scale), []
        if self.budget:
            total = min(total, self.budget - state.evaluations)
        for number in range(min(self.islands, total)):
            own = state.populations[number] if number < len(state.populations) else None
            share, margin = len(range(number, total, self.islands)), self.margin_for(state, number)
            units.append(Unit((number, round_number), share, state.archive.table, own, state.hint, *margin))
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        from distsim.search.local.elite_set import elite_table

        island, span, first = self._island(unit), self._span(unit), 0
        if unit.population is None:
            first = min(self.population, unit.evaluations)
            island.admit(island.newcomers(first), self.population, first // 2)
        else:
            island.admit(self._residents(unit, island, span), self.population)
        island.evolve(unit.evaluations - first, self.population)
        population = genome_table(island.genomes, mean=island.figures[0])
        explored = self._polish(island, unit, span) if self.job.is_frontier and self.settings.local_search else []
        if self.job.is_frontier:
            found = elite_table(island.elite)
            found = found.filter(pa.array(~np.isin(found["key"], unit.archive["key"])))
            found = found.append_column("explored", pa.array(np.zeros(found.num_rows, dtype=bool)))
        else:
            found = solution_table(self.local_search.kept(island.elite), unit.group)
        counts = {"evaluations": unit.evaluations, "neighbourhoods": self.local_search.scans}
        return Output(found, population, explored, bool(island.elite.state["thinned"][0]), counts=counts)

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        state = self.merged(state, [output.table for output in outputs], evaluator, CAPACITY)
        archive, table = state.archive, state.archive.table
        if self.job.is_frontier:
            done = np.array([key for output in outputs for key in output.explored], dtype=np.int64)
            explored = table["explored"].to_numpy() | np.isin(table["key"], done)
            table = table.drop_columns("explored").append_column("explored", pa.array(explored))
            archive = Archive(table, archive.progress, archive.is_thinned or any(each.is_thinned for each in outputs))
        populations = [output.population for output in outputs] + state.populations[len(outputs) :]
        spent = state.evaluations + sum(output.counts["evaluations"] for output in outputs)
        return replace(state, archive=archive, populations=populations, evaluations=spent)

    def phase(self, state: State) -> int | None:
        """An island then has two lines of descent, in the even rounds and in the odd, which the archive joins."""
        has_room = not self.budget or self.budget - state.evaluations >= 2 * self._round_evaluations
        return state.empty_rounds if has_room and state.archive.table.num_rows else None

    def has_settled(self, state: State) -> bool:
        """A budget of evaluations is always spent."""
        return state.evaluations >= self.budget if self.budget else super().has_settled(state)

    def outcome(self, state: State) -> Outcome:
        portfolios = [Portfolio.of(np.flatnonzero(genome)) for genome in self._genomes(state.archive.table)]
        notes = [THINNED] if state.archive.is_thinned else []
        return Outcome(portfolios, unreachable=self.unreachable(state), notes=notes)

    @property
    def _round_evaluations(self) -> int:
        return self.islands * self._generations * self.unit_scale * self.population

    @cached_property
    def _generations(self) -> int:
        if self.settings.local_search:
            return GENERATIONS // min(self.move_cost, 2)
        return max(BITS_A_UNIT // (20 if self.move_cost > 1 else 1) // (self.population * max(self.size, 100)), 1)

    def _genomes(self, archive: pa.Table) -> Bools:
        if self.job.is_frontier:
            return genomes_in(archive, self.size)
        genomes = [np.isin(np.arange(self.size), each.items) for each in portfolios_in(archive)]
        return np.array(genomes, dtype=bool).reshape(-1, self.size)

    def _island(self, unit: Unit) -> "Island":
        from distsim.search.local.elite_set import load, new_elite_set
        from distsim.search.nsga2.island import Decomposition, Island

        if unit.margin not in self._decompositions:
            decompose = Decomposition.along_front if self.job.is_frontier else Decomposition.to_best
            self._decompositions[unit.margin] = decompose(self.local_search, unit.margin)
        decomposition = self._decompositions[unit.margin]
        if self.job.is_frontier:
            elite = load(new_elite_set(CAPACITY, self.size, True), unit.archive)
        else:
            elite = self.local_search.new_elite(decomposition.subproblems[0])
        return Island(self.local_search, decomposition, elite, unit.keys)

    def _span(self, unit: Unit) -> tuple[float, float]:
        """The island's interval of means, which holds an equal share of the archive."""
        means, number = unit.archive["mean"].to_numpy(), unit.keys[0]
        if not self.job.is_frontier or len(means) < FEWEST_TO_SHARE * self.islands:
            return -np.inf, np.inf
        cuts = [-np.inf, *means[np.arange(1, self.islands) * len(means) // self.islands].tolist(), np.inf]
        return cuts[number], cuts[number + 1]

    def _residents(self, unit: Unit, island: "Island", span: tuple[float, float]) -> Bools:
        """The island's own portfolios within its span, and migrants from what all the islands have found."""
        assert unit.population is not None
        own = genomes_in(unit.population, self.size)
        if not unit.archive.num_rows:
            return np.vstack([own, np.isin(np.arange(self.size), unit.hint)])
        if self.islands == 1:
            return own
        every = (table["mean"].to_numpy() for table in (unit.population, unit.archive))
        staying, arriving = (np.flatnonzero(np.clip(means, *span) == means) for means in every)
        count = max(self.population - len(staying), self.population // 4) if self.job.is_frontier else 1
        return np.vstack([own[staying], self._genomes(unit.archive.take(island.rng.permutation(arriving)[:count]))])

    def _polish(self, island: "Island", unit: Unit, span: tuple[float, float]) -> list[int]:
        for end, owner in ((0, 0), (-1, self.islands - 1)):
            if unit.keys[0] == owner:
                island.push(end, self.settings.iterations or END_SHAKES // self.move_cost)
        explored = unit.archive.filter(unit.archive["explored"])["key"].to_numpy()
        return island.explore(explored, span, EXPLORED // self.move_cost)


def refuse_too_many_bits(portfolios: int, size: int) -> None:
    if portfolios * size > MAX_CELLS:
        raise InputError(
            f"[search] {portfolios:,} portfolios of {size:,} items are over the limit of {MAX_CELLS:,} flags; "
            "lower population, starts or width"
        )
