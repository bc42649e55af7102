"""Best-first branch and bound over continuous relaxations. It can stop after any node and go on elsewhere."""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.problem.constraints import Constraints
from distsim.weights.weighed import Weighed

if TYPE_CHECKING:
    from distsim.search.exact.formulation import Answer, Formulation

Node = list[Any]  # [a bound on the loss, the items held, the items barred], which JSON keeps as it is
UNBOUNDED = -1e300
ROOT: Node = [UNBOUNDED, [], []]
GAP = 1e-6  # relative; a proof is to this tolerance
DUST = 1e-7  # an interior-point solver's zero


@dataclass
class Branching:
    """Looks for the `wanted` best subsets at one level. `appraise` checks a subset, and weighs it if need be."""

    formulation: "Formulation"
    level: float | None
    appraise: Callable[[Ints], Weighed | None]
    wanted: int
    found: list[Weighed]
    doubt: float = np.inf  # the lowest bound of a node that could be neither closed nor split
    solves: int = field(default=0, init=False)

    def explore(self, nodes: Sequence[Node], most_solves: int) -> list[Node]:
        """The nodes that are still open after so many relaxations."""
        heap = sorted(nodes)
        while heap and self.solves < most_solves and not self._is_beaten(heap[0][0]):
            for child in self._children(heapq.heappop(heap)):
                heapq.heappush(heap, child)
        return [node for node in heap if not self._is_beaten(node[0])]

    def offer(self, items: Ints) -> Weighed | None:
        weighed = self.appraise(items)
        self.found = best_subsets([*self.found, *([weighed] if weighed else [])], max(self.wanted, len(self.found) + 1))
        return weighed

    def _children(self, node: Node) -> list[Node]:
        rules, (bound, ins, outs) = self.formulation.problem.constraints, node
        held, barred = rules.forced.copy(), rules.banned.copy()
        held[ins], barred[outs] = True, True
        undecided = ~held & ~barred
        answer = self.formulation.relax(self.level, held, barred)
        self.solves += 1
        bound = bound if answer.loss is None else max(bound, answer.loss)
        if self._is_beaten(bound):
            return []
        weights = np.where(undecided, 0.5, 0.0) if answer.weights is None else answer.weights
        suggested = held | (undecided & (weights > (0.5 if rules.whole else DUST)))
        weighed = self.offer(np.flatnonzero(suggested))
        if self._is_beaten(bound):
            return []
        if not undecided.any():
            # A whole subset is settled by its check; weights are settled only if they reach the bound.
            if not rules.whole and not (weighed and self._reaches(weighed.loss, bound)):
                self.doubt = min(self.doubt, bound)
            return []
        item = int(np.argmax(np.where(undecided, _urgency(rules, answer, weights, suggested), -np.inf)))
        return [[bound, [*ins, item], outs], [bound, ins, [*outs, item]]]

    def _is_beaten(self, bound: float) -> bool:
        has_enough = len(self.found) >= self.wanted
        return bound == np.inf or (has_enough and self._reaches(self.found[self.wanted - 1].loss, bound))

    def _reaches(self, loss: float, bound: float) -> bool:
        return bound >= cutoff(loss, self.formulation.loss_unit)


def cutoff(loss: float, unit: float) -> float:
    """A bound from here up leaves nothing better than this loss, within the tolerance."""
    return loss - GAP * abs(loss) - DUST * unit


def best_subsets(candidates: Sequence[Weighed], count: int) -> list[Weighed]:
    """The best weighting of each subset, best first."""
    by_items: dict[bytes, Weighed] = {}
    for candidate in sorted(candidates, key=lambda candidate: candidate.loss):
        by_items.setdefault(candidate.portfolio.items.tobytes(), candidate)
    return list(by_items.values())[:count]


def _urgency(rules: Constraints, answer: "Answer", weights: Floats, suggested: Bools) -> Floats:
    """How much deciding each item would move the relaxation."""
    if rules.whole:
        return np.minimum(weights, 1 - weights)
    if suggested.sum() > rules.max_items or answer.choices is None:
        return weights
    under_floor = np.minimum(weights, rules.floors - weights)
    if under_floor.max() > DUST:
        return under_floor
    return np.minimum(answer.choices, 1 - answer.choices) + weights
