"""`vns` for whole items: starts that recombine the members of a shared elite pool, and shake their best child."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats, Ints
from distsim.problem.portfolio import NO_ITEMS, Portfolio, Solution
from distsim.search.archive import CAPACITY, THINNED, best_solutions, merge_diverse
from distsim.search.criteria import MEAN, OBJECTIVE
from distsim.search.levels import even_levels, level_count
from distsim.search.local.interface import SHAKE_KEYS
from distsim.search.strategy import Found, Job, OnwardSearch, Outcome, Strategy
from distsim.search.tables import portfolios_in, solution_table
from distsim.search.whole_search import WholeSearch, WholeState
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.scenarios import margins
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

if TYPE_CHECKING:
    from distsim.search.local.whole.recombination import Recombination
    from distsim.search.local.whole.rescheduling import Rescheduling

# The size of a round.
STARTS = 4
POINTS = 50  # levels of a frontier, unless the job gives a number
LEVELS_PER_UNIT = 8
FRESH_ROUNDS = 2  # in which a frontier's levels start from nothing rather than from the front
ROOM_PER_LEVEL = 20  # in the archive, so that thinning leaves the best of each level

# The shakes of one start in one round. A level of a frontier gets fewer, as its neighbours help it.
SHAKES = 200
LEVEL_SHAKES = 25
CHILD_SHAKES = 20  # of the best child, which has been searched already
LEVEL_CHILD_SHAKES = 5
ONWARD_SHAKES = 10  # from a portfolio that other scenarios gave,
BRIEF_SHAKES = 3  # and on a sample of more than
MANY_SCENARIOS = 50_000

# The children of one start in one round.
FEW_ITEMS = 40  # up to this many free items, every one is in the neighbourhood, and shaking alone is enough
CHILDREN = 6
FEW_CHILDREN = 1  # for a level, or where the first starts all agree
AGREEING = 3  # the fewest starts whose agreement counts
SCHEDULE_CHILDREN = 2  # by recombination, beside those of annealing
LEVEL_ANNEALING = 0.2  # a level's share of the usual annealing of a schedule
BRIEF_CHILDREN = 2  # on `MANY_SCENARIOS`
WHAT_IF_CHILDREN = 2
WHAT_IF_MARGINS = 2

# The elite pool, which has a place for each start within these bounds.
SMALLEST_POOL = 16
LARGEST_POOL = 128
DISTANCE = 14  # items in which any two members differ
MATES = 5  # members that a start recombines with

# What a search takes, roughly.
USUAL_ROUNDS = 5
SHAKE_SECONDS = 3e-4
SHAKE_ITEM_SECONDS = 2e-7  # more for each item
CHILD_SECONDS = 0.03
ANNEALING_SECONDS = 1e-4  # for each start of each project


Level = float | Literal["highest"] | None  # a least mean; the top end of a front; or no level at all


@dataclass(frozen=True)
class Incumbent:
    items: list[int] = field(default_factory=list)
    loss: float | None = None


@dataclass(frozen=True)
class State(WholeState):
    incumbents: list[Incumbent] = field(default_factory=list)  # by start
    pool: pa.Table = field(default_factory=lambda: solution_table([]))  # good portfolios that are unlike each other
    agreed_loss: float | None = None  # which all starts of the first round found, each on its own


class StartSearch(NamedTuple):
    start: list[int]
    level: Level
    keys: tuple[int, ...]
    mates: Sequence[Ints] = ()
    children: int = CHILDREN
    most_shakes: int = SHAKES

    @property
    def is_inner_level(self) -> bool:
        return isinstance(self.level, float)

    @property
    def min_mean(self) -> float | None:
        return None if self.level == "highest" else self.level

    @property
    def toward(self) -> int:
        return MEAN if self.level == "highest" else OBJECTIVE


class Unit(NamedTuple):
    searches: list[StartSearch]
    group: int
    margin: float


class WholeVns(WholeSearch[State, Unit, Found]):
    """The search for one best portfolio."""

    name = "vns"
    state_type = State
    fits_scenarios = True
    merges_part_of_first_round = True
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
        rounds = self.settings.rounds or USUAL_ROUNDS
        return rounds * self.starts(STARTS) * self.unit_scale * self._seconds_per_start()

    def start(self) -> State:
        return State()

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Plans a unit for each start: its incumbent, and some mates from its own group of the pool."""
        rng = generator(self.settings.seed, "mates", round_number)
        members = portfolios_in(state.pool)
        groups = state.pool["group"].to_numpy()
        children = FEW_CHILDREN if _is_easy(state) else CHILDREN
        incumbents = state.incumbents or [Incumbent()] * self.starts(STARTS)
        units = []
        for number, incumbent in enumerate(incumbents):
            group, margin = self.margin_for(state, number)
            rows = rng.permutation(np.flatnonzero(groups == group))[:MATES]
            mates = [members[row].items for row in rows]
            search = StartSearch(incumbent.items or state.hint, None, (number, round_number), mates, children)
            units.append(Unit([search], group, margin))
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Found:
        found: list[Solution] = []
        counts: Counter[str] = Counter()
        for search in unit.searches:
            found += self._advance(search, unit.margin, counts)
        return Found(solution_table(sorted(found, key=lambda each: each.rank), unit.group), counts=dict(counts))

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        """Updates the archive and the pool, and chooses where each start goes on from."""
        tables = [output.table for output in outputs]
        state = self.merged(state, tables, evaluator)
        if self.recombines:
            size = min(max(len(outputs), SMALLEST_POOL), LARGEST_POOL)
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
        portfolios = []
        for number, margin in enumerate(margins(self.problem)[:WHAT_IF_MARGINS]):
            search = StartSearch(start.tolist(), None, (number,), children=WHAT_IF_CHILDREN)
            found = self._advance(search, margin, Counter())
            portfolios += [each.portfolio for each in best_solutions(found, self.settings.top)]
        return Outcome(portfolios)

    def go_on(self, search: OnwardSearch, cache: WeightCache) -> list[Solution]:
        is_brief = (self.settings.scenarios or 0) > MANY_SCENARIOS
        effort = (BRIEF_CHILDREN, BRIEF_SHAKES) if is_brief else (CHILDREN, ONWARD_SHAKES)
        start = StartSearch(search.start.tolist(), search.level, search.keys, search.mates, *effort)
        return self._advance(start, search.margin, cache.counts)

    def entrants(self, portfolio: Portfolio, level: float | None, margin: float) -> Ints:
        from distsim.search.local.whole.quadratic_model import QuadraticModel

        subproblem = self.local_search.subproblem(level, margin)
        costs = QuadraticModel(self.local_search).reduced_costs(subproblem, portfolio.items)
        allowed = np.flatnonzero(~self.problem.constraints.banned)
        return allowed[np.argsort(costs[allowed], kind="stable")]

    def _advance(self, search: StartSearch, margin: float, counts: Counter[str]) -> list[Solution]:
        """Shakes the best child, or the start itself if there are no children. Gives all that was found."""
        start = np.array(search.start, dtype=np.int64)
        children = self._children(search, start, margin, counts)
        if children:
            start = children[0].portfolio.items
        shakes = self._shakes(search, is_from_child=bool(children))
        if search.toward == MEAN:
            found = self.local_search.max_mean(start, search.keys, shakes, margin)
        else:
            found = self.local_search.improve(start, search.min_mean, search.keys, shakes, None, margin)
        counts.update(shakes=shakes, neighbourhoods=self.local_search.scans)
        return found + children

    def _children(self, search: StartSearch, start: Ints, margin: float, counts: Counter[str]) -> list[Solution]:
        """Gives those of annealing a schedule and those of recombination, best first."""
        children = []
        parents = [start, *search.mates]
        if self.rescheduling:
            subproblem = self.local_search.subproblem(search.min_mean, margin, search.toward)
            children = self.rescheduling.children(subproblem, start, search.keys, self._annealing_effort(search))
            if children:
                parents.insert(0, children[0].portfolio.items)
        if self.recombines:
            subproblem = self.local_search.subproblem(search.min_mean, margin, search.toward)
            count = self._recombinations(search)
            children += self.recombination.children(subproblem, parents, search.keys, count)
            counts["children"] += count
        if self.rescheduling:
            children.sort(key=lambda each: -each.mean if search.toward == MEAN else each.loss)
        return children

    def _annealing_effort(self, search: StartSearch) -> float:
        share = LEVEL_ANNEALING if search.is_inner_level else 1.0
        return share * self.unit_scale

    def _recombinations(self, search: StartSearch) -> int:
        count = FEW_CHILDREN if search.is_inner_level else search.children
        if self.rescheduling:
            count = min(count, SCHEDULE_CHILDREN)
        return count * self.unit_scale

    def _shakes(self, search: StartSearch, is_from_child: bool) -> int:
        """Costlier moves mean fewer shakes, so that a unit takes about as long."""
        if self.settings.iterations:
            return self.settings.iterations
        if is_from_child:
            usual = LEVEL_CHILD_SHAKES if search.is_inner_level else CHILD_SHAKES
        else:
            usual = LEVEL_SHAKES if search.is_inner_level else SHAKES
        return min(usual // self.move_cost, search.most_shakes) * self.unit_scale

    def _seconds_per_start(self) -> float:
        size = len(self.problem.ids)
        shakes = self.settings.iterations or (CHILD_SHAKES if self.recombines else SHAKES)
        seconds = shakes * (SHAKE_SECONDS + SHAKE_ITEM_SECONDS * size)
        if self.recombines:
            seconds += CHILDREN * CHILD_SECONDS
        if self.problem.constraints.moves.start_options:
            seconds += ANNEALING_SECONDS * size
        return seconds


class LevelVns(WholeVns):
    """A frontier level by level. Each level starts from the best portfolio that any level has found for it."""

    def expected_seconds(self) -> float:
        return super().expected_seconds() * level_count(self.job, POINTS) * LEVEL_SHAKES / (STARTS * SHAKES)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Plans the same number of units for each end of the front, and for each batch of the levels between."""
        batches = self._batches(state, round_number)
        starts = self.settings.starts or math.ceil(self.units_a_round(1) / len(batches))
        group, margin = self.margin_for(state, 0)
        units = []
        for number, batch in enumerate(batches):
            for start in range(starts):
                searches = [
                    StartSearch(items, level, keys=(number, round_number, start, at))
                    for at, (items, level) in enumerate(batch)
                ]
                units.append(Unit(searches, group, margin))
        return units

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        capacity = max(CAPACITY, ROOM_PER_LEVEL * level_count(self.job, 0))
        return self.merged(state, [output.table for output in outputs], evaluator, capacity)

    def _batches(self, state: State, round_number: int) -> list[list[tuple[list[int], Level]]]:
        """Gives pairs of a start and a level: the top end alone, the low end alone, and then the inner levels."""
        front = state.archive.table
        means = front["mean"].to_numpy()

        def start_at(row: int) -> list[int]:
            items = front["items"][row].as_py() if 0 <= row < len(means) else []
            return items or state.hint

        inner: list[tuple[list[int], Level]] = []
        for level in self._inner_levels(means):
            start = state.hint if round_number < FRESH_ROUNDS else start_at(int(np.searchsorted(means, level)))
            inner.append((start, level))
        return [
            [(start_at(len(means) - 1), "highest")],
            [(start_at(0), None)],
            *(inner[at : at + LEVELS_PER_UNIT] for at in range(0, len(inner), LEVELS_PER_UNIT)),
        ]

    def _inner_levels(self, means: Floats) -> list[float]:
        """Gives the job's levels, or even ones between the front's ends. Those above a front wait for it to grow."""
        levels = list(self.job.levels or ())
        if not len(means):
            return levels
        if not levels:
            levels = np.unique(even_levels(self.job, means[0], means[-1], POINTS)[1:-1]).tolist()
        return [level for level in levels if level <= means[-1]]


def _is_easy(state: State) -> bool:
    """Whether all starts of the first round found the same loss, and nothing has beaten it since."""
    best = state.archive.first_loss
    return state.agreed_loss is not None and best is not None and math.isclose(state.agreed_loss, best)


def _agreed_loss(tables: list[pa.Table]) -> float | None:
    """Gives the loss of every start's best, if enough starts ran and all found the same."""
    if len(tables) < AGREEING or not all(table.num_rows for table in tables):
        return None
    losses = [table["loss"][0].as_py() for table in tables]
    return losses[0] if math.isclose(min(losses), max(losses)) else None


def _next_incumbent(state: State, number: int, own: pa.Table) -> Incumbent:
    """A start goes on from its own best while that improves. Then it turns to the best of all, or starts afresh."""
    before = state.incumbents[number].loss if state.incumbents else None
    has_stalled = not own.num_rows or (before is not None and own["loss"][0].as_py() >= before)
    if not has_stalled:
        return _first_of(own)
    joins_best = (number + state.archive.progress.rounds) % 2 == 1
    if joins_best and state.archive.table.num_rows:
        return _first_of(state.archive.table)
    return Incumbent()


def _first_of(table: pa.Table) -> Incumbent:
    return Incumbent(table["items"][0].as_py(), table["loss"][0].as_py())
