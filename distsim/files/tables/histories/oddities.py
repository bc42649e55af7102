"""Series that are read as they stand, but may not be what they seem."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import listing
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.source import Notes

_SHORTEST_STOP = 5  # periods
_BY_CHANCE = 1e-5


def warn_of_jumps(periods: list[str], returns: Floats, assets: list[str], origin: str, notes: Notes) -> None:
    row, at = divmod(int(returns.argmax()), len(assets))
    jump = f"{origin}: {quoted(assets[at])} rises {returns[row, at] + 1:.3g}-fold in the period to {periods[row]}"
    if returns[row, at] >= 9:
        notes.warn(f"{jump}; check for a split, a change of unit or a mistyped price")


def warn_of_stillness(periods: list[str], returns: Floats, assets: list[str], origin: str, notes: Notes) -> None:
    """A price that is carried forward over a delisting or a gap looks safe."""
    is_still, count = returns == 0, len(returns)
    if count < _SHORTEST_STOP:
        return
    stills = is_still.sum(axis=0)
    if constant := [quoted(assets[at]) for at in np.flatnonzero(stills == count)]:
        notes.warn(f"{origin}: {listing(constant)} never moves, so it counts as free of risk, like cash")
    suspects = np.flatnonzero((stills >= _SHORTEST_STOP) & (stills < count))
    stops = [f"{quoted(assets[at])} {stop}" for at in suspects if (stop := _stop(is_still[:, at], periods))]
    if stops:
        more = f"; so with {len(stops) - 3:,} more" * (len(stops) > 3)
        notes.warn(
            f"{origin}: {'; '.join(stops[:3])}{more}. A price that is only carried forward looks safer than it is: "
            "empty those cells, or list the asset under [rules] exclude"
        )


def _stop(is_still: np.ndarray, periods: list[str]) -> str:
    count, stills = len(is_still), int(is_still.sum())
    starts, ends = np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2).T
    for start, end in ((starts[-1], ends[-1]), max(zip(starts, ends, strict=True), key=lambda run: run[1] - run[0])):
        length, is_last = int(end - start), end == count
        usual = (stills - length) / (count - length)  # how often it stands still otherwise
        if length >= max(_SHORTEST_STOP, min(count / 20, 20) if is_last else count / 10) and usual**length < _BY_CHANCE:
            if is_last:
                return f"has not moved in its last {length:,} of {count:,} periods"
            return f"does not move in the {length:,} periods from {periods[start]} to {periods[end - 1]}"
    return f"does not move in {stills:,} of {count:,} periods" if stills > 0.7 * count else ""
