"""Covers as rounds of units: subtrees of the exact search, with local search and an integer program beside them.

The first round tries for the whole front at once, which is enough for most tables. After it, one tree is searched
for each point in turn, from the smallest size up: each point found sharply limits the redundancy in the next tree.
"""

from functools import cached_property
from typing import Any, cast

import numpy as np

from distsim.models.coverage import Coverage
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.search.covers import listing
from distsim.search.covers.first_bound import MOST_ENTRIES, smallest_cover
from distsim.search.covers.front import Front
from distsim.search.covers.swaps import new_swaps, swap_until_covered
from distsim.search.covers.tree import Subtree, Tree, subtree_table, subtrees_in
from distsim.search.covers.walk import pick_sizes, pick_start, walk
from distsim.search.strategy import Bundle, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

FIRST_WORK = 10_000_000  # of a unit; it doubles each round
MOST_WORK = 80_000_000
TREE_UNITS = 6
STALE_ROUNDS = 25  # without a better front, and so without much hope of a proof
MOST_ROUNDS = 60
PROBES_A_UNIT = 8
PROBE_WORK = 20_000_000


class Covers(Strategy):
    name = "covers"

    @cached_property
    def tree(self) -> Tree:
        return Tree(self._covers, self.problem.constraints, self.settings.sorting)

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

    def start(self) -> Bundle:
        # Every size below `fewest` has been dealt with.
        values = {"fewest": self.problem.constraints.min_items, "varying": None}
        values |= {"rounds": 0, "improved_at": 0, "walked_at": 0}
        return Bundle(values, {"open": subtree_table([self.tree.root]), "front": Front(1).to_table()})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        front, waiting, fewest = self._front(state), state.tables["open"], state.values["fewest"]
        if not waiting.num_rows:
            return self._probes(state, front)
        common = {"fewest": fewest, "work": min(FIRST_WORK << min(round_number, 10), MOST_WORK)}
        width = min(self.settings.starts or TREE_UNITS, waiting.num_rows)
        tree = {"job": "tree", "limits": front.next_limits(self.tree.levels, fewest).tolist(), **common}
        if waiting.num_rows == 1:
            tree["work"] = FIRST_WORK  # just enough to split it
        units = [Bundle(tree, {"open": waiting.take(np.arange(at, waiting.num_rows, width))}) for at in range(width)]
        # HiGHS takes longer to start than the first two rounds take, and they may well settle the smallest size.
        is_wanted = round_number == 2 and self.settings.first_bound and fewest == self.problem.constraints.min_items
        if is_wanted and self._covers.sum() <= MOST_ENTRIES:
            units.insert(0, Bundle({"job": "program", **common}))
        if round_number > 1 and width > 1 and self.settings.local_search and front.points:
            units += [Bundle(common | each) for each in self._walks(state, front, round_number)]
        return units

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        values, tree, found = unit.values, self.tree, Front(self._room)
        output = Bundle({"job": values["job"]})
        tree.reset(values["fewest"])
        if values["job"] == "tree":
            left = tree.advance(subtrees_in(unit.tables["open"]), np.array(values["limits"]), found, values["work"])
            output.tables["open"] = subtree_table(left)
        elif values["job"] == "walk":
            start, rng = np.array(values["start"]), generator(self.settings.seed, "covers", *values["keys"])
            walk(tree, start, values["size"], np.array(values["limits"]), rng, found, values["work"])
        elif values["job"] == "program":
            output.values["fewest"] = self._first_bound(found)
        else:
            front, projects = self._front(unit), values["projects"]
            output.values["varying"] = [each for each in projects if listing.may_vary(tree, front, each, PROBE_WORK)]
        output.tables["front"], output.counts = found.to_table(), {"tree_nodes": tree.nodes}
        return output

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        front, values = self._front(state), state.values | {"rounds": state.values["rounds"] + 1}
        if outputs[0].values["job"] == "probe":
            return Bundle(values | {"varying": [at for each in outputs for at in each.values["varying"]]}, state.tables)
        for output in outputs:
            before = self._wanted(front)
            front.add(self._front(output).points)
            values["fewest"] = max(values["fewest"], output.values.get("fewest", 0))
            if self._wanted(front) != before:
                values["improved_at"] = values["rounds"]
                values["walked_at"] = values["rounds"] if output.values["job"] == "walk" else values["walked_at"]
        waiting = [each for output in outputs if "open" in output.tables for each in subtrees_in(output.tables["open"])]
        if values["rounds"] == 1:
            waiting = waiting and self._new_tree(front, values["fewest"])
        elif not waiting and self.job.is_frontier and (point := front.next_point(values["fewest"])):
            values["fewest"] = point.size + 1
            waiting = self._new_tree(front, values["fewest"]) if point.redundancy else []
        # Dealt out in this order, every unit gets large subtrees as well as small ones, and starts with the small.
        waiting.sort(key=lambda subtree: (len(subtree.held), len(subtree.candidates)))
        return Bundle(values, {"open": subtree_table(waiting), "front": front.to_table()})

    def has_settled(self, state: Bundle) -> bool:
        rounds = state.values["rounds"]
        is_tired = rounds - state.values["improved_at"] >= STALE_ROUNDS or rounds >= MOST_ROUNDS
        return is_tired and bool(state.tables["open"].num_rows)

    def outcome(self, state: Bundle) -> Outcome:
        front, fewest, is_frontier = self._front(state), state.values["fewest"], self.job.is_frontier
        outcome = Outcome([], proved=not state.tables["open"].num_rows)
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
        if is_frontier:
            asked = state.values["varying"]
            varying = None if asked is None else np.isin(np.arange(len(self.problem.ids)), asked)
            outcome.sections.append(listing.classes(self.problem.ids, front, outcome.proved, varying))
        return outcome

    def best(self, state: Bundle) -> float | None:
        pairs = self._wanted(self._front(state))
        return None if not pairs else pairs[-1][1] if self.job.is_frontier else pairs[0][0]

    @property
    def best_label(self) -> str:
        return "redundancy" if self.job.is_frontier else "size"

    @property
    def _covers(self) -> np.ndarray:
        return cast(Coverage, self.problem.model).covers

    @property
    def _room(self) -> int:
        return self.settings.max_ties if self.job.is_frontier else self.settings.top

    def _front(self, bundle: Bundle) -> Front:
        return Front.from_table(bundle.tables["front"], self._room)

    def _wanted(self, front: Front) -> list[list[int]]:
        return front.pairs if self.job.is_frontier else front.pairs[:1]

    def _new_tree(self, front: Front, fewest: int) -> list[Subtree]:
        front.forget_counts(fewest)
        return [self.tree.root]

    def _walks(self, state: Bundle, front: Front, round_number: int) -> list[dict[str, Any]]:
        """More of them run while they pay."""
        levels, most = self.tree.levels, self.settings.starts or TREE_UNITS
        limits = front.limits(levels) if self.job.is_frontier else front.next_limits(levels, 0)
        count = most if round_number - state.values["walked_at"] < 3 else max(most // 3, 1)
        rng = generator(self.settings.seed, "cover walks", round_number)
        common = {"job": "walk", "limits": limits.tolist()}
        return [
            common | {"start": pick_start(front, size, rng), "size": size, "keys": [round_number, number]}
            for number, size in enumerate(pick_sizes(front, limits, state.values["fewest"], count, rng))
        ]

    def _probes(self, state: Bundle, front: Front) -> list[Bundle]:
        """Where ties were too many to count, each project that seems core or exterior is put to the test."""
        if not self.job.is_frontier or state.values["varying"] is not None or not listing.is_counted_out(front):
            return []
        projects, common = listing.unvaried(front), {"job": "probe", "fewest": front.points[0].size}
        return [
            Bundle(common | {"projects": projects[at : at + PROBES_A_UNIT]}, {"front": state.tables["front"]})
            for at in range(0, max(len(projects), 1), PROBES_A_UNIT)
        ]

    def _first_bound(self, found: Front) -> int:
        cover, fewest = smallest_cover(self._covers, self.problem.constraints)
        is_usable = cover is not None and len(cover) < self.tree.levels - 1
        if cover is not None and is_usable and not broken_rules(self.problem, Portfolio.of(cover)):
            redundancy = self._covers[cover].sum() - self._covers.shape[1]
            found.add_found(np.array([[len(cover), redundancy, *cover]]), len(self._covers), is_counted=False)
        return fewest
