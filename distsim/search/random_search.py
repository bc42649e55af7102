"""Random search, the baseline of Barros et al.: draw portfolios, and keep those that nothing drawn beats."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distsim.problem.portfolio import Portfolio, Solution
from distsim.problem.verify import broken_rules
from distsim.search.archive import efficient_rows
from distsim.search.level_archive import ArchiveSearch, ArchiveState, LevelArchive, lays_levels, margin_in_turn
from distsim.search.strategy import Found, Job, Outcome
from distsim.search.tables import solution_table
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import scenario_measures
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.local.weighted.subsets import Subsets
    from distsim.search.local.whole.search import WholeLocalSearch

UNITS = 8
UNIT_FLAGS = 2_000_000  # portfolios × items that a unit draws, for whole items
UNIT_SUBSETS = 400
SCENARIO_COST = 50  # of a whole portfolio judged on scenarios, against one judged on moments
MOST_UNITS = {"whole": 400, "weights": 40}  # caps the default budget


@dataclass(frozen=True)
class State(ArchiveState):
    evaluations: int


class Unit(NamedTuple):
    draws: int
    keys: tuple[int, int]
    levels: list[float | None]


class RandomSearch(ArchiveSearch[State, Unit, Found]):
    name, state_type = "random", State

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.is_whole = self.problem.constraints.whole
        size = len(self.problem.ids)
        if self.is_whole:
            self.batch = max(
                UNIT_FLAGS // max(size, 50) // (SCENARIO_COST if scenario_measures(self.problem) else 1), 1
            )
        else:
            from distsim.search.local.weighted.subsets import weighing_cost

            self.batch = UNIT_SUBSETS // weighing_cost(self.problem)
        most = self.batch * MOST_UNITS["whole" if self.is_whole else "weights"]
        self.units = self.units_a_round(UNITS)
        self.round_draws = self.units * self.unit_scale * self.batch
        self.budget = self.settings.evaluations or min(100 * size**2, most) * self.units * self.unit_scale // UNITS

    @cached_property
    def local_search(self) -> "WholeLocalSearch":
        from distsim.search.local.whole.search import WholeLocalSearch

        return WholeLocalSearch(self.problem)

    @cached_property
    def subsets(self) -> "Subsets":
        from distsim.search.local.weighted.subsets import Subsets
        from distsim.weights.solver import WeightSolver

        return Subsets(WeightSolver(self.problem))

    @property
    def keys(self) -> tuple[str, ...]:
        return ("width", "evaluations", "repair") if self.is_whole else ("width", "evaluations")

    def warm(self) -> None:
        if self.is_whole:
            self.local_search.evaluate(np.zeros((1, len(self.problem.ids)), dtype=bool))
        else:
            self.subsets.warm()

    def expected_seconds(self) -> float:
        return self.budget / self.batch * (0.04 if self.is_whole else 0.15)

    def start(self) -> State:
        return State(LevelArchive.start(self.job), 0)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        left, levels = self.budget - state.evaluations, state.found.search_levels(self.job)
        if not levels or (left <= 0 and self.settings.evaluations):
            return []
        count = self.round_draws if left <= 0 else min(left, self.round_draws)
        if not round_number and lays_levels(self.job):
            count = max(min(count, left // 10, self.batch), 1)  # only to find where the levels start
        units = min(self.units, count)
        return [Unit(len(range(at, count, units)), (round_number, at), levels) for at in range(units)]

    def run(self, unit: Unit, cache: WeightCache) -> Found:
        rng = generator(self.settings.seed, "random", *unit.keys)
        group, margin = margin_in_turn(self.job, unit.keys[1])
        if self.is_whole:
            batches = (min(self.batch, unit.draws - done) for done in range(0, unit.draws, self.batch))
            found = [each for count in batches for each in self._draw_whole(rng, count, margin)]
        else:
            found = list(
                filter(None, (self._draw_weighted(rng, unit.levels, cache, margin) for _ in range(unit.draws)))
            )
        return Found(solution_table(found, group), counts={"evaluations": unit.draws})

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        spent = state.evaluations + sum(output.counts["evaluations"] for output in outputs)
        return State(state.found.merged(self.job, [output.table for output in outputs]), spent)

    def phase(self, state: State) -> tuple[float, ...] | None:
        left = self.budget - state.evaluations
        is_open_ended = left <= 0 and not self.settings.evaluations
        return tuple(state.found.levels) if is_open_ended or left >= 2 * self.round_draws else None

    def has_settled(self, state: State) -> bool:
        return state.evaluations >= self.budget

    def outcome(self, state: State) -> Outcome:
        outcome = super().outcome(state)
        if not outcome.portfolios:
            outcome.warnings.append(f"none of {state.evaluations:,} random portfolios met the rules and limits")
        return outcome

    def _draw_whole(self, rng: np.random.Generator, count: int, margin: float) -> list[Solution]:
        """The paper tosses a fair coin for each item, which under a tight budget never fits; `repair` varies it."""
        size, shares = len(self.problem.ids), np.full((count, 1), 0.5)
        if self.settings.repair:
            shares = rng.uniform(0, self.problem.constraints.most_items / size, (count, 1))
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
    ) -> Solution | None:
        """A random subset with its best weights at a random one of the levels that its best item reaches."""
        items = self.subsets.draw(rng)
        highest = self.problem.model.mean[items].max()
        within = [level for level in levels if level is None or level <= highest] or levels[:1]
        return self.subsets.weigh(items, within[rng.integers(len(within))], cache, margin)
