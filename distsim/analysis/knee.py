"""The portfolio that a frontier recommends as a place to start."""

from collections.abc import Sequence

from distsim.records import ScoredPortfolio

LEAST_BEND = 0.05


def knee_of(front: Sequence[ScoredPortfolio], axes: tuple[str, str]) -> int | None:
    """Where it bends most: the farthest from the line between its ends, with a variance taken as its root."""
    if len(front) < 3 or any(name not in (*front[0].figures, "sd") for name in axes):
        return None
    across, up = ([getattr(each, "sd" if name == "variance" else name) or 0.0 for each in front] for name in axes)
    if up[0] == up[-1] or across[0] == across[-1]:
        return None
    leads = [
        (gain - up[0]) / (up[-1] - up[0]) - (price - across[0]) / (across[-1] - across[0])
        for gain, price in zip(up, across, strict=True)
    ]
    return leads.index(max(leads)) if max(leads) > LEAST_BEND else None
