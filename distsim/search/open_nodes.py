"""The open nodes of a tree search, shared out so that two rounds can be under way at once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Node = TypeVar("Node")


@dataclass(frozen=True)
class OpenNodes(Generic[Node]):
    """In a wide tree, even rounds take the nodes whose key has an even sum, and odd rounds the others.

    A node stays open until its output is merged, so a round that is dropped loses nothing.
    """

    key: Callable[[Node], tuple[int, ...]]  # tells a node from all others
    width: int

    def alternate(self, nodes: Iterable[Node]) -> bool:
        """Whether each half has a node for every core, so that the rounds can take the halves in turn."""
        if not self.width:
            return False
        parities = [self.parity(node) for node in nodes]
        odd = sum(parities)
        return min(odd, len(parities) - odd) >= self.width

    def due(self, nodes: Sequence[Node], round_number: int) -> Sequence[Node]:
        """Gives the nodes that this round may work on."""
        return self.half(nodes, round_number) if self.alternate(nodes) else nodes

    def half(self, nodes: Iterable[Node], round_number: int) -> list[Node]:
        return [node for node in nodes if self.parity(node) == round_number % 2]

    def without(self, nodes: Iterable[Node], taken: Iterable[Hashable]) -> list[Node]:
        """Gives the nodes whose keys are not in `taken`."""
        gone = set(taken)
        return [node for node in nodes if self.key(node) not in gone]

    def parity(self, node: Node) -> int:
        return sum(self.key(node)) % 2
