"""Names for the array types that signatures use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Words = NDArray[np.uint64]
Records = NDArray[Any]


def record(floats: str, integers: str = "") -> np.dtype:
    """The type of an array of records, whose fields a kernel reads by name."""
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()])


def typical_size(values: Floats) -> float:
    """Their mean size, unless a few huge ones would decide that."""
    sizes = np.abs(values)
    return float(min(sizes.mean(), 100 * np.quantile(sizes[sizes > 0], 0.5, method="lower"))) if sizes.any() else 0.0
