"""What was done in process of a call that then moved to workers, so that they need not repeat it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Handover:
    """A call is a pure function, so on workers it asks for the same lists of units and tasks, in the same order."""

    lists: list[tuple[int, list[Any]]] = field(default_factory=list)  # each one's length, and its first answers
    cache_entries: dict[bytes, bytes] = field(default_factory=dict)

    def take(self, length: int) -> list[Any]:
        """Gives the answers already known for the next list."""
        if self.lists and self.lists[0][0] == length:
            return self.lists.pop(0)[1]
        self.lists.clear()
        return []
