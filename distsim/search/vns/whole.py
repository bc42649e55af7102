"""`vns` for whole items: starts that recombine the members of a shared elite pool, and shake their best child."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.problem.portfolio import NO_ITEMS, Solution
from distsim.search.archive import CAPACITY, THINNED, best_solutions, merge_diverse
from distsim.search.criteria import MEAN, OBJECTIVE
from distsim.search.levels import even_levels, level_count
from distsim.search.local.interface import SHAKE_KEYS
from distsim.search.strategy import Found, Job, Outcome, Strategy
from distsim.search.tables import portfolios_in, solution_table
from distsim.search.whole_search import WholeSearch, WholeState
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.scenarios import margins
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.local.whole.recombination import Recombination
    from distsim.search.local.whole.rescheduling import Rescheduling

STARTS = 4
ITERATIONS = 200  # shakes a start and round
LEVEL_ITERATIONS = 25  # the same for each level of a frontier, whose neighbours help it
POINTS = 50
LEVELS_A_UNIT = 8

FEW_ITEMS = 40  # up to this many free items, every one is in the neighbourhood, and shaking alone is enough
CHILDREN, FEW_CHILDREN = 6, 1  # a start and round; few for a level, or where the first starts all agree
AGREEING = 3  # the fewest starts whose agreement counts
CHILD_ITERATIONS, LEVEL_CHILD_ITERATIONS = 20, 5  # shakes of the best child
CHILD_SECONDS, ANNEALING_SECONDS = 0.03, 1e-4  # the latter for each start of each project
LEVEL_EFFORT = 0.2  # of the annealing of a schedule
WHAT_IF_CHILDREN, WHAT_IF_MARGINS = 2, 2
SCHEDULE_CHILDREN = 2  # by recombination, beside those of annealing
MATES = 5
POOL, DISTANCE = 16, 14  # the least size of the elite pool, and the items in which its members differ
LARGEST_POOL = 128


@dataclass(frozen=True)
class Incumbent:
    items: list[int] = field(default_factory=list)
    loss: float | None = None


@dataclass(frozen=True)
class State(WholeState):
    incumbents: list[Incumbent] = field(default_factory=list)  # by start
    pool: pa.Table = field(default_factory=lambda: solution_table([]))  # good portfolios that are unlike each other
    agreed_loss: float | None = None  # which all starts of the first round found, each on its own


class Search(NamedTuple):
    start: list[int]
    level: float | Literal["highest"] | None
    keys: tuple[int, ...]
    mates: Sequence[Ints] = ()
    children: int = CHILDREN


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

    @cached_property
    def recombines(self) -> bool:
        rules = self.problem.constraints
        return bool((~rules.forced & ~rules.banned).sum() > FEW_ITEMS) and not rules.is_long_schedule

    @cached_property
    def recombination(self) -> "Recombination":
        from distsim.search.local.whole.recombination import Recombination

        return Recombination(self.local_search)

    @cached_property
    def rescheduling(self) -> "Rescheduling | None":
        if (options := self.problem.constraints.moves.start_options) is None:
            return None
        from distsim.search.local.whole.rescheduling import Rescheduling

        return Rescheduling(self.local_search, options)

    def warm(self) -> None:
        super().warm()
        if self.rescheduling:
            self.rescheduling.children(self.local_search.subproblem(None), NO_ITEMS, (0,), 0)
        if self.recombines:
            self.recombination.children(self.local_search.subproblem(None), [NO_ITEMS], (0,), 1)

    def expected_seconds(self) -> float:
        shakes = self.settings.iterations or (CHILD_ITERATIONS if self.recombines else ITERATIONS)
        a_start = shakes * (3e-4 + 2e-7 * len(self.problem.ids)) + self.recombines * CHILDREN * CHILD_SECONDS
        a_start += ANNEALING_SECONDS * len(self.problem.ids) * bool(self.problem.constraints.moves.start_options)
        return (self.settings.rounds or 5) * self.starts(STARTS) * self.unit_scale * a_start

    def start(self) -> State:
        return State()

    def plan(self, state: State, round_number: int) -> list[Unit]:
        rng, units = generator(self.settings.seed, "mates", round_number), []
        members, groups = portfolios_in(state.pool), state.pool["group"].to_numpy()
        agreed, best = state.agreed_loss, state.archive.first_loss
        is_easy = agreed is not None and best is not None and math.isclose(agreed, best)
        children = FEW_CHILDREN if is_easy else CHILDREN
        for number, own in enumerate(state.incumbents or [Incumbent()] * self.starts(STARTS)):
            group, margin = self.margin_for(state, number)
            mates = [members[row].items for row in rng.permutation(np.flatnonzero(groups == group))[:MATES]]
            search = Search(own.items or state.hint, None, (number, round_number), mates, children)
            units.append(Unit([search], group, margin))
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Found:
        found, counts = list[Solution](), Counter[str]()
        for search in unit.searches:
            found += self._advance(search, unit.margin, counts)
        return Found(solution_table(sorted(found, key=lambda each: each.rank), unit.group), counts=dict(counts))

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        tables = [output.table for output in outputs]
        state = self.merged(state, tables, evaluator)
        if self.recombines:
            size = min(max(len(outputs), POOL), LARGEST_POOL)
            state = replace(state, pool=merge_diverse([state.pool, *tables], size, DISTANCE))
        if not state.incumbents:
            state = replace(state, agreed_loss=_agreed_loss(tables))
        return replace(state, incumbents=[_next_incumbent(state, at, table) for at, table in enumerate(tables)])

    def phase(self, state: State) -> int | None:
        return state.empty_rounds if state.archive.table.num_rows else None

    def outcome(self, state: State) -> Outcome:
        notes = [THINNED] if state.archive.is_thinned and not (self.job.levels or self.job.points) else []
        return Outcome(portfolios_in(state.archive.table), unreachable=self.unreachable(state), notes=notes)

    def near(self, start: Ints) -> Outcome:
        searches = (Search(start.tolist(), None, (at,), (), WHAT_IF_CHILDREN) for at in range(WHAT_IF_MARGINS))
        found = (
            self._advance(search, margin, Counter())
            for search, margin in zip(searches, margins(self.problem), strict=False)
        )
        return Outcome([each.portfolio for own in found for each in best_solutions(own, self.settings.top)])

    def _advance(self, search: Search, margin: float, counts: Counter[str]) -> list[Solution]:
        start, is_level = np.array(search.start, dtype=np.int64), isinstance(search.level, float)
        level, toward = (None, MEAN) if search.level == "highest" else (search.level, OBJECTIVE)
        usual, children = LEVEL_ITERATIONS if is_level else ITERATIONS, []
        parents, count = [start, *search.mates], FEW_CHILDREN if is_level else search.children
        if self.rescheduling:
            effort = (LEVEL_EFFORT if is_level else 1.0) * self.unit_scale
            children = self.rescheduling.children(
                self.local_search.subproblem(level, margin, toward), start, search.keys, effort
            )
            parents, count = [*(each.portfolio.items for each in children[:1]), *parents], min(count, SCHEDULE_CHILDREN)
        if self.recombines:
            subproblem = self.local_search.subproblem(level, margin, toward)
            children += self.recombination.children(subproblem, parents, search.keys, count * self.unit_scale)
            counts["children"] += count * self.unit_scale
        if self.rescheduling:
            children.sort(key=lambda each: -each.mean if toward == MEAN else each.loss)
        if children:
            start, usual = children[0].portfolio.items, LEVEL_CHILD_ITERATIONS if is_level else CHILD_ITERATIONS
        shakes = self.settings.iterations or usual // self.move_cost * self.unit_scale
        if toward == MEAN:
            found = self.local_search.max_mean(start, search.keys, shakes, margin)
        else:
            found = self.local_search.improve(start, level, search.keys, shakes, None, margin)
        counts.update(shakes=shakes, neighbourhoods=self.local_search.scans)
        return found + children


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


def _agreed_loss(tables: list[pa.Table]) -> float | None:
    """The loss of every start's best, if enough starts ran and all found the same."""
    if len(tables) < AGREEING or not all(table.num_rows for table in tables):
        return None
    losses = [table["loss"][0].as_py() for table in tables]
    return losses[0] if math.isclose(min(losses), max(losses)) else None


def _next_incumbent(state: State, number: int, own: pa.Table) -> Incumbent:
    """A start goes on from its own best while that improves. Then it turns to the best of all, or starts afresh."""
    before = state.incumbents[number].loss if state.incumbents else None
    if not own.num_rows or (before is not None and own["loss"][0].as_py() >= before):
        own = state.archive.table.slice(0, (number + state.archive.progress.rounds) % 2)
    return Incumbent(own["items"][0].as_py(), own["loss"][0].as_py()) if own.num_rows else Incumbent()
