"""Covers as rounds of units: subtrees of the exact search, with local search and an integer program beside them."""

from functools import cached_property
from typing import Any, cast

import numpy as np
import pyarrow as pa

from distsim.models.coverage import Coverage
from distsim.problem.portfolio import Portfolio
from distsim.problem.verify import broken_rules
from distsim.search.covers import listing
from distsim.search.covers.first_bound import MOST_ENTRIES, smallest_cover
from distsim.search.covers.front import Front
from distsim.search.covers.tree import Tree, subtree_table, subtrees_in
from distsim.search.covers.walk import walk
from distsim.search.strategy import Bundle, Outcome, Strategy
from distsim.simulation.judge import Judge
from distsim.simulation.streams import generator
from distsim.weights.cache import WeightCache

FIRST_WORK = 10_000_000  # of a unit; it doubles each round
MOST_WORK = 80_000_000
TREE_UNITS = 6
STALE_ROUNDS = 25  # without a better front, and so without much hope of a proof
MOST_ROUNDS = 80
PROBES_A_UNIT = 8


class Covers(Strategy):
    name = "covers"

    @cached_property
    def tree(self) -> Tree:
        return Tree(self._covers, self.problem.constraints, self.settings.sorting)

    def warm(self) -> None:
        self.tree.search(self.tree.root, np.full(self.tree.levels, -1), 0)

    def expected_seconds(self) -> float:
        """The tree grows about as the options for a requirement, to the power of the projects in a small cover."""
        projects, requirements = self._covers.shape
        density = float(np.clip(self._covers.mean(), 1e-9, 0.999))
        depth = min(np.log1p(density * requirements) / -np.log1p(-density), requirements)
        return float(min(1e-7 * np.exp(min(0.8 * depth * np.log1p(density * projects), 50)), 30.0))

    def start(self) -> Bundle:
        values = {"fewest": self.problem.constraints.min_items, "rounds": 0, "improved_at": 0, "varying": None}
        return Bundle(values, {"open": subtree_table([self.tree.root]), "front": Front(1).to_table()})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        front, waiting = self._front(state), state.tables["open"]
        if not waiting.num_rows:
            return self._probes(state, front)
        common = {
            "limits": front.limits(self.tree.levels, not self.job.is_frontier).tolist(),
            "fewest": state.values["fewest"],
            "work": min(FIRST_WORK << min(round_number, 10), MOST_WORK),
        }
        width = min(self.settings.starts or TREE_UNITS, waiting.num_rows)
        units = [
            Bundle({"job": "tree", **common}, {"open": waiting.take(np.arange(at, waiting.num_rows, width))})
            for at in range(width)
        ]
        # Most tables are done in the first rounds, sooner than any help could arrive.
        if round_number == 1 and self.settings.first_bound and self._covers.sum() <= MOST_ENTRIES:
            units.insert(0, Bundle({"job": "program", **common}))
        if round_number >= 2 and self.settings.local_search and front.points:
            units += [Bundle(common | each) for each in self._walks(state, front, round_number)]
        return units

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        values, tree, found, output = unit.values, self.tree, Front(self._room), Bundle()
        tree.reset(values["fewest"])
        if values["job"] == "tree":
            subtrees, limits = subtrees_in(unit.tables["open"]), np.array(values["limits"])
            left = tree.advance(subtrees, limits, not self.job.is_frontier, found, values["work"])
            output.tables["open"] = subtree_table(left)
        elif values["job"] == "walk":
            start, rng = np.array(values["start"]), generator(self.settings.seed, "covers", *values["keys"])
            walk(tree, start, values["size"], np.array(values["limits"]), rng, found, values["work"])
        elif values["job"] == "program":
            output.values["fewest"] = self._first_bound(found)
        else:
            front, work = self._front(unit), MOST_WORK // 2
            output.values["varying"] = [
                each for each in values["projects"] if listing.may_vary(tree, front, each, work)
            ]
        output.tables["front"], output.counts = found.to_table(), {"nodes": tree.nodes}
        return output

    def merge(self, state: Bundle, outputs: list[Bundle], judge: Judge) -> Bundle:
        front, values = self._front(state), dict(state.values)
        before, values["rounds"] = self._wanted(front), values["rounds"] + 1
        front.add([point for output in outputs for point in self._front(output).points])
        if self._wanted(front) != before:
            values["improved_at"] = values["rounds"]
        values["fewest"] = max(values["fewest"], *(output.values.get("fewest", 0) for output in outputs))
        if "varying" in outputs[0].values:
            values["varying"] = [project for output in outputs for project in output.values["varying"]]
        parts = [output.tables["open"] for output in outputs if "open" in output.tables]
        waiting = pa.concat_tables([subtree_table([]), *parts]).combine_chunks()
        # Dealt out in this order, every unit gets large subtrees as well as small ones, and starts with the small.
        order = np.argsort([len(held) for held in waiting["held"]], kind="stable").astype(np.int64)
        return Bundle(values, {"open": waiting.take(order), "front": front.to_table()})

    def has_settled(self, state: Bundle) -> bool:
        rounds = state.values["rounds"]
        is_tired = rounds - state.values["improved_at"] >= STALE_ROUNDS or rounds >= MOST_ROUNDS
        return is_tired and bool(state.tables["open"].num_rows)

    def outcome(self, state: Bundle) -> Outcome:
        front, is_frontier = self._front(state), self.job.is_frontier
        outcome = Outcome([], proved=not state.tables["open"].num_rows)
        key, most = "max_ties" if is_frontier else "top", self._room
        for point in front.points if is_frontier else front.points[:1]:
            outcome.portfolios += listing.listed(point, most)
            if left_out := listing.ties_left_out(point, most, key, outcome.proved):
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
            if state.values["fewest"] >= front.points[0].size:
                outcome.notes.append(f"it is proved that no cover has fewer than {front.points[0].size} projects")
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

    def _walks(self, state: Bundle, front: Front, round_number: int) -> list[dict[str, Any]]:
        """Each takes the next size in turn, from the smallest to one past the largest. More run while they pay."""
        points = front.points if self.job.is_frontier else front.points[:1]
        last = points[-1].size + (self.job.is_frontier and points[-1].redundancy > 0)
        sizes = range(points[0].size, min(last, self.tree.levels - 2) + 1)
        most = self.settings.starts or TREE_UNITS
        count = most if round_number - state.values["improved_at"] < 8 else max(most // 3, 1)
        rng, walks = generator(self.settings.seed, "cover walks", round_number), []
        for number, size in enumerate(np.resize(rng.permutation(sizes), count).tolist()):
            covers = next(point.covers for point in reversed(points) if point.size <= size)
            start = covers[rng.integers(len(covers))].tolist()
            walks.append({"job": "walk", "start": start, "size": size, "keys": [round_number, number]})
        return walks

    def _probes(self, state: Bundle, front: Front) -> list[Bundle]:
        """Where ties were too many to count, each project that seems core or exterior is put to the test."""
        if not self.job.is_frontier or state.values["varying"] is not None or not listing.is_counted_out(front):
            return []
        projects, common = listing.unvaried(front), {"job": "probe", "fewest": state.values["fewest"]}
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
