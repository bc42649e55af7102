"""Enumeration with pruning, as rounds of subtrees."""

from functools import cached_property

import numpy as np
import pyarrow as pa

from distsim.analysis.dominance import efficient
from distsim.core.arrays import Ints
from distsim.problem.goal import sign
from distsim.problem.portfolio import Portfolio
from distsim.search.exact.keeping import Kept, members
from distsim.search.exact.tree import Tree, branching_order, build_tree, step_cost, subset_count
from distsim.search.exact.walk import Trail, walk
from distsim.search.strategy import Bundle, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

UNIT_STEPS = 2_000_000
UNITS_A_ROUND = 16
SUBTREES_A_UNIT = 64
DEFAULT_STEPS = 2_000_000_000  # without a time limit, the search gives up here
FRONT_ROOM = 20_000
SECONDS_A_SUBSET = 5e-9  # with the pruning that is usual


class Enumeration(Strategy):
    """A subtree is a list of places in the branching order: those held, then the first that may be added."""

    name = "exact"

    @cached_property
    def order(self) -> Ints:
        return branching_order(self.problem)

    @cached_property
    def tree(self) -> Tree:
        return build_tree(self.problem, self.order)

    def warm(self) -> None:
        walk(self.tree, Trail.through(self.tree), self._kept(None), 0, 0, 1)

    def expected_seconds(self) -> float:
        return min(subset_count(self.problem.constraints) * step_cost(self.problem) * SECONDS_A_SUBSET, 60.0)

    def start(self) -> Bundle:
        return Bundle({"subtrees": [[0]], "steps": 0, "lost": 0}, {"kept": _as_table(self._kept(None))})

    def plan(self, state: Bundle, round_number: int) -> list[Bundle]:
        subtrees = state.values["subtrees"][: UNITS_A_ROUND * SUBTREES_A_UNIT]
        count = min(UNITS_A_ROUND, len(subtrees))
        return [Bundle({"subtrees": subtrees[at::count]}, state.tables) for at in range(count)]

    def run(self, unit: Bundle, cache: WeightCache) -> Bundle:
        kept, trail = self._kept(unit.tables["kept"]), Trail.through(self.tree)
        allowance, taken, left = max(int(UNIT_STEPS / step_cost(self.problem)), 1), 0, []
        for *held, first in unit.values["subtrees"]:
            if taken >= allowance:
                left.append([*held, first])
                continue
            trail.path[: len(held)] = held
            steps, depth = walk(self.tree, trail, kept, len(held), first, allowance - taken)
            taken += steps
            path = trail.path.tolist()
            left += [[*path[:at], path[at] + (at < depth)] for at in range(depth, len(held) - 1, -1)]
        return Bundle({"subtrees": left, "lost": int(kept.tally[1])}, {"kept": _as_table(kept)}, {"tree_nodes": taken})

    def merge(self, state: Bundle, outputs: list[Bundle], evaluator: Evaluator) -> Bundle:
        table = pa.concat_tables([output.tables["kept"] for output in outputs])
        means, gains = table["mean"].to_numpy(), table["gain"].to_numpy()
        identities = np.column_stack([means, gains]) if self.job.is_frontier else _words(table)
        rows = np.sort(np.unique(identities, axis=0, return_index=True)[1])
        if self.job.is_frontier:
            rows = rows[efficient(np.column_stack([means, gains])[rows])]
        rows = rows[np.argsort(-gains[rows], kind="stable")]
        lost = state.values["lost"] + sum(output.values["lost"] for output in outputs)
        if self.job.is_frontier and len(rows) > FRONT_ROOM // 2 and (lost or len(rows) > FRONT_ROOM):
            # Thinned evenly, which leaves room for the parts of the front that are still to be found.
            rows, lost = rows[np.linspace(0, len(rows) - 1, FRONT_ROOM // 2).astype(int)], lost + 1
        left = [subtree for output in outputs for subtree in output.values["subtrees"]]
        values = {
            "subtrees": left + state.values["subtrees"][UNITS_A_ROUND * SUBTREES_A_UNIT :],
            "steps": state.values["steps"] + sum(output.counts["tree_nodes"] for output in outputs),
            "lost": lost,
        }
        return Bundle(values, {"kept": table.take(rows[: self._room])})

    def has_settled(self, state: Bundle) -> bool:
        return not self.settings.time_limit and state.values["steps"] * step_cost(self.problem) >= DEFAULT_STEPS

    def outcome(self, state: Bundle) -> Outcome:
        portfolios = [Portfolio.of(self.order[members(row)]) for row in _words(state.tables["kept"])]
        outcome = Outcome(portfolios, proved=not state.values["subtrees"] and not state.values["lost"])
        outcome.notes.append(f"exact: enumeration with pruning, in {state.values['steps']:,} steps")
        if state.values["subtrees"]:
            outcome.warnings.append("the enumeration stopped before its end, so nothing is proved; allow more time")
        if state.values["lost"]:
            outcome.warnings.append(f"the front has more than {FRONT_ROOM:,} portfolios; these are a part of it")
        return outcome

    def best(self, state: Bundle) -> float | None:
        gains = state.tables["kept"]["gain"]
        if self.job.is_frontier:
            return float(len(gains))
        return sign(self.problem.goal.measure) * gains[0].as_py() if len(gains) else None

    @property
    def best_label(self) -> str:
        return "efficient portfolios" if self.job.is_frontier else self.problem.goal.measure

    @property
    def _room(self) -> int:
        return FRONT_ROOM if self.job.is_frontier else self.settings.top

    def _kept(self, table: pa.Table | None) -> Kept:
        kept = Kept.empty(self.job.is_frontier, self._room, len(self.order))
        if table is not None:
            count = kept.tally[0] = table.num_rows
            kept.means[:count], kept.gains[:count] = table["mean"].to_numpy(), table["gain"].to_numpy()
            kept.words[:count] = _words(table)
        return kept


def _as_table(kept: Kept) -> pa.Table:
    count = kept.tally[0]
    words = {f"word_{at}": column.copy() for at, column in enumerate(kept.words[:count].T)}
    return pa.table({"mean": kept.means[:count].copy(), "gain": kept.gains[:count].copy(), **words})


def _words(table: pa.Table) -> Ints:
    return np.column_stack([column.to_numpy() for column in table.columns[2:]])
