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

# The size of a round. A step visits one subset, and a costly one counts as several.
USUAL_UNITS = 16
UNIT_STEPS = 2_000_000
SUBTREES_PER_UNIT = 64

# The size of a search.
DEFAULT_STEPS = 2_000_000_000  # without a time limit, the search gives up here
FRONT_ROOM = 20_000  # portfolios; a larger front is thinned, and so not proved

# What a search takes, roughly.
SUBSET_SECONDS = 5e-9  # with the pruning that is usual
MOST_SECONDS = 60.0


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
    name = "exact"
    state_type = State
    keys = ("width",)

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
        return min(subset_count(self.problem.constraints) * step_cost(self.problem) * SUBSET_SECONDS, MOST_SECONDS)

    def start(self) -> State:
        return State(elite_table(self._new_elite()), [[0]])

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Deals out the first open subtrees. Every unit gets the best so far, to prune with."""
        most_units = self.units_a_round(USUAL_UNITS)
        subtrees = list(self.nodes.due(state.subtrees, round_number)[: most_units * SUBTREES_PER_UNIT])
        steps = max(int(UNIT_STEPS / step_cost(self.problem)), 1)
        if self.phase(state):
            steps *= self.unit_scale
        count = min(most_units, len(subtrees))
        return [Unit(state.elite, subtrees[at::count], steps) for at in range(count)]

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        elite = load(self._new_elite(), unit.elite)
        trail = Trail.through(self.tree)
        spent = 0
        left = []
        for subtree in unit.subtrees:
            if spent >= unit.steps:
                left.append(subtree)
                continue
            *held, first = subtree
            trail.path[: len(held)] = held
            steps, depth = walk(self.tree, trail, elite, len(held), first, unit.steps - spent)
            spent += steps
            left += _unvisited(trail.path.tolist(), len(held), depth)
        taken = [self.nodes.key(subtree) for subtree in unit.subtrees]
        is_thinned = bool(elite.state["thinned"][0])
        return Output(elite_table(elite), taken, left, is_thinned, counts={"tree_nodes": spent})

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Keeps the best or the front, and puts what the units left before the subtrees that none of them took."""
        is_thinned = state.is_thinned or any(output.is_thinned for output in outputs)
        tables = [*(output.table for output in outputs), state.elite]
        if self.job.is_frontier:
            # Thinning to half leaves room for the parts of the front that are still to be found.
            elite, has_lost = merge_fronts(tables, FRONT_ROOM // 2 if is_thinned else FRONT_ROOM)
            is_thinned |= has_lost
        else:
            elite = _best_genomes(pa.concat_tables(tables), self.settings.top)
        left = [subtree for output in outputs for subtree in output.subtrees]
        taken = [key for output in outputs for key in output.taken]
        untaken = self.nodes.without(state.subtrees, taken)
        steps = state.steps + sum(output.counts["tree_nodes"] for output in outputs)
        return State(elite, left + untaken, steps, is_thinned)

    def phase(self, state: State) -> bool | None:
        return self.nodes.alternate(state.subtrees) or None

    def has_settled(self, state: State) -> bool:
        allowance = DEFAULT_STEPS * self.widening(USUAL_UNITS) * self.unit_scale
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
        if self.job.is_frontier:
            return float(len(losses))
        return self.figure_of(losses[0].as_py() if losses else None)

    @property
    def best_label(self) -> str:
        return "efficient portfolios" if self.job.is_frontier else super().best_label

    def _new_elite(self) -> EliteSet:
        capacity = FRONT_ROOM if self.job.is_frontier else self.settings.top
        return new_elite_set(capacity, len(self.order), self.job.is_frontier)


def _unvisited(path: list[int], root: int, depth: int) -> list[Subtree]:
    """Gives what a walk left when it stopped at `depth`, deepest first: its next item, and each later sibling above."""
    if depth < root:
        return []
    later_siblings = [[*path[:at], path[at] + 1] for at in reversed(range(root, depth))]
    return [path[: depth + 1], *later_siblings]


def _best_genomes(table: pa.Table, count: int) -> pa.Table:
    if not table.num_rows:
        return table
    losses = table["loss"].to_pylist()
    subsets = table["bits"].to_pylist()
    return table.take(top_k(range(len(losses)), count, rank=lambda row: losses[row], subset=lambda row: subsets[row]))
