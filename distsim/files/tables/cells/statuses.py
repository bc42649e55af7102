"""Words such as Mandatory and Cancelled, by which a planner says that a project is in or out."""

import re
from functools import cache

from distsim.files.tables.cells.names import fold

MUST_BE_HELD = (
    *("mandatory", "mandated", "compulsory", "obligatory", "required", "forced", "include", "included"),
    *("must", "must do", "must have", "must fund", "non discretionary", "locked", "locked in"),
    *("committed", "contracted", "in progress", "in flight", "under way", "ongoing", "started", "under construction"),
)
MUST_NOT_BE_HELD = (
    *("cancelled", "canceled", "rejected", "declined", "withdrawn", "dropped", "abandoned", "killed", "scrapped"),
    *("stopped", "terminated", "exclude", "excluded", "ineligible", "do not fund", "not approved", "out of scope"),
    *("on hold", "paused", "shelved", "suspended"),
)
IS_OVER = ("complete", "completed", "finished", "done", "closed")
_BETWEEN_PARTS = re.compile(r"[()\[\],;:/.!*]|\s[-–—]\s")  # as in "1 - Mandatory" and "Cancelled (see memo)"


def says(cell: str, words: tuple[str, ...]) -> bool:
    return not {fold(part) for part in _BETWEEN_PARTS.split(cell)}.isdisjoint(_folded(words))


def rule_of(cell: str) -> str | None:
    """Names the key of [rules] that a cell calls for."""
    if says(cell, MUST_NOT_BE_HELD + IS_OVER):
        return "exclude"
    return "include" if says(cell, MUST_BE_HELD) else None


@cache
def _folded(words: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(fold, words))
