"""Multi-directional local search (Tricoire, 2012), started from the finalists of a VNS as in Panadero et al."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats
from distsim.search.level_archive import ArchiveSearch, ArchiveState, LevelArchive, margin_in_turn
from distsim.search.levels import serving
from distsim.search.local.interface import SHAKE_KEYS, LocalSearch, local_search_for
from distsim.search.strategy import Found, Job
from distsim.search.tables import solution_table
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import scenario_measures
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

STARTS = 4
VNS_SHAKES, STEP_SHAKES = 100, 3
UNITS = 8
PICKS, SCENARIO_PICKS = 64, 8  # portfolios of the front that a round searches from
PATIENCE = 4
KEPT_A_STEP = 3
NUDGE = 1e-7  # of the front's range of means: enough to leave a portfolio behind

Step = tuple[list[int], float | None]  # a subset to start from, and the level to search at


@dataclass(frozen=True)
class State(ArchiveState):
    helper: LevelArchive | None  # for `solve`: the front, which is then only a means

    @property
    def front(self) -> LevelArchive:
        return self.helper or self.found


class Unit(NamedTuple):
    steps: list[Step]
    keys: tuple[int, int]
    is_first: bool


@dataclass
class Output(Found):
    finalists: pa.Table  # for `solve`


class Mdls(ArchiveSearch[State, Unit, Output]):
    """Each step takes an efficient portfolio and searches once for less risk and once for more mean.

    For `solve`, whatever a step finds is also improved for the goal itself.
    """

    name, state_type = "mdls", State
    keys = ("starts", "width", "iterations", *SHAKE_KEYS)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.front_job = (
            job if job.is_frontier else Job(job.problem.replace(goal=job.problem.goal.for_frontier()), True)
        )
        self.is_costly, self.units = bool(scenario_measures(self.problem)), self.units_a_round(UNITS)
        self.picks = (SCENARIO_PICKS if self.is_costly else PICKS) * self.units // UNITS

    @cached_property
    def front_search(self) -> LocalSearch:
        return local_search_for(self.front_job.problem.replace(search=self.settings.replace(top=KEPT_A_STEP)))

    @cached_property
    def goal_search(self) -> LocalSearch:
        return local_search_for(self.problem)

    def warm(self) -> None:
        self.front_search.warm()
        if not self.job.is_frontier:
            self.goal_search.warm()

    def expected_seconds(self) -> float:
        return len(self.problem.ids) * (0.5 if self.is_costly else 0.03)

    def start(self) -> State:
        return State(LevelArchive.start(self.job), None if self.job.is_frontier else LevelArchive.start(self.front_job))

    def plan(self, state: State, round_number: int) -> list[Unit]:
        if not (levels := state.front.search_levels(self.front_job)):
            return []
        is_first = not state.front.archive.table.num_rows
        steps = list(
            self._first_steps(state.front, levels) if is_first else self._steps(state.front, levels, round_number)
        )
        if self.width and not is_first:  # a small front is searched several times over, with other random streams
            steps *= -(-2 * self.picks // len(steps))
        count = len(steps) if is_first else min(self.units, len(steps))
        return [Unit(steps[at::count], (round_number, at), is_first) for at in range(count)]

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        shakes = VNS_SHAKES if unit.is_first else self.settings.iterations or STEP_SHAKES
        (group, goal_margin), (_, margin) = (margin_in_turn(job, sum(unit.keys)) for job in (self.job, self.front_job))
        found, finalists = [], []
        for number, (items, level) in enumerate(unit.steps):
            start, keys = np.array(items, dtype=np.int64), (*unit.keys, number)
            found += (reached := self.front_search.improve(start, level, keys, shakes, cache, margin))
            if self.job.is_frontier:
                continue
            start = reached[0].portfolio.items if reached and not unit.is_first else start
            finalists += (best := self.goal_search.improve(start, None, keys, shakes, cache, goal_margin))
            for each in best[:5] if unit.is_first else []:
                found += self.front_search.improve(each.portfolio.items, each.mean, keys, 0, cache, margin)
        counts = {"local_searches": len(unit.steps)}
        return Output(solution_table(found), solution_table(finalists, group), counts=counts)

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        front = state.front.merged(self.front_job, [output.table for output in outputs])
        if self.job.is_frontier:
            return State(front, None)
        return State(state.found.merged(self.job, [output.finalists for output in outputs]), front)

    def phase(self, state: State) -> tuple[float, ...] | None:
        return tuple(state.front.levels) if state.front.archive.table.num_rows else None

    def has_settled(self, state: State) -> bool:
        """A front has settled when each of its places has had about two turns without a gain."""
        places = len(state.front.levels) or state.front.archive.table.num_rows
        patience = int(np.clip(2 * places // self.picks, PATIENCE, 3 * PATIENCE))
        return state.found.archive.progress.has_lasted(patience, share=0.25)

    def _first_steps(self, front: LevelArchive, levels: list[float | None]) -> Iterator[Step]:
        """VNS runs from nothing, and one from the portfolio of highest mean."""
        for at in np.linspace(0, len(levels) - 1, self.starts(STARTS)).astype(int):
            yield [], levels[at]
        yield front.top.items, levels[-1] if self.job.levels else front.top.mean

    def _steps(self, front: LevelArchive, levels: list[float | None], round_number: int) -> Iterator[Step]:
        means, subsets = front.archive.table["mean"].to_numpy(), front.archive.table["items"]
        rng = generator(self.settings.seed, "mdls", round_number)
        if not front.levels:
            for row in rng.permutation(len(means))[: self.picks].tolist():
                yield from ((subsets[row].as_py(), level) for level in _levels_around(means, row, rng))
            return
        rows = np.minimum(serving(means, np.array(front.levels)), len(means) - 1)
        # In turn rather than at random, so that no level is left without a portfolio of its own.
        order = generator(self.settings.seed, "mdls levels").permutation(len(levels))
        for at in np.roll(order, -round_number * self.picks)[: self.picks].tolist():
            items = subsets[int(rows[at])].as_py()
            yield items, levels[max(at - int(rng.integers(2)), 0)]
            yield items, levels[min(at + 1, len(levels) - 1)]


def _levels_around(means: Floats, row: int, rng: np.random.Generator) -> Iterator[float | None]:
    """A level in the gap below a portfolio, then one in the gap above. Half of them lie at the gap's very start."""
    nudge = NUDGE * (np.ptp(means) or abs(means[0]) or 1.0)
    for low in (row - 1, row):
        gap = means[low + 1] - means[low] if low + 1 < len(means) else 0.0
        yield None if low < 0 else float(means[low] + nudge + gap * max(rng.uniform(-1, 1), 0))
