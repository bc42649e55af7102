"""Covers as rounds of units: subtrees of the exact search, with local search and an integer program beside them.

The first round tries for the whole front at once, which is enough for most tables. After it, one tree is searched
for each point in turn, from the smallest size up: each point found sharply limits the redundancy in the next tree.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, cast

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.measures import WITHIN_BUDGET
from distsim.models.coverage import Coverage
from distsim.models.views import ProjectStarts
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.search.covers import listing, tuning
from distsim.search.covers.confidence import ConfidenceTest
from distsim.search.covers.first_bound import smallest_cover
from distsim.search.covers.front import Front
from distsim.search.covers.swaps import new_swaps, swap_until_covered
from distsim.search.covers.tree import Subtree, Tree, subtree_table, subtrees_in
from distsim.search.covers.walk import pick_sizes, pick_start, walk
from distsim.search.open_nodes import OpenNodes
from distsim.search.stopping import NoImprovement
from distsim.search.strategy import Found, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache


@dataclass(frozen=True)
class State:
    open: pa.Table  # of subtrees
    front: pa.Table
    fewest: int  # every size below this has been dealt with
    varying: list[int] | None = None  # the projects that probes could not prove core or exterior
    progress: NoImprovement = field(default_factory=NoImprovement)
    walk_progress: NoImprovement = field(default_factory=NoImprovement)


@dataclass(frozen=True)
class Unit:
    kind: Literal["tree", "walk", "program", "probe"]
    fewest: int
    work: int = 0
    limits: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    table: pa.Table = None  # a tree's subtrees, or a probe's front
    projects: list[int] = field(default_factory=list)  # a walk's start, or those to probe
    size: int = 0  # a walk's, or for a second program the smallest known
    keys: tuple[int, ...] = ()


@dataclass
class Output(Found):
    kind: str
    open: pa.Table | None = None
    taken: list[tuple[int, ...]] = field(default_factory=list)  # the keys of the subtrees that it was given
    fewest: int = 0
    varying: list[int] = field(default_factory=list)


class Covers(Strategy[State, Unit, Output]):
    name = "covers"
    state_type = State

    @property
    def keys(self) -> tuple[str, ...]:
        keys = ("starts", "width", "local_search", "first_bound", "sorting")
        return (*keys, "max_ties") if self.job.is_frontier else keys

    @cached_property
    def tree(self) -> Tree:
        accepts = ConfidenceTest(self.problem) if WITHIN_BUDGET in self.problem.limits else None
        return Tree(self._covers, self.problem.constraints, self.settings.sorting, accepts)

    @cached_property
    def nodes(self) -> OpenNodes[Subtree]:
        return OpenNodes(lambda subtree: (*subtree.held.tolist(), len(subtree.candidates)), self.width)

    def warm(self) -> None:
        tree = self.tree
        tree.search(tree.root, np.full(tree.levels, -1), 0)
        state = new_swaps(tree.instance, tree.lists, np.zeros(1, dtype=np.int64), 0, np.zeros(1, dtype=np.uint64))
        swap_until_covered(tree.instance, tree.lists, state, 0, 0)

    def expected_seconds(self) -> float:
        """The tree grows about as the options for a requirement, to the power of the projects in a small cover."""
        projects, requirements = self._covers.shape
        density = float(np.clip(self._covers.mean(), 1e-9, 0.999))
        depth = min(np.log1p(density * requirements) / -np.log1p(-density), requirements)
        log_nodes = min(0.5 * depth * np.log1p(density * projects), 50)  # capped, so that it cannot overflow
        return float(min(tuning.NODE_SECONDS * np.exp(log_nodes), tuning.MOST_SECONDS))

    def start(self) -> State:
        return State(subtree_table([self.tree.root]), Front(1).to_table(), self.problem.constraints.min_items)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Shares out the open subtrees, with the integer program and walks beside them. Probes follow the last tree."""
        front = self._front(state.front)
        if not state.open.num_rows:
            return self._probes(state, front)
        waiting = state.open
        work = min(tuning.FIRST_WORK * 2**round_number, tuning.MOST_WORK)
        if self.phase(state) is not None:
            waiting = subtree_table(self.nodes.half(subtrees_in(waiting), round_number))
            work *= self.unit_scale
        trees = self._trees(waiting, state.fewest, front, work)
        units = self._programs(state, front, round_number) + trees
        if round_number >= tuning.FIRST_WALK_ROUND and len(trees) > 1 and self.settings.local_search and front.points:
            units += self._walks(state, front, round_number, work)
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        tree = self.tree
        found = Front(self._most_listed)
        output = Output(None, unit.kind)
        tree.reset(unit.fewest)
        if unit.kind == "tree":
            subtrees = subtrees_in(unit.table)
            output.taken = [self.nodes.key(subtree) for subtree in subtrees]
            output.open = subtree_table(tree.advance(subtrees, unit.limits, found, unit.work))
        elif unit.kind == "walk":
            rng = generator(self.settings.seed, "covers", *unit.keys)
            walk(tree, np.array(unit.projects), unit.size, unit.limits, rng, found, unit.work)
        elif unit.kind == "program":
            output.fewest = self._first_bound(found, unit.size)
        else:
            front = self._front(unit.table)
            output.varying = [each for each in unit.projects if listing.may_vary(tree, front, each, tuning.PROBE_WORK)]
        output.table = found.to_table()
        output.counts = {"tree_nodes": tree.nodes}
        return output

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Adds what was found to the front, and begins the next point's tree when this one is done."""
        if outputs[0].kind == "probe":
            return replace(state, varying=[project for output in outputs for project in output.varying])
        front = self._front(state.front)
        improving_kinds = self._add_outputs(front, outputs)
        fewest = max(state.fewest, *(output.fewest for output in outputs))
        waiting = self._still_open(state, outputs)
        if not state.progress.rounds:
            if waiting:  # the try for the whole front at once has failed
                waiting = self._new_tree(front, fewest)
        elif not waiting and self.job.is_frontier and (proved := front.next_point(fewest)):
            fewest = proved.size + 1
            if proved.redundancy:  # or else no larger cover can be efficient
                waiting = self._new_tree(front, fewest)
        # Dealt out in this order, every unit gets large subtrees as well as small ones, and starts with the small.
        waiting.sort(key=lambda subtree: (len(subtree.held), len(subtree.candidates)))
        return replace(
            state,
            open=subtree_table(waiting),
            front=front.to_table(),
            fewest=fewest,
            progress=state.progress.after(bool(improving_kinds)),
            walk_progress=state.walk_progress.after("walk" in improving_kinds),
        )

    def phase(self, state: State) -> int | None:
        return state.fewest if self.width and self.nodes.alternate(subtrees_in(state.open)) else None

    def has_settled(self, state: State) -> bool:
        return state.progress.has_lasted(tuning.STALE_ROUNDS) and bool(state.open.num_rows)

    def outcome(self, state: State) -> Outcome:
        front = self._front(state.front)
        outcome = Outcome([], proved=not state.open.num_rows)
        if not front.points:
            if outcome.proved:
                outcome.warnings.append("no set of projects that keeps to the rules covers every requirement")
            else:
                outcome.warnings.append("the search stopped before it met a cover within the rules; raise time_limit")
            return outcome
        self._list_covers(outcome, front, state.fewest)
        if not outcome.proved:
            self._say_what_is_proved(outcome, front, state.fewest)
        if self.job.is_frontier and self.problem.constraints.moves.start_options is None:
            varying = None if state.varying is None else np.isin(np.arange(len(self.problem.ids)), state.varying)
            outcome.sections.append(listing.classes(self.problem.ids, front, outcome.proved, varying))
        return outcome

    def best(self, state: State) -> float | None:
        points = self._front(state.front).points
        if not points:
            return None
        return points[-1].redundancy if self.job.is_frontier else points[0].size

    @property
    def best_label(self) -> str:
        return "redundancy" if self.job.is_frontier else "size"

    @property
    def _covers(self) -> np.ndarray:
        model = self.problem.model
        if isinstance(model, ProjectStarts):
            return cast(Coverage, model.whole).covers[model.origins]
        return cast(Coverage, model).covers

    @property
    def _most_listed(self) -> int:
        return self.settings.max_ties if self.job.is_frontier else self.settings.top

    def _front(self, table: pa.Table) -> Front:
        return Front.from_table(table, self._most_listed)

    def _wanted(self, front: Front) -> list[list[int]]:
        """Gives the size and redundancy of each point that the job asks for."""
        return front.pairs if self.job.is_frontier else front.pairs[:1]

    def _new_tree(self, front: Front, fewest: int) -> list[Subtree]:
        front.forget_counts(fewest)
        return [self.tree.root]

    def _trees(self, waiting: pa.Table, fewest: int, front: Front, work: int) -> list[Unit]:
        count = waiting.num_rows
        if count == 1:
            work = tuning.FIRST_WORK  # just enough to split it
        limits = front.next_limits(self.tree.levels, fewest)
        shares = min(self.starts(tuning.TREE_UNITS), count)
        return [Unit("tree", fewest, work, limits, waiting.take(np.arange(at, count, shares))) for at in range(shares)]

    def _programs(self, state: State, front: Front, round_number: int) -> list[Unit]:
        """Plans the integer program in its two rounds, if the smallest size is still open then."""
        entries = self._covers.sum()
        if not self.settings.first_bound or entries > tuning.MOST_PROGRAM_ENTRIES:
            return []
        if round_number == tuning.PROGRAM_ROUND and state.fewest == self.problem.constraints.min_items:
            return [Unit("program", state.fewest)]
        is_second_look = round_number == tuning.SECOND_PROGRAM_ROUND and entries > tuning.FEW_PROGRAM_ENTRIES
        if is_second_look and front.points and front.points[0].size > state.fewest:
            return [Unit("program", state.fewest, size=front.points[0].size)]
        return []

    def _walks(self, state: State, front: Front, round_number: int, work: int) -> list[Unit]:
        """Plans as many walks as trees while they pay, and then fewer."""
        count = self.starts(tuning.TREE_UNITS)
        if state.walk_progress.stalled >= tuning.WALK_PATIENCE:
            count = max(count // tuning.IDLE_WALK_PART, 1)
        levels = self.tree.levels
        limits = front.limits(levels) if self.job.is_frontier else front.next_limits(levels, 0)
        rng = generator(self.settings.seed, "cover walks", round_number)
        units = []
        for number, size in enumerate(pick_sizes(front, limits, state.fewest, count, rng)):
            start = pick_start(front, size, rng)
            keys = (round_number, number)
            units.append(Unit("walk", state.fewest, work, limits, projects=start, size=size, keys=keys))
        return units

    def _probes(self, state: State, front: Front) -> list[Unit]:
        """Where ties were too many to count, each project that seems core or exterior is put to the test."""
        if not self.job.is_frontier or state.varying is not None or not listing.is_counted_out(front):
            return []
        projects = listing.unvaried(front)
        return [
            Unit("probe", front.points[0].size, table=state.front, projects=projects[at : at + tuning.PROBES_PER_UNIT])
            for at in range(0, max(len(projects), 1), tuning.PROBES_PER_UNIT)
        ]

    def _first_bound(self, found: Front, known: int) -> int:
        """Adds HiGHS's smallest cover to `found`, and gives its bound on the size."""
        cover, fewest = smallest_cover(self._covers, self.problem.constraints, known)
        if cover is not None and self._is_allowed(cover):
            redundancy = self._covers[cover].sum() - self._covers.shape[1]
            found.add_found(np.array([[len(cover), redundancy, *cover]]), len(self._covers), is_counted=False)
        return fewest

    def _is_allowed(self, cover: Ints) -> bool:
        if len(cover) >= self.tree.levels - 1:
            return False
        if self.tree.accepts is not None and not self.tree.accepts(cover):
            return False
        return not broken_rules(self.problem, Portfolio.of(cover))

    def _add_outputs(self, front: Front, outputs: list[Output]) -> set[str]:
        """Adds their covers to `front`, and gives the kinds of unit that improved it."""
        kinds = set()
        for output in outputs:
            before = self._wanted(front)
            front.add(self._front(output.table).points)
            if self._wanted(front) != before:
                kinds.add(output.kind)
        return kinds

    def _still_open(self, state: State, outputs: list[Output]) -> list[Subtree]:
        """Gives what the units left of their subtrees and, in a wide search, the subtrees that no unit took."""
        waiting = []
        for output in outputs:
            if output.open is not None:
                waiting += subtrees_in(output.open)
        if self.width:
            taken = [key for output in outputs for key in output.taken]
            waiting += self.nodes.without(subtrees_in(state.open), taken)
        return waiting

    def _list_covers(self, outcome: Outcome, front: Front, fewest: int) -> None:
        if self.job.is_frontier:
            points = front.points
            key = "max_ties"
            remarks = outcome.warnings
        else:
            points = front.points[:1]
            key = "top"
            remarks = outcome.notes
        for point in points:
            outcome.portfolios += listing.listed(point, self._most_listed)
            is_complete = outcome.proved or point.size < fewest
            if left_out := listing.ties_left_out(point, self._most_listed, key, is_complete):
                remarks.append(left_out)

    def _say_what_is_proved(self, outcome: Outcome, front: Front, fewest: int) -> None:
        outcome.warnings.append(
            "not proved: the search stopped early, so a better or tied portfolio may exist; "
            "a longer time_limit lets it go on"
        )
        if fewest > front.points[0].size:
            outcome.notes.append(f"the front is proved, ties included, for sizes up to {fewest - 1}")
        elif fewest > self.problem.constraints.min_items:
            outcome.notes.append(f"it is proved that no cover has fewer than {fewest} projects")
