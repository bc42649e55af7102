"""Enumeration with pruning, as rounds of subtrees."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.problem.portfolio import Portfolio
from distsim.search.archive import merge_fronts, top_k
from distsim.search.exact.tree import Tree, branching_order, build_tree, step_cost, subset_count
from distsim.search.exact.walk import Trail, walk
from distsim.search.local.elite_set import EliteSet, elite_table, load, new_elite_set
from distsim.search.open_nodes import OpenNodes
from distsim.search.strategy import Found, Outcome, Strategy
from distsim.search.tables import genomes_in
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

UNIT_STEPS = 2_000_000
UNITS_A_ROUND = 16
SUBTREES_A_UNIT = 64
DEFAULT_STEPS = 2_000_000_000  # without a time limit, the search gives up here
FRONT_ROOM = 20_000
SECONDS_A_SUBSET = 5e-9  # with the pruning that is usual


Subtree = list[int]  # places in the branching order: those held, then the first that may be added


@dataclass(frozen=True)
class State:
    elite: pa.Table  # genomes in the branching order, by rising loss
    subtrees: list[Subtree]
    steps: int = 0
    is_thinned: bool = False


class Unit(NamedTuple):
    elite: pa.Table
    subtrees: list[Subtree]
    steps: int


@dataclass
class Output(Found):
    taken: list[tuple[int, ...]]
    subtrees: list[Subtree]
    is_thinned: bool


class Enumeration(Strategy[State, Unit, Output]):
    name, state_type, keys = "exact", State, ("width",)

    @cached_property
    def order(self) -> Ints:
        return branching_order(self.problem)

    @cached_property
    def tree(self) -> Tree:
        return build_tree(self.problem, self.order)

    @cached_property
    def nodes(self) -> OpenNodes[Subtree]:
        return OpenNodes(tuple, self.width)

    def warm(self) -> None:
        walk(self.tree, Trail.through(self.tree), self._new_elite(), 0, 0, 1)

    def expected_seconds(self) -> float:
        return min(subset_count(self.problem.constraints) * step_cost(self.problem) * SECONDS_A_SUBSET, 60.0)

    def start(self) -> State:
        return State(elite_table(self._new_elite()), [[0]])

    def plan(self, state: State, round_number: int) -> list[Unit]:
        most = self.units_a_round(UNITS_A_ROUND)
        subtrees = list(self.nodes.due(state.subtrees, round_number)[: most * SUBTREES_A_UNIT])
        count, steps = min(most, len(subtrees)), max(int(UNIT_STEPS / step_cost(self.problem)), 1)
        steps *= self.unit_scale if self.phase(state) else 1
        return [Unit(state.elite, subtrees[at::count], steps) for at in range(count)]

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        elite, trail = load(self._new_elite(), unit.elite), Trail.through(self.tree)
        allowance, taken, left = unit.steps, 0, []
        for *held, first in unit.subtrees:
            if taken >= allowance:
                left.append([*held, first])
                continue
            trail.path[: len(held)] = held
            steps, depth = walk(self.tree, trail, elite, len(held), first, allowance - taken)
            taken += steps
            path = trail.path.tolist()
            left += [[*path[:at], path[at] + (at < depth)] for at in range(depth, len(held) - 1, -1)]
        keys, is_thinned = list(map(self.nodes.key, unit.subtrees)), bool(elite.state["thinned"][0])
        return Output(elite_table(elite), keys, left, is_thinned, counts={"tree_nodes": taken})

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        is_thinned = state.is_thinned or any(output.is_thinned for output in outputs)
        table = pa.concat_tables([*(output.table for output in outputs), state.elite])
        if self.job.is_frontier:
            # Thinning to half leaves room for the parts of the front that are still to be found.
            table, has_lost = merge_fronts([table], FRONT_ROOM // 2 if is_thinned else FRONT_ROOM)
            is_thinned |= has_lost
        elif table.num_rows:
            losses, subsets = table["loss"].to_pylist(), table["bits"].to_pylist()
            table = table.take(top_k(range(len(losses)), self.settings.top, losses.__getitem__, subsets.__getitem__))
        left = [subtree for output in outputs for subtree in output.subtrees]
        steps = state.steps + sum(output.counts["tree_nodes"] for output in outputs)
        waiting = self.nodes.without(state.subtrees, (key for output in outputs for key in output.taken))
        return State(table, left + waiting, steps, is_thinned)

    def phase(self, state: State) -> bool | None:
        return self.nodes.alternate(state.subtrees) or None

    def has_settled(self, state: State) -> bool:
        allowance = DEFAULT_STEPS * self.widening(UNITS_A_ROUND) * self.unit_scale
        return not self.settings.time_limit and state.steps * step_cost(self.problem) >= allowance

    def outcome(self, state: State) -> Outcome:
        portfolios = [Portfolio.of(self.order[genome]) for genome in genomes_in(state.elite, len(self.order))]
        outcome = Outcome(portfolios, proved=not state.subtrees and not state.is_thinned)
        outcome.notes.append(f"exact: enumeration with pruning, in {state.steps:,} steps")
        if state.subtrees:
            outcome.warnings.append("the enumeration stopped before its end, so nothing is proved; allow more time")
        if state.is_thinned:
            outcome.warnings.append(f"the front has more than {FRONT_ROOM:,} portfolios; these are a part of it")
        return outcome

    def best(self, state: State) -> float | None:
        losses = state.elite["loss"]
        return float(len(losses)) if self.job.is_frontier else self.figure_of(losses[0].as_py() if losses else None)

    @property
    def best_label(self) -> str:
        return "efficient portfolios" if self.job.is_frontier else super().best_label

    def _new_elite(self) -> EliteSet:
        capacity = FRONT_ROOM if self.job.is_frontier else self.settings.top
        return new_elite_set(capacity, len(self.order), self.job.is_frontier)
