"""Random search, the baseline of Barros et al.: draw portfolios, and keep those that nothing drawn beats."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distsim.problem.portfolio import Portfolio, Solution
from distsim.problem.verify import broken_rules
from distsim.search.archive import efficient_rows
from distsim.search.level_archive import ArchiveSearch, ArchiveState, LevelArchive, lays_levels, margin_in_turn
from distsim.search.sharing import even_shares
from distsim.search.strategy import Found, Job, Outcome
from distsim.search.tables import solution_table
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import scenario_measures
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.local.weighted.subsets import Subsets
    from distsim.search.local.whole.search import WholeLocalSearch

# The size of a round.
UNITS = 8
UNIT_FLAGS = 2_000_000  # portfolios × items that a unit draws, for whole items
LEAST_FLAGS = 50  # that a portfolio counts as, since each has a fixed cost too
SCENARIO_COST = 50  # of a whole portfolio judged on scenarios, against one judged on moments
UNIT_SUBSETS = 400  # that a unit draws and weighs, where weighing is cheap
MOST_COMPARED = 5_000  # of a batch's best whole portfolios, among which the distinct ones are sought

# The default budget.
DRAWS_PER_SQUARED_ITEM = 100  # as in the paper,
MOST_WHOLE_BATCHES = 400  # up to so many batches
MOST_WEIGHTED_BATCHES = 40
SCOUTING_PART = 10  # at most one draw in so many goes to finding where a frontier's levels start

# What a batch takes, roughly.
WHOLE_BATCH_SECONDS = 0.04
WEIGHTED_BATCH_SECONDS = 0.15


@dataclass(frozen=True)
class State(ArchiveState):
    evaluations: int


class Unit(NamedTuple):
    draws: int
    keys: tuple[int, int]
    levels: list[float | None]


class RandomSearch(ArchiveSearch[State, Unit, Found]):
    name = "random"
    state_type = State
    merges_part_of_first_round = True

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.is_whole = self.problem.constraints.whole
        self.batch = self._batch_size()
        self.units = self.units_a_round(UNITS)
        self.round_draws = self.units * self.unit_scale * self.batch
        self.budget = self.settings.evaluations or self._default_budget()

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
        return self.budget / self.batch * (WHOLE_BATCH_SECONDS if self.is_whole else WEIGHTED_BATCH_SECONDS)

    def start(self) -> State:
        return State(LevelArchive.start(self.job), 0)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Deals out a round's draws. Only a budget that the user set ends the search for good."""
        left = self.budget - state.evaluations
        levels = state.found.search_levels(self.job)
        if not levels or (left <= 0 and self.settings.evaluations):
            return []
        draws = self.round_draws if left <= 0 else min(left, self.round_draws)
        if round_number == 0 and lays_levels(self.job):
            draws = max(min(draws, left // SCOUTING_PART, self.batch), 1)
        return [Unit(share, (round_number, at), levels) for at, share in enumerate(even_shares(draws, self.units))]

    def run(self, unit: Unit, cache: WeightCache) -> Found:
        rng = generator(self.settings.seed, "random", *unit.keys)
        _, number = unit.keys
        group, margin = margin_in_turn(self.job, number)
        found = []
        if self.is_whole:
            for done in range(0, unit.draws, self.batch):
                found += self._draw_whole(rng, min(self.batch, unit.draws - done), margin)
        else:
            for _ in range(unit.draws):
                if solution := self._draw_weighted(rng, unit.levels, cache, margin):
                    found.append(solution)
        return Found(solution_table(found, group), counts={"evaluations": unit.draws})

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        spent = state.evaluations + sum(output.counts["evaluations"] for output in outputs)
        found = state.found.merged(self.job, [output.table for output in outputs])
        return State(found, spent)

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

    def _batch_size(self) -> int:
        """Gives the number of portfolios that a unit of the usual length draws."""
        if not self.is_whole:
            from distsim.search.local.weighted.subsets import weighing_cost

            return UNIT_SUBSETS // weighing_cost(self.problem)
        flags = max(len(self.problem.ids), LEAST_FLAGS)
        cost = SCENARIO_COST if scenario_measures(self.problem) else 1
        return max(UNIT_FLAGS // flags // cost, 1)

    def _default_budget(self) -> int:
        """The budget grows with the size of a round, so that more cores draw more in the same time."""
        most_batches = MOST_WHOLE_BATCHES if self.is_whole else MOST_WEIGHTED_BATCHES
        usual = min(DRAWS_PER_SQUARED_ITEM * len(self.problem.ids) ** 2, self.batch * most_batches)
        return usual * self.units * self.unit_scale // UNITS

    def _draw_whole(self, rng: np.random.Generator, count: int, margin: float) -> list[Solution]:
        """The paper tosses a fair coin for each item, which under a tight budget never fits; `repair` varies it."""
        size = len(self.problem.ids)
        shares = np.full((count, 1), 0.5)
        if self.settings.repair:
            shares = rng.uniform(0, self.problem.constraints.most_items / size, (count, 1))
        genomes = rng.random((count, size), dtype=np.float32) < shares
        means, losses, violations = self.local_search.evaluate(genomes, margin)
        rows = np.flatnonzero(violations == 0)
        if self.job.is_frontier:
            rows = rows[efficient_rows(means[rows], losses[rows])]
        else:
            rows = rows[np.argsort(losses[rows], kind="stable")]
            packed = np.packbits(genomes[rows[:MOST_COMPARED]], axis=1)
            _, firsts = np.unique(packed, axis=0, return_index=True)
            rows = rows[np.sort(firsts)[: self.settings.top]]
        portfolios = [Portfolio.of(np.flatnonzero(genomes[row])) for row in rows]
        return [self.local_search.weigh(each) for each in portfolios if not broken_rules(self.problem, each)]

    def _draw_weighted(
        self, rng: np.random.Generator, levels: list[float | None], cache: WeightCache, margin: float
    ) -> Solution | None:
        """Draws a subset, and weighs it at a random one of the levels that its best item reaches."""
        items = self.subsets.draw(rng)
        highest = self.problem.model.mean[items].max()
        within = [level for level in levels if level is None or level <= highest] or levels[:1]
        return self.subsets.weigh(items, within[rng.integers(len(within))], cache, margin)
