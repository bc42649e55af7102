"""The portfolio that a frontier recommends as a place to start."""

from collections.abc import Sequence

from distsim.measures import VARIANCE
from distsim.records import ScoredPortfolio

LEAST_BEND = 0.05  # as a share of the frontier's height; a straighter one has no knee


def knee_of(front: Sequence[ScoredPortfolio], axes: tuple[str, str]) -> int | None:
    """Finds where a front bends most: the point farthest above the line between its ends."""
    if len(front) < 3 or any(name not in (*front[0].figures, "sd") for name in axes):
        return None
    across, up = (_coordinates(front, name) for name in axes)
    if up[0] == up[-1] or across[0] == across[-1]:
        return None
    leads = [gain - price for gain, price in zip(_from_0_to_1(up), _from_0_to_1(across), strict=True)]
    return leads.index(max(leads)) if max(leads) > LEAST_BEND else None


def _coordinates(front: Sequence[ScoredPortfolio], name: str) -> list[float]:
    """Gives a figure of each portfolio, with a variance taken as its root."""
    return [getattr(each, "sd" if name == VARIANCE else name) or 0.0 for each in front]


def _from_0_to_1(values: list[float]) -> list[float]:
    return [(value - values[0]) / (values[-1] - values[0]) for value in values]
