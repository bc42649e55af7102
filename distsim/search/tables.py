"""Portfolios as Arrow tables: as lists of items and weights, or for whole items as one bit an item."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools
from distsim.problem.portfolio import Portfolio, Solution

FIGURES = ("mean", "loss", "violation")


def portfolio_table(portfolios: Sequence[Portfolio], **columns: Any) -> pa.Table:
    """Writes portfolios as the Arrow columns `items` and `weights`, beside any further columns."""
    lengths = [len(portfolio.items) for portfolio in portfolios]
    starts = pa.array(np.cumsum([0, *lengths], dtype=np.int32))
    items = np.concatenate([np.zeros(0, dtype=np.int64), *(portfolio.items for portfolio in portfolios)])
    weights = np.concatenate([np.zeros(0), *(portfolio.weights for portfolio in portfolios)])
    lists = {"items": pa.ListArray.from_arrays(starts, items), "weights": pa.ListArray.from_arrays(starts, weights)}
    return pa.table(lists | columns)


def portfolios_in(table: pa.Table) -> list[Portfolio]:
    """Reads a `portfolio_table`. The arrays are writable copies, as kernels want them."""
    if not table.num_rows:
        return []
    items = table["items"].combine_chunks()
    weights = table["weights"].combine_chunks()
    ends = np.cumsum(items.value_lengths().to_numpy()).tolist()
    positions = np.array(items.flatten().to_numpy())
    amounts = np.array(weights.flatten().to_numpy())
    return [Portfolio(positions[start:end], amounts[start:end]) for start, end in pairwise([0, *ends])]


def solution_table(solutions: Sequence[Solution], group: int | Sequence[int] = 0) -> pa.Table:
    """Each `group`, such as a level or a margin on the limits, has its own best few when tables are merged."""
    figures = {name: np.array([getattr(each, name) for each in solutions], dtype=float) for name in FIGURES}
    groups = np.zeros(len(solutions), dtype=np.int64) + np.array(group, dtype=np.int64)
    return portfolio_table([each.portfolio for each in solutions], **figures, group=groups)


def solutions_in(table: pa.Table) -> list[Solution]:
    figures = [table[name].to_pylist() for name in FIGURES]
    return [Solution(*row) for row in zip(portfolios_in(table), *figures, strict=True)]


def genome_table(genomes: Bools, **columns: Any) -> pa.Table:
    """Writes rows of flags as the column `bits`, of at least one byte a row, beside any further columns."""
    packed = np.packbits(genomes, axis=1) if genomes.shape[1] else np.zeros((len(genomes), 1), np.uint8)
    bits = pa.FixedSizeBinaryArray.from_buffers(pa.binary(packed.shape[1]), len(packed), [None, pa.py_buffer(packed)])
    return pa.table({"bits": bits, **columns})


def genomes_in(table: pa.Table, size: int) -> Bools:
    if not table.num_rows:
        return np.zeros((0, size), dtype=bool)
    bits = table["bits"].combine_chunks()
    row_bytes = math.ceil(size / 8) or 1
    packed = np.frombuffer(bits.buffers()[1], np.uint8, count=len(bits) * row_bytes, offset=bits.offset * row_bytes)
    return np.unpackbits(packed.reshape(-1, row_bytes), axis=1, count=size).view(bool)
