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
from distsim.search.covers import listing
from distsim.search.covers.confidence import ConfidenceTest
from distsim.search.covers.first_bound import MOST_ENTRIES, smallest_cover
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

FIRST_WORK = 10_000_000  # of a unit; it doubles each round
MOST_WORK = 80_000_000
TREE_UNITS = 6
STALE_ROUNDS = 25  # without a better front, and so without much hope of a proof
PROBES_A_UNIT = 8
PROBE_WORK = 20_000_000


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
    size: int = 0
    keys: tuple[int, ...] = ()


@dataclass
class Output(Found):
    kind: str
    open: pa.Table | None = None
    taken: list[tuple[int, ...]] = field(default_factory=list)  # the keys of the subtrees that it was given
    fewest: int = 0
    varying: list[int] = field(default_factory=list)


class Covers(Strategy[State, Unit, Output]):
    name, state_type = "covers", State

    @property
    def keys(self) -> tuple[str, ...]:
        return ("starts", "width", "local_search", "first_bound", "sorting", *["max_ties"] * self.job.is_frontier)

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
        return float(min(3e-8 * np.exp(min(0.5 * depth * np.log1p(density * projects), 50)), 40.0))

    def start(self) -> State:
        return State(subtree_table([self.tree.root]), Front(1).to_table(), self.problem.constraints.min_items)

    def plan(self, state: State, round_number: int) -> list[Unit]:
        front, waiting, fewest = self._front(state.front), state.open, state.fewest
        if not waiting.num_rows:
            return self._probes(state, front)
        work = min(FIRST_WORK << min(round_number, 10), MOST_WORK)
        if self.phase(state) is not None:
            waiting, work = subtree_table(self.nodes.half(subtrees_in(waiting), round_number)), work * self.unit_scale
        shares = min(self.starts(TREE_UNITS), count := waiting.num_rows)
        # A lone subtree gets just enough work to split it.
        tree = Unit("tree", fewest, work if count > 1 else FIRST_WORK, front.next_limits(self.tree.levels, fewest))
        units = [replace(tree, table=waiting.take(np.arange(at, count, shares))) for at in range(shares)]
        # HiGHS takes longer to start than the first two rounds take, and they may well settle the smallest size.
        is_wanted = round_number == 2 and self.settings.first_bound and fewest == self.problem.constraints.min_items
        if is_wanted and self._covers.sum() <= MOST_ENTRIES:
            units.insert(0, Unit("program", fewest))
        if round_number > 1 and shares > 1 and self.settings.local_search and front.points:
            units += self._walks(state, front, round_number, work)
        return units

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        tree, found, output = self.tree, Front(self._room), Output(None, unit.kind)
        tree.reset(unit.fewest)
        if unit.kind == "tree":
            output.taken = list(map(self.nodes.key, subtrees := subtrees_in(unit.table)))
            output.open = subtree_table(tree.advance(subtrees, unit.limits, found, unit.work))
        elif unit.kind == "walk":
            rng = generator(self.settings.seed, "covers", *unit.keys)
            walk(tree, np.array(unit.projects), unit.size, unit.limits, rng, found, unit.work)
        elif unit.kind == "program":
            output.fewest = self._first_bound(found)
        else:
            front = self._front(unit.table)
            output.varying = [each for each in unit.projects if listing.may_vary(tree, front, each, PROBE_WORK)]
        output.table, output.counts = found.to_table(), {"tree_nodes": tree.nodes}
        return output

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        if outputs[0].kind == "probe":
            return replace(state, varying=[project for output in outputs for project in output.varying])
        front, fewest, improvers = (
            self._front(state.front),
            max(state.fewest, *(each.fewest for each in outputs)),
            set(),
        )
        for output in outputs:
            before = self._wanted(front)
            front.add(self._front(output.table).points)
            if self._wanted(front) != before:
                improvers.add(output.kind)
        waiting = [each for output in outputs if output.open is not None for each in subtrees_in(output.open)]
        if self.width:
            waiting += self.nodes.without(subtrees_in(state.open), (key for output in outputs for key in output.taken))
        if not state.progress.rounds:
            waiting = waiting and self._new_tree(front, fewest)
        elif not waiting and self.job.is_frontier and (point := front.next_point(fewest)):
            fewest = point.size + 1
            waiting = self._new_tree(front, fewest) if point.redundancy else []
        # Dealt out in this order, every unit gets large subtrees as well as small ones, and starts with the small.
        waiting.sort(key=lambda subtree: (len(subtree.held), len(subtree.candidates)))
        progress = state.progress.after(bool(improvers)), state.walk_progress.after("walk" in improvers)
        return State(subtree_table(waiting), front.to_table(), fewest, state.varying, *progress)

    def phase(self, state: State) -> int | None:
        return state.fewest if self.width and self.nodes.alternate(subtrees_in(state.open)) else None

    def has_settled(self, state: State) -> bool:
        return state.progress.has_lasted(STALE_ROUNDS) and bool(state.open.num_rows)

    def outcome(self, state: State) -> Outcome:
        front, fewest, is_frontier = self._front(state.front), state.fewest, self.job.is_frontier
        outcome = Outcome([], proved=not state.open.num_rows)
        key, most = "max_ties" if is_frontier else "top", self._room
        for point in front.points if is_frontier else front.points[:1]:
            outcome.portfolios += listing.listed(point, most)
            if left_out := listing.ties_left_out(point, most, key, outcome.proved or point.size < fewest):
                (outcome.warnings if is_frontier else outcome.notes).append(left_out)
        if not front.points:
            outcome.warnings.append("no set of projects that keeps to the rules covers every requirement")
            if not outcome.proved:
                outcome.warnings[:] = ["the search stopped before it met a cover within the rules; raise time_limit"]
            return outcome
        if not outcome.proved:
            outcome.warnings.append(
                "not proved: the search stopped early, so a better or tied portfolio may exist; "
                "a longer time_limit lets it go on"
            )
            if fewest > front.points[0].size:
                outcome.notes.append(f"the front is proved, ties included, for sizes up to {fewest - 1}")
            elif fewest > self.problem.constraints.min_items:
                outcome.notes.append(f"it is proved that no cover has fewer than {fewest} projects")
        if is_frontier and self.problem.constraints.moves.start_options is None:
            varying = None if state.varying is None else np.isin(np.arange(len(self.problem.ids)), state.varying)
            outcome.sections.append(listing.classes(self.problem.ids, front, outcome.proved, varying))
        return outcome

    def best(self, state: State) -> float | None:
        pairs = self._wanted(self._front(state.front))
        return None if not pairs else pairs[-1][1] if self.job.is_frontier else pairs[0][0]

    @property
    def best_label(self) -> str:
        return "redundancy" if self.job.is_frontier else "size"

    @property
    def _covers(self) -> np.ndarray:
        if isinstance(model := self.problem.model, ProjectStarts):
            return cast(Coverage, model.whole).covers[model.origins]
        return cast(Coverage, model).covers

    @property
    def _room(self) -> int:
        return self.settings.max_ties if self.job.is_frontier else self.settings.top

    def _front(self, table: pa.Table) -> Front:
        return Front.from_table(table, self._room)

    def _wanted(self, front: Front) -> list[list[int]]:
        return front.pairs if self.job.is_frontier else front.pairs[:1]

    def _new_tree(self, front: Front, fewest: int) -> list[Subtree]:
        front.forget_counts(fewest)
        return [self.tree.root]

    def _walks(self, state: State, front: Front, round_number: int, work: int) -> list[Unit]:
        """More of them run while they pay."""
        levels, most = self.tree.levels, self.starts(TREE_UNITS)
        limits = front.limits(levels) if self.job.is_frontier else front.next_limits(levels, 0)
        count = most if state.walk_progress.stalled < 3 else max(most // 3, 1)
        rng = generator(self.settings.seed, "cover walks", round_number)
        return [
            Unit("walk", state.fewest, work, limits, None, pick_start(front, size, rng), size, (round_number, number))
            for number, size in enumerate(pick_sizes(front, limits, state.fewest, count, rng))
        ]

    def _probes(self, state: State, front: Front) -> list[Unit]:
        """Where ties were too many to count, each project that seems core or exterior is put to the test."""
        if not self.job.is_frontier or state.varying is not None or not listing.is_counted_out(front):
            return []
        projects = listing.unvaried(front)
        return [
            Unit("probe", front.points[0].size, table=state.front, projects=projects[at : at + PROBES_A_UNIT])
            for at in range(0, max(len(projects), 1), PROBES_A_UNIT)
        ]

    def _first_bound(self, found: Front) -> int:
        cover, fewest = smallest_cover(self._covers, self.problem.constraints)
        is_usable = cover is not None and len(cover) < self.tree.levels - 1
        is_usable = is_usable and (self.tree.accepts is None or self.tree.accepts(cast(Ints, cover)))
        if cover is not None and is_usable and not broken_rules(self.problem, Portfolio.of(cover)):
            redundancy = self._covers[cover].sum() - self._covers.shape[1]
            found.add_found(np.array([[len(cover), redundancy, *cover]]), len(self._covers), is_counted=False)
        return fewest
