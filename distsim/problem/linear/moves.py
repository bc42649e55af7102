"""What a reformulation tells the local searches about its items, so that they can make its own moves.

The rows say the same, so a method that ignores this is still right.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Ints

KEPT, REDUCED, ADDED = range(3)  # the parts of a current holding


class StartOptions(NamedTuple):
    """The items are projects, each with a period in which it starts."""

    firsts: Ints  # project p's items are from firsts[p] to firsts[p + 1], and start in consecutive periods
    starts: Ints  # by item
    durations: Ints  # by project
    precedence: Ints  # (b, a): project b starts only once project a has finished


@dataclass(frozen=True, eq=False)
class Moves:
    start_options: StartOptions | None = None
    # For each current holding, the items that are its `KEPT`, `REDUCED` and `ADDED` parts; -1 where it has none.
    holding_parts: Ints = field(default_factory=lambda: np.zeros((0, 3), dtype=np.int64))

    @property
    def has_holdings(self) -> bool:
        return len(self.holding_parts) > 0
