"""What the generators share. Each limit is set from a portfolio known to meet it, rounded to the safe side."""

import math
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats, Ints

Example = tuple[dict[str, pa.Table], dict[str, Any]]  # tables by file name, and the values in the template


def names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:0{len(str(count))}}" for number in range(1, count + 1)]


def highest(scores: Floats, count: int) -> Ints:
    return np.argsort(-scores, kind="stable")[:count]


def weight_rules(size: int) -> dict[str, Any]:
    """Gives rules that equal weights on `max_items` items meet."""
    most = min(size, _usual_holdings(size))
    return {"max_items": most, "min_weight": 0.02, "max_weight": 0.3 if most >= 4 else 1.0}


def _usual_holdings(size: int) -> int:
    if size <= 20:
        return 6
    return 10 if size <= 200 else 20


def rounded_down(value: float) -> float | int:
    """Rounds down to three significant digits."""
    if not value:
        return 0
    decimals = 2 - math.floor(math.log10(abs(value)))
    rounded = round(math.floor(value * 10.0**decimals) / 10.0**decimals, decimals)
    return int(rounded) if decimals <= 0 else rounded


def rounded_up(value: float) -> float | int:
    return -rounded_down(-value)


def budget_for(costs: Floats) -> float | int:
    """Gives a budget of a third of the total, and at least enough for the first item."""
    return rounded_up(math.ceil(max(costs.sum() / 3, costs[0])))
