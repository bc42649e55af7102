"""`nsga2` for whole items: islands that each search one interval of the means of a shared archive."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools, Ints
from distsim.core.caps import MAX_CELLS
from distsim.errors import InputError
from distsim.problem.portfolio import Portfolio
from distsim.search.archive import CAPACITY, THINNED, Archive
from distsim.search.local.interface import SHAKE_KEYS
from distsim.search.nsga2 import GENETIC_KEYS, tuning
from distsim.search.sharing import even_shares
from distsim.search.strategy import Found, Job, Outcome
from distsim.search.tables import genome_table, genomes_in, portfolios_in, solution_table
from distsim.search.whole_search import WholeSearch, WholeState
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.nsga2.island import Decomposition, Island

Span = tuple[float, float]  # the lowest and the highest mean that an island works on


@dataclass(frozen=True)
class State(WholeState):
    populations: list[pa.Table] = field(default_factory=list)
    evaluations: int = 0


class Unit(NamedTuple):
    island: int
    round_number: int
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
    name = "nsga2"
    state_type = State
    fits_scenarios = True
    merges_part_of_first_round = True

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        settings = self.settings
        self.size = len(self.problem.ids)
        if settings.preset == "barros":
            islands = 1
            population = max(tuning.BARROS_POPULATION_PER_ITEM * self.size, tuning.BARROS_LEAST_POPULATION)
            budget = tuning.BARROS_EVALUATIONS_PER_SQUARED_ITEM * self.size**2
        else:
            islands = tuning.ISLANDS
            population = tuning.WHOLE_POPULATION
            budget = None
        self.islands = self.starts(islands)
        self.population = settings.population or population
        self.budget = settings.evaluations or budget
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
            return self.budget * self.size * tuning.BIT_SECONDS
        usual = min(self.size * tuning.ITEM_SECONDS, tuning.MOST_SECONDS)
        return usual * self.islands / tuning.ISLANDS * self.unit_scale * min(self.move_cost, tuning.MOST_COST_FACTOR)

    def start(self) -> State:
        if not self.job.is_frontier:
            return State()
        columns = {"mean": float, "loss": float, "key": np.int64, "explored": bool}
        empty = {name: np.zeros(0, kind) for name, kind in columns.items()}
        return State(Archive(genome_table(np.zeros((0, self.size), dtype=bool), **empty)))

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Plans a unit for each island: its population, its share of the evaluations, and the whole archive."""
        total = self._round_evaluations
        if round_number == 0:
            total //= self.unit_scale  # a time limit has to wait for the first round
        if self.budget:
            total = min(total, self.budget - state.evaluations)
        archive = state.archive.table
        units = []
        for island, evaluations in enumerate(even_shares(total, self.islands)):
            population = state.populations[island] if island < len(state.populations) else None
            group, margin = self.margin_for(state, island)
            units.append(Unit(island, round_number, evaluations, archive, population, state.hint, group, margin))
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        island = self._island(unit)
        span = self._span(unit)
        founders = 0
        if unit.population is None:
            founders = min(self.population, unit.evaluations)
            island.admit(island.newcomers(founders), self.population, improved=founders // 2)
        else:
            island.admit(self._residents(unit, island, span), self.population)
        island.evolve(unit.evaluations - founders, self.population)
        population = genome_table(island.genomes, mean=island.means)
        explored = self._polish(island, unit, span) if self.job.is_frontier and self.settings.local_search else []
        found = self._found(unit, island)
        is_thinned = bool(island.elite.state["thinned"][0])
        counts = {"evaluations": unit.evaluations, "neighbourhoods": self.local_search.scans}
        return Output(found, population, explored, is_thinned, counts=counts)

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Updates the archive, and the population of each island that ran."""
        state = self.merged(state, [output.table for output in outputs], evaluator, CAPACITY)
        if self.job.is_frontier:
            state = replace(state, archive=_with_marks(state.archive, outputs))
        populations = [output.population for output in outputs] + state.populations[len(outputs) :]
        spent = state.evaluations + sum(output.counts["evaluations"] for output in outputs)
        return replace(state, populations=populations, evaluations=spent)

    def phase(self, state: State) -> int | None:
        """If rounds overlap, an island has two lines of descent, even and odd, which the archive joins."""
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
            return tuning.GENERATIONS // min(self.move_cost, tuning.MOST_SLOWDOWN)
        bit_cost = tuning.SCENARIO_BIT_COST if self.move_cost > 1 else 1
        generation_bits = self.population * max(self.size, tuning.LEAST_BITS)
        return max(tuning.UNIT_BITS // bit_cost // generation_bits, 1)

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
        return Island(self.local_search, decomposition, elite, (unit.island, unit.round_number))

    def _span(self, unit: Unit) -> Span:
        """Gives the island's interval of means, which holds an equal share of the archive."""
        means = unit.archive["mean"].to_numpy()
        if not self.job.is_frontier or len(means) < tuning.FEWEST_TO_SHARE * self.islands:
            return -np.inf, np.inf
        rows = np.arange(1, self.islands) * len(means) // self.islands
        cuts = [-np.inf, *means[rows].tolist(), np.inf]
        return cuts[unit.island], cuts[unit.island + 1]

    def _residents(self, unit: Unit, island: "Island", span: Span) -> Bools:
        """Gives the island's own portfolios within its span, and migrants from what all the islands have found."""
        assert unit.population is not None
        own = genomes_in(unit.population, self.size)
        if not unit.archive.num_rows:
            return np.vstack([own, np.isin(np.arange(self.size), unit.hint)])
        if self.islands == 1:
            return own
        staying = _rows_within(unit.population, span)
        count = 1
        if self.job.is_frontier:
            count = max(self.population - len(staying), self.population // tuning.MIGRANT_PART)
        arriving = island.rng.permutation(_rows_within(unit.archive, span))[:count]
        return np.vstack([own[staying], self._genomes(unit.archive.take(arriving))])

    def _polish(self, island: "Island", unit: Unit, span: Span) -> list[int]:
        """The outer islands push the front's ends, and each explores its span. Gives the keys that it explored."""
        shakes = self.settings.iterations or tuning.END_SHAKES // self.move_cost
        if unit.island == 0:
            island.push(0, shakes)
        if unit.island == self.islands - 1:
            island.push(-1, shakes)
        explored = unit.archive.filter(unit.archive["explored"])["key"].to_numpy()
        return island.explore(explored, span, tuning.EXPLORED // self.move_cost)

    def _found(self, unit: Unit, island: "Island") -> pa.Table:
        """Gives the island's best few; on a frontier, the efficient portfolios that the archive lacks."""
        from distsim.search.local.elite_set import elite_table

        if not self.job.is_frontier:
            return solution_table(self.local_search.kept(island.elite), unit.group)
        front = elite_table(island.elite)
        new = front.filter(pa.array(~np.isin(front["key"], unit.archive["key"])))
        return new.append_column("explored", pa.array(np.zeros(new.num_rows, dtype=bool)))


def _with_marks(archive: Archive, outputs: list[Output]) -> Archive:
    """Notes which members the islands explored, and whether any of them had to thin its front."""
    keys = np.array([key for output in outputs for key in output.explored], dtype=np.int64)
    is_explored = archive.table["explored"].to_numpy() | np.isin(archive.table["key"], keys)
    table = archive.table.drop_columns("explored").append_column("explored", pa.array(is_explored))
    is_thinned = archive.is_thinned or any(output.is_thinned for output in outputs)
    return Archive(table, archive.progress, is_thinned)


def _rows_within(table: pa.Table, span: Span) -> Ints:
    lowest, highest = span
    means = table["mean"].to_numpy()
    return np.flatnonzero((means >= lowest) & (means <= highest))


def refuse_too_many_bits(portfolios: int, size: int) -> None:
    if portfolios * size > MAX_CELLS:
        raise InputError(
            f"[search] {portfolios:,} portfolios of {size:,} items are over the limit of {MAX_CELLS:,} flags; "
            "lower population, starts or width"
        )
