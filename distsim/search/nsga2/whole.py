"""`nsga2` for whole items: islands that each tend a stretch of one shared archive."""

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools
from distsim.core.caps import MAX_CELLS
from distsim.errors import InputError
from distsim.problem.portfolio import Portfolio
from distsim.search import standings
from distsim.search.archive import CAPACITY, THINNED
from distsim.search.genomes import genome_table, genomes_in
from distsim.search.strategy import Bundle, Job, Outcome, portfolios_in
from distsim.search.vns.whole import WholeSearch
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.scenarios import margins
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.local.elite_set import EliteSet
    from distsim.search.nsga2.island import Decomposition, Island

ISLANDS = 4
POPULATION = 48
GENERATIONS = 6  # an island and round, with local search
BITS_A_UNIT = 3_000_000  # without it: offspring × items
EXPLORED = 250  # members of the archive an island and round
END_SHAKES = 30
SCENARIO_COST = 4
FEWEST_TO_SHARE = 8  # members of the archive an island, below which all islands tend all of it


class WholeNsga2(WholeSearch):
    name: ClassVar[str] = "nsga2"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        settings, self.size = self.settings, len(self.problem.ids)
        is_barros = settings.preset == "barros"
        self.islands = settings.starts or (1 if is_barros else ISLANDS)
        self.population = settings.population or (max(2 * self.size, 4) if is_barros else POPULATION)
        self.budget = settings.evaluations or (100 * self.size**2 if is_barros else None)
        refuse_too_many_bits(self.population * self.islands, self.size)
        self._decompositions: dict[float, Decomposition] = {}

    @classmethod
    def suits(cls, job: Job) -> bool:
        return job.is_frontier and job.levels is None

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
        return min(self.size * 0.012, 60.0) * self.islands / ISLANDS * (3 if self.uses_scenarios else 1)

    def start(self) -> Bundle:
        found = self._archive_table(None) if self.job.is_frontier else standings.no_leaders()
        return Bundle(standings.first_values() | {"evaluations": 0}, {"found": found})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        found, criteria, units = state.tables["found"], margins(self.problem), []
        total = self.islands * self._generations * self.population
        if self.budget:
            total = min(total, self.budget - state.values["evaluations"])
        for number in range(min(self.islands, total)):
            margin = (
                standings.front_margin(self.problem, state)
                if self.job.is_frontier
                else criteria[number % len(criteria)]
            )
            values = {"keys": [number, round_number], "margin": margin, "hint": state.values["hint"]}
            values["evaluations"] = (total + self.islands - 1 - number) // self.islands
            own = state.tables.get(f"island {number}")
            units.append(Bundle(values, {"found": found} | ({} if own is None else {"population": own})))
        return units

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        island, evaluations = self._island(unit), unit.values["evaluations"]
        number, span = unit.values["keys"][0], self._span(unit)
        if "population" in unit.tables:
            island.admit(self._residents(unit, island, span), self.population)
            island.evolve(evaluations, self.population)
        else:
            island.admit(island.newcomers(first := min(self.population, evaluations)), self.population, first // 2)
            island.evolve(evaluations - first, self.population)
        tables = {"population": genome_table(island.genomes, mean=island.figures[0])}
        explored = []
        if not self.job.is_frontier:
            tables["found"] = standings.weighed_table(
                self.local_search.kept(island.elite), margin=unit.values["margin"]
            )
        else:
            if self.settings.local_search:
                explored = self._polish(island, number, unit.tables["found"], span)
            tables["found"] = self._archive_table(island.elite, unit.tables["found"])
        values = {"explored": explored, "thinned": bool(island.elite.state["thinned"][0])}
        return Bundle(values, tables, {"evaluations": evaluations, "neighbourhoods": self.local_search.scans})

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        tables = [output.tables["found"] for output in outputs]
        if self.job.is_frontier:
            merged = self._merge_archive(state, outputs)
        else:
            found, has_gained = standings.merge_leaders(self.problem, state.tables["found"], tables, evaluator)
            values = standings.next_values(self.problem, state, has_gained, not found.num_rows)
            merged = Bundle(values, {"found": found})
        merged.values["evaluations"] += sum(output.counts["evaluations"] for output in outputs)
        populations = {f"island {number}": output.tables["population"] for number, output in enumerate(outputs)}
        return Bundle(merged.values, state.tables | merged.tables | populations)

    def has_settled(self, state: Bundle) -> bool:
        """A budget of evaluations is always spent."""
        return state.values["evaluations"] >= self.budget if self.budget else super().has_settled(state)

    def outcome(self, state: Bundle) -> Outcome:
        found = state.tables["found"]
        if not self.job.is_frontier:
            return Outcome(portfolios_in(found))
        portfolios = [Portfolio.of(np.flatnonzero(genome)) for genome in genomes_in(found, self.size)]
        notes = [THINNED] if state.values.get("thinned") else []
        return Outcome(portfolios, unreachable=self.unreachable(found), notes=notes)

    @cached_property
    def _generations(self) -> int:
        if self.settings.local_search:
            return GENERATIONS // (2 if self.uses_scenarios else 1)
        bits = BITS_A_UNIT // (20 if self.uses_scenarios else 1)
        return max(bits // (self.population * max(self.size, 100)), 1)

    def _island(self, unit: Bundle) -> "Island":
        from distsim.search.local.elite_set import elite_front
        from distsim.search.nsga2.island import Decomposition, Island

        margin, found = unit.values["margin"], unit.tables["found"]
        if margin not in self._decompositions:
            self._decompositions[margin] = (
                Decomposition.along_front if self.job.is_frontier else Decomposition.to_best
            )(self.local_search, margin)
        decomposition = self._decompositions[margin]
        if self.job.is_frontier:
            figures = (found[name].to_numpy() for name in ("mean", "loss", "key"))
            elite = elite_front(CAPACITY, genomes_in(found, self.size), *figures)
        else:
            elite = self.local_search.new_elite(decomposition.subproblems[0])
        return Island(self.local_search, decomposition, elite, tuple(unit.values["keys"]))

    def _span(self, unit: Bundle) -> tuple[float, float]:
        """The means that an island tends: an equal share of the archive."""
        means, number = unit.tables["found"]["mean"].to_numpy(), unit.values["keys"][0]
        if not self.job.is_frontier or len(means) < FEWEST_TO_SHARE * self.islands:
            return -np.inf, np.inf
        cuts = [-np.inf, *means[np.arange(1, self.islands) * len(means) // self.islands].tolist(), np.inf]
        return cuts[number], cuts[number + 1]

    def _residents(self, unit: Bundle, island: "Island", span: tuple[float, float]) -> Bools:
        """The island's own portfolios within its span, and migrants from what all the islands have found."""
        own, found = unit.tables["population"], unit.tables["found"]
        hint = np.isin(np.arange(self.size), unit.values["hint"])[None][: int(not found.num_rows)]
        if self.islands == 1 or not found.num_rows:
            return np.vstack([genomes_in(own, self.size), hint])
        inside = [
            np.flatnonzero(np.clip(means, *span) == means)
            for means in (own["mean"].to_numpy(), found["mean"].to_numpy())
        ]
        count = max(self.population - len(inside[0]), self.population // 4) if self.job.is_frontier else 1
        migrants = found.take(island.rng.permutation(inside[1])[:count])
        if self.job.is_frontier:
            arrivals = genomes_in(migrants, self.size)
        else:
            arrivals = np.array([np.isin(np.arange(self.size), each.items) for each in portfolios_in(migrants)])
        return np.vstack([genomes_in(own, self.size)[inside[0]], arrivals])

    def _polish(self, island: "Island", number: int, archive: pa.Table, span: tuple[float, float]) -> list[int]:
        thrift = SCENARIO_COST if self.uses_scenarios else 1
        for end, owner in ((0, 0), (-1, self.islands - 1)):
            if number == owner:
                island.push(end, self.settings.iterations or END_SHAKES // thrift)
        return island.explore(archive.filter(archive["explored"])["key"].to_numpy(), span, EXPLORED // thrift)

    def _archive_table(self, elite: "EliteSet | None", known: pa.Table | None = None) -> pa.Table:
        """The elite's portfolios that are not yet `known`."""
        genomes, means, losses, keys = np.zeros((0, self.size), dtype=bool), np.zeros(0), np.zeros(0), np.zeros(0, int)
        if elite is not None and known is not None:
            slots = elite.slots[: elite.state["count"][0]]
            new = np.flatnonzero(~np.isin(elite.keys[slots], known["key"].to_numpy()))
            genomes, keys = elite.genomes[slots[new]], elite.keys[slots[new]]
            means, losses = elite.means[new], elite.risks[new]
        return genome_table(genomes, mean=means, loss=losses, key=keys, explored=np.zeros(len(keys), dtype=bool))

    def _merge_archive(self, state: Bundle, outputs: list[Bundle]) -> Bundle:
        merged = standings.merge_front(self.problem, state, [output.tables["found"] for output in outputs], CAPACITY)
        merged.values["thinned"] |= any(output.values["thinned"] for output in outputs)
        archive = merged.tables["found"]
        done = np.array([key for output in outputs for key in output.values["explored"]], dtype=np.int64)
        explored = archive["explored"].to_numpy() | np.isin(archive["key"].to_numpy(), done)
        merged.tables["found"] = archive.drop_columns("explored").append_column("explored", pa.array(explored))
        return merged


def refuse_too_many_bits(portfolios: int, size: int) -> None:
    if portfolios * size > MAX_CELLS:
        raise InputError(
            f"[search] {portfolios:,} portfolios of {size:,} items are over the limit of {MAX_CELLS:,} flags; "
            "lower population or starts"
        )
