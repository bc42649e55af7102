"""A portfolio as the searches and simulations pass it around."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distsim.core.arrays import Floats, Ints

NO_ITEMS = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Positions of the items held, rising, and their weights. A whole item has weight 1."""

    items: Ints
    weights: Floats
    starts: Ints | None = None  # under a schedule: the period in which each starts

    @classmethod
    def of(cls, items: ArrayLike, weights: ArrayLike | None = None, starts: ArrayLike | None = None) -> "Portfolio":
        """Sort the items and leave out those of weight zero."""
        positions = np.asarray(items, dtype=np.int64)
        amounts = np.ones(len(positions)) if weights is None else np.asarray(weights, dtype=np.float64)
        order = np.argsort(positions)
        order = order[amounts[order] != 0]
        periods = None if starts is None else np.asarray(starts, np.int64)[order]
        return cls(positions[order], amounts[order], periods)

    @classmethod
    def from_json(cls, plain: dict[str, Any]) -> "Portfolio":
        return cls.of(plain["items"], plain["weights"], plain["starts"])

    def to_json(self) -> dict[str, Any]:
        """Floats come back from JSON to the last bit."""
        starts = None if self.starts is None else self.starts.tolist()
        return {"items": self.items.tolist(), "weights": self.weights.tolist(), "starts": starts}

    @property
    def key(self) -> bytes:
        """Equal portfolios have equal keys."""
        return self.items.tobytes() + self.weights.tobytes() + self.timing_key

    @property
    def timing_key(self) -> bytes:
        return b"" if self.starts is None else self.starts.tobytes()

    def dense(self, size: int) -> Floats:
        """Gives the weight of each of so many items, held or not."""
        return np.bincount(self.items, self.weights, size).astype(float)

    def holdings(self, ids: Sequence[str]) -> dict[str, float]:
        return {ids[item]: weight for item, weight in zip(self.items.tolist(), self.weights.tolist(), strict=True)}


class Solution(NamedTuple):
    """A portfolio that keeps the rules, as a search evaluated it: exactly, or else on its scenarios."""

    portfolio: Portfolio
    mean: float
    loss: float  # `Goal.loss`
    violation: float = 0.0  # by how much it misses the goal's limits
    duals: Floats | None = None  # of the rows on its weights, where the solver gives them

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return self.violation, self.loss


def stack(portfolios: Sequence[Portfolio]) -> tuple[Ints, Floats]:
    """Gives the items that any of the portfolios holds, and one row of weights over them for each."""
    items = np.unique(np.concatenate([portfolio.items for portfolio in portfolios]))
    weights = np.zeros((len(portfolios), len(items)))
    for row, portfolio in zip(weights, portfolios, strict=True):
        row[np.searchsorted(items, portfolio.items)] = portfolio.weights
    return items, weights
