"""Answers and refusals as JSON values, for a journal. Floats come back from JSON to the last bit."""

import json
from typing import Any

from distsim.errors import InfeasibleError

Plain = dict[str, Any]


def as_plain(data: Plain) -> Plain:
    """Turns NumPy's numbers and arrays into Python's, and tuples into lists."""
    return json.loads(json.dumps(data, default=lambda number: number.tolist()))


def plain_refusal(error: InfeasibleError) -> Plain:
    return {"reason": error.reason, "proved": error.proved}


def is_refusal(plain: Plain) -> bool:
    return "reason" in plain
