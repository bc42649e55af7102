"""Multi-directional local search (Tricoire, 2012), started from the finalists of a VNS as in Panadero et al."""

import math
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

# The first round, which makes a front to begin with.
STARTS = 4
VNS_SHAKES = 100
SEEDED_FINALISTS = 5  # for `solve`: the best of each start, which are also offered to the front

# Later rounds.
UNITS = 8
PICKS = 64  # portfolios of the front that a round searches from
SCENARIO_PICKS = 8  # the same, where every move is judged on scenarios
STEPS_PER_PICK = 2  # one for less risk, and one for more mean
STEP_SHAKES = 3
KEPT_PER_STEP = 3
NUDGE = 1e-7  # of the front's range of means: enough to leave a portfolio behind

# When to stop.
TURNS = 2  # that each place on the front gets without a gain,
LEAST_PATIENCE = 4  # but in no fewer rounds than this,
MOST_PATIENCE = 12  # and in no more
STALLED_SHARE = 0.25  # of all rounds, which must also have brought nothing

# What a whole search takes for each item, roughly.
ITEM_SECONDS = 0.03
SCENARIO_ITEM_SECONDS = 0.5


class Step(NamedTuple):
    start: list[int]
    level: float | None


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

    name = "mdls"
    state_type = State
    fits_scenarios = True
    merges_part_of_first_round = True
    keys = ("starts", "width", "iterations", *SHAKE_KEYS)

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.front_job = job
        if not job.is_frontier:
            self.front_job = Job(self.problem.replace(goal=self.problem.goal.for_frontier()), is_frontier=True)
        self.is_costly = bool(scenario_measures(self.problem))
        self.units = self.units_a_round(UNITS)
        self.picks = (SCENARIO_PICKS if self.is_costly else PICKS) * self.units // UNITS

    @cached_property
    def front_search(self) -> LocalSearch:
        return local_search_for(self.front_job.problem.replace(search=self.settings.replace(top=KEPT_PER_STEP)))

    @cached_property
    def goal_search(self) -> LocalSearch:
        return local_search_for(self.problem)

    def warm(self) -> None:
        self.front_search.warm()
        if not self.job.is_frontier:
            self.goal_search.warm()

    def expected_seconds(self) -> float:
        return len(self.problem.ids) * (SCENARIO_ITEM_SECONDS if self.is_costly else ITEM_SECONDS)

    def start(self) -> State:
        found = LevelArchive.start(self.job)
        helper = None if self.job.is_frontier else LevelArchive.start(self.front_job)
        return State(found, helper)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Plans a VNS run in each unit until there is a front, and then short steps from portfolios on it."""
        front = state.front
        levels = front.search_levels(self.front_job)
        if not levels:
            return []
        if not front.archive.table.num_rows:
            first_steps = self._first_steps(front, levels)
            return [Unit([step], (round_number, at), is_first=True) for at, step in enumerate(first_steps)]
        steps = list(self._steps(front, levels, round_number))
        if self.width:  # a small front is searched several times over, with other random streams
            steps *= math.ceil(STEPS_PER_PICK * self.picks / len(steps))
        count = min(self.units, len(steps))
        return [Unit(steps[at::count], (round_number, at), is_first=False) for at in range(count)]

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        shakes = VNS_SHAKES if unit.is_first else self.settings.iterations or STEP_SHAKES
        turn = sum(unit.keys)
        group, goal_margin = margin_in_turn(self.job, turn)
        _, margin = margin_in_turn(self.front_job, turn)
        found = []
        finalists = []
        for number, step in enumerate(unit.steps):
            start = np.array(step.start, dtype=np.int64)
            keys = (*unit.keys, number)
            reached = self.front_search.improve(start, step.level, keys, shakes, cache, margin)
            found += reached
            if self.job.is_frontier:
                continue
            if reached and not unit.is_first:
                start = reached[0].portfolio.items
            best = self.goal_search.improve(start, None, keys, shakes, cache, goal_margin)
            finalists += best
            if unit.is_first:
                for each in best[:SEEDED_FINALISTS]:
                    found += self.front_search.improve(each.portfolio.items, each.mean, keys, 0, cache, margin)
        counts = {"local_searches": len(unit.steps)}
        return Output(solution_table(found), solution_table(finalists, group), counts=counts)

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        front = state.front.merged(self.front_job, [output.table for output in outputs])
        if self.job.is_frontier:
            return State(found=front, helper=None)
        found = state.found.merged(self.job, [output.finalists for output in outputs])
        return State(found, helper=front)

    def phase(self, state: State) -> tuple[float, ...] | None:
        return tuple(state.front.levels) if state.front.archive.table.num_rows else None

    def has_settled(self, state: State) -> bool:
        """A front has settled when each of its places has had about two turns without a gain."""
        places = len(state.front.levels) or state.front.archive.table.num_rows
        patience = int(np.clip(TURNS * places // self.picks, LEAST_PATIENCE, MOST_PATIENCE))
        return state.found.archive.progress.has_lasted(patience, STALLED_SHARE)

    def _first_steps(self, front: LevelArchive, levels: list[float | None]) -> Iterator[Step]:
        """Gives starts from nothing, spread over the levels, and one from the portfolio of highest mean."""
        for at in np.linspace(0, len(levels) - 1, self.starts(STARTS)).astype(int):
            yield Step([], levels[at])
        yield Step(front.top.items, levels[-1] if self.job.levels else front.top.mean)

    def _steps(self, front: LevelArchive, levels: list[float | None], round_number: int) -> Iterator[Step]:
        means = front.archive.table["mean"].to_numpy()
        subsets = front.archive.table["items"]
        rng = generator(self.settings.seed, "mdls", round_number)
        if not front.levels:
            for row in rng.permutation(len(means))[: self.picks].tolist():
                for level in _levels_around(means, row, rng):
                    yield Step(subsets[row].as_py(), level)
            return
        rows = np.minimum(serving(means, np.array(front.levels)), len(means) - 1)
        # In turn rather than at random, so that no level is left without a portfolio of its own.
        order = generator(self.settings.seed, "mdls levels").permutation(len(levels))
        for at in np.roll(order, -round_number * self.picks)[: self.picks].tolist():
            items = subsets[int(rows[at])].as_py()
            same_or_lower = max(at - int(rng.integers(2)), 0)
            higher = min(at + 1, len(levels) - 1)
            yield Step(items, levels[same_or_lower])
            yield Step(items, levels[higher])


def _levels_around(means: Floats, row: int, rng: np.random.Generator) -> Iterator[float | None]:
    """Draws a level in the gap below a portfolio, then one in the gap above. Half lie at the gap's very start."""
    nudge = NUDGE * (np.ptp(means) or abs(means[0]) or 1.0)
    for low in (row - 1, row):
        if low < 0:
            yield None
            continue
        gap = means[low + 1] - means[low] if low + 1 < len(means) else 0.0
        share = max(rng.uniform(-1, 1), 0)
        yield float(means[low] + nudge + gap * share)
