"""Series that are read as they stand, but may not be what they seem."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import listing
from distsim.files.tables.cells.names import quoted
from distsim.files.tables.source import Notes

_LEAST_JUMP = 9  # a return that makes a price ten times what it was
_SHORTEST_STOP = 5  # periods
_LONG_LAST_STOP = 20  # periods; a stop of this many at the end counts in a history of any length
_BY_CHANCE = 1e-5  # a stop is let pass if it is likelier than this in an asset that often stands still
_MOSTLY_STILL = 0.7  # as a share of the periods
_MOST_NAMED = 3


def warn_of_jumps(periods: list[str], returns: Floats, assets: list[str], origin: str, notes: Notes) -> None:
    row, at = divmod(int(returns.argmax()), len(assets))
    if returns[row, at] >= _LEAST_JUMP:
        notes.warn(
            f"{origin}: {quoted(assets[at])} rises {returns[row, at] + 1:.3g}-fold in the period to {periods[row]}; "
            "check for a split, a change of unit or a mistyped price"
        )


def warn_of_stillness(periods: list[str], returns: Floats, assets: list[str], origin: str, notes: Notes) -> None:
    """Warns of prices that stand still, since one that is carried forward over a delisting or a gap looks safe."""
    count = len(returns)
    if count < _SHORTEST_STOP:
        return
    is_still = returns == 0
    stills = is_still.sum(axis=0)
    if constant := [quoted(assets[at]) for at in np.flatnonzero(stills == count)]:
        notes.warn(f"{origin}: {listing(constant)} never moves, so it counts as free of risk, like cash")

    stops = []
    for at in np.flatnonzero((stills >= _SHORTEST_STOP) & (stills < count)):
        if stop := _stop_in_words(is_still[:, at], periods):
            stops.append(f"{quoted(assets[at])} {stop}")
    if len(stops) > _MOST_NAMED:
        stops[_MOST_NAMED:] = [f"so with {len(stops) - _MOST_NAMED:,} more"]
    if stops:
        notes.warn(
            f"{origin}: {'; '.join(stops)}. A price that is only carried forward looks safer than it is: "
            "empty those cells, or list the asset under [rules] exclude"
        )


def _stop_in_words(is_still: np.ndarray, periods: list[str]) -> str:
    """Describes an asset's latest or longest stop if that is suspect, and else gives an empty text."""
    count = len(is_still)
    stills = int(is_still.sum())
    stops = np.flatnonzero(np.diff(is_still, prepend=False, append=False)).reshape(-1, 2)  # rows of start and end
    longest = np.diff(stops).argmax()
    for start, end in (stops[-1], stops[longest]):
        length = int(end - start)
        is_last = end == count
        # A stop counts from a twentieth of the history at its end, and from a tenth elsewhere.
        least = min(count / 20, _LONG_LAST_STOP) if is_last else count / 10
        usual = (stills - length) / (count - length)  # how often it stands still otherwise
        if length >= max(_SHORTEST_STOP, least) and usual**length < _BY_CHANCE:
            if is_last:
                return f"has not moved in its last {length:,} of {count:,} periods"
            return f"does not move in the {length:,} periods from {periods[start]} to {periods[end - 1]}"
    return f"does not move in {stills:,} of {count:,} periods" if stills > _MOSTLY_STILL * count else ""
