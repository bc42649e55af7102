"""Names for the array types that signatures use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Words = NDArray[np.uint64]
Records = NDArray[Any]

HUGE = 100  # times the median size


def record(**fields: type) -> np.dtype:
    """Gives the type of an array of records, whose fields a kernel reads by name. Each is a `float` or an `int`."""
    return np.dtype([(name, {float: "f8", int: "i8"}[kind]) for name, kind in fields.items()])


def typical_size(values: Floats) -> float:
    """Gives the mean size of the values, unless a few huge ones would decide that."""
    sizes = np.abs(values)
    if not sizes.any():
        return 0.0
    median = np.quantile(sizes[sizes > 0], 0.5, method="lower")
    return float(min(sizes.mean(), HUGE * median))
