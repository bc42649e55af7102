"""Best-first branch and bound over continuous relaxations. It can stop after any node and go on elsewhere."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.linear.constraints import Constraints
from distsim.problem.portfolio import Solution
from distsim.search.archive import best_solutions

if TYPE_CHECKING:
    from distsim.search.exact.formulation import ConeResult, Formulation


class Node(NamedTuple):
    bound: float  # on the loss
    held: list[int]
    excluded: list[int]


UNBOUNDED = -1e300  # as a bound on the loss, it says nothing
ROOT = Node(UNBOUNDED, [], [])
GAP = 1e-6  # relative; a proof is to this tolerance
DUST = 1e-7  # an interior-point solver's zero


@dataclass
class Branching:
    """Looks for the `wanted` best subsets at one level. `appraise` checks a subset, and weighs it if need be."""

    formulation: "Formulation"
    level: float | None
    appraise: Callable[[Ints], Solution | None]
    wanted: int
    found: list[Solution]
    unsettled: float = np.inf  # the lowest bound of a node that could be neither closed nor split
    solves: int = field(default=0, init=False)

    def explore(self, nodes: Sequence[Node], most_solves: int) -> list[Node]:
        """Solves up to so many relaxations, and gives the nodes that are still open."""
        heap = sorted(nodes)
        while heap and self.solves < most_solves and not self._is_beaten(heap[0].bound):
            for child in self._children(heapq.heappop(heap)):
                heapq.heappush(heap, child)
        return [node for node in heap if not self._is_beaten(node.bound)]

    def offer(self, items: Ints) -> Solution | None:
        solution = self.appraise(items)
        offered = [solution] if solution else []
        self.found = best_solutions([*self.found, *offered], max(self.wanted, len(self.found) + 1))
        return solution

    def _children(self, node: Node) -> list[Node]:
        """Relaxes the node, offers the subset that this suggests, and splits it unless that closes it."""
        rules = self.formulation.problem.constraints
        held = rules.forced.copy()
        held[node.held] = True
        excluded = rules.banned.copy()
        excluded[node.excluded] = True
        undecided = ~held & ~excluded
        relaxed = self.formulation.relax(self.level, held, excluded)
        self.solves += 1
        bound = node.bound if relaxed.loss is None else max(node.bound, relaxed.loss)
        if self._is_beaten(bound):
            return []
        weights = np.where(undecided, 0.5, 0.0) if relaxed.weights is None else relaxed.weights
        suggested = held | (undecided & (weights > (0.5 if rules.whole else DUST)))
        solution = self.offer(np.flatnonzero(suggested))
        if self._is_beaten(bound):
            return []
        if not undecided.any():
            # A whole subset is settled by its check; weights are settled only if they reach the bound.
            if not rules.whole and not (solution and self._reaches(solution.loss, bound)):
                self.unsettled = min(self.unsettled, bound)
            return []
        urgency = _urgency(rules, relaxed, weights, suggested)
        item = int(np.argmax(np.where(undecided, urgency, -np.inf)))
        return [Node(bound, [*node.held, item], node.excluded), Node(bound, node.held, [*node.excluded, item])]

    def _is_beaten(self, bound: float) -> bool:
        has_enough = len(self.found) >= self.wanted
        return bound == np.inf or (has_enough and self._reaches(self.found[self.wanted - 1].loss, bound))

    def _reaches(self, loss: float, bound: float) -> bool:
        return bound >= cutoff(loss, self.formulation.loss_unit)


def cutoff(loss: float, unit: float) -> float:
    """A bound from here up leaves nothing better than this loss, within the tolerance."""
    return loss - GAP * abs(loss) - DUST * unit


def _urgency(rules: Constraints, relaxed: "ConeResult", weights: Floats, suggested: Bools) -> Floats:
    """Estimates how much deciding each item would move the relaxation."""
    if rules.whole:
        return np.minimum(weights, 1 - weights)
    if suggested.sum() > rules.max_items or relaxed.choices is None:
        return weights
    under_floor = np.minimum(weights, rules.floors - weights)
    if under_floor.max() > DUST:
        return under_floor
    return np.minimum(relaxed.choices, 1 - relaxed.choices) + weights
