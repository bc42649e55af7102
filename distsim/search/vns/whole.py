"""`vns` for whole items: independent starts that take up the best portfolio found when they stall."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.search.archive import CAPACITY, THINNED
from distsim.search.levels import even_levels, level_count
from distsim.search.local.interface import SHAKE_KEYS
from distsim.search.strategy import Found, Job, Outcome, Strategy
from distsim.search.tables import portfolios_in, solution_table
from distsim.search.whole_search import WholeSearch, WholeState
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

STARTS = 4
ITERATIONS = 200  # shakes a start and round
LEVEL_ITERATIONS = 25  # the same for each level of a frontier, whose neighbours help it
POINTS = 50
LEVELS_A_UNIT = 8


@dataclass(frozen=True)
class Incumbent:
    items: list[int] = field(default_factory=list)
    loss: float | None = None


@dataclass(frozen=True)
class State(WholeState):
    incumbents: list[Incumbent] = field(default_factory=list)  # by start


class Search(NamedTuple):
    start: list[int]
    level: float | Literal["highest"] | None
    keys: tuple[int, ...]


class Unit(NamedTuple):
    searches: list[Search]
    group: int
    margin: float


class WholeVns(WholeSearch[State, Unit, Found]):
    """The search for one best portfolio."""

    name, state_type = "vns", State
    keys = ("starts", "width", "iterations", *SHAKE_KEYS)

    @classmethod
    def for_job(cls, job: Job) -> Strategy:
        return LevelVns(job) if job.is_frontier else cls(job)

    def expected_seconds(self) -> float:
        shakes = self.starts(STARTS) * self.unit_scale * (self.settings.iterations or ITERATIONS)
        return (self.settings.rounds or 5) * shakes * (3e-4 + 2e-7 * len(self.problem.ids))

    def start(self) -> State:
        return State()

    def plan(self, state: State, round_number: int) -> list[Unit]:
        return [
            Unit([Search(own.items or state.hint, None, (number, round_number))], *self.margin_for(state, number))
            for number, own in enumerate(state.incumbents or [Incumbent()] * self.starts(STARTS))
        ]

    def run(self, unit: Unit, cache: WeightCache) -> Found:
        found, counts = [], {"shakes": 0, "neighbourhoods": 0}
        for items, level, keys in unit.searches:
            usual = LEVEL_ITERATIONS if isinstance(level, float) else ITERATIONS
            start, shakes = (
                np.array(items, dtype=np.int64),
                self.settings.iterations or usual // self.move_cost * self.unit_scale,
            )
            if level == "highest":
                found += self.local_search.max_mean(start, keys, shakes, unit.margin)
            else:
                found += self.local_search.improve(start, level, keys, shakes, cache, unit.margin)
            counts["shakes"] += shakes
            counts["neighbourhoods"] += self.local_search.scans
        return Found(solution_table(found, unit.group), counts=counts)

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        state = self.merged(state, [output.table for output in outputs], evaluator)
        return replace(state, incumbents=[_next_incumbent(state, at, each.table) for at, each in enumerate(outputs)])

    def phase(self, state: State) -> int | None:
        return state.empty_rounds if state.archive.table.num_rows else None

    def outcome(self, state: State) -> Outcome:
        notes = [THINNED] if state.archive.is_thinned and not (self.job.levels or self.job.points) else []
        return Outcome(portfolios_in(state.archive.table), unreachable=self.unreachable(state), notes=notes)


class LevelVns(WholeVns):
    """A frontier level by level. Each level starts from the best portfolio that any level has found for it."""

    def expected_seconds(self) -> float:
        return super().expected_seconds() * level_count(self.job, POINTS) * LEVEL_ITERATIONS / (STARTS * ITERATIONS)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        front, levels = state.archive.table, list(self.job.levels or ())
        if len(means := front["mean"].to_numpy()):
            levels = levels or np.unique(even_levels(self.job, means[0], means[-1], POINTS)[1:-1]).tolist()
            levels = [level for level in levels if level <= means[-1]]

        def start_at(row: int) -> list[int]:
            return (front["items"][row].as_py() if 0 <= row < len(means) else []) or state.hint

        inner = [(start_at(int(np.searchsorted(means, each)) if round_number > 1 else -1), each) for each in levels]
        batches: list[list] = [[(start_at(len(means) - 1), "highest")], [(start_at(0), None)]]
        batches += [inner[at : at + LEVELS_A_UNIT] for at in range(0, len(inner), LEVELS_A_UNIT)]
        margin = self.margin_for(state, 0)
        return [
            Unit(
                [Search(items, level, (number, round_number, start, at)) for at, (items, level) in enumerate(batch)],
                *margin,
            )
            for number, batch in enumerate(batches)
            for start in range(self.settings.starts or -(-self.units_a_round(1) // len(batches)))
        ]

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        capacity = max(CAPACITY, 20 * level_count(self.job, 0))  # room for the best of each level
        return self.merged(state, [output.table for output in outputs], evaluator, capacity)


def _next_incumbent(state: State, number: int, own: pa.Table) -> Incumbent:
    """A start goes on from its own best while that improves. Then it turns to the best of all, or starts afresh."""
    before = state.incumbents[number].loss if state.incumbents else None
    if not own.num_rows or (before is not None and own["loss"][0].as_py() >= before):
        own = state.archive.table.slice(0, (number + state.archive.progress.rounds) % 2)
    return Incumbent(own["items"][0].as_py(), own["loss"][0].as_py()) if own.num_rows else Incumbent()
