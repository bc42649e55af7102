"""Portfolios as Arrow tables: as lists of items and weights, or for whole items as one bit an item."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools
from distsim.problem.portfolio import Portfolio, Solution

FIGURES = ("mean", "loss", "violation")


def portfolio_table(portfolios: Sequence[Portfolio], **columns: Any) -> pa.Table:
    """Portfolios as the Arrow columns `items` and `weights`, beside any further columns."""
    starts = pa.array(np.cumsum([0, *(len(portfolio.items) for portfolio in portfolios)], dtype=np.int32))
    items = np.concatenate([np.zeros(0, dtype=np.int64), *(portfolio.items for portfolio in portfolios)])
    weights = np.concatenate([np.zeros(0), *(portfolio.weights for portfolio in portfolios)])
    lists = {"items": pa.ListArray.from_arrays(starts, items), "weights": pa.ListArray.from_arrays(starts, weights)}
    return pa.table(lists | columns)


def portfolios_in(table: pa.Table) -> list[Portfolio]:
    """The reverse of `portfolio_table`. The arrays are writable copies, as kernels want them."""
    if not table.num_rows:
        return []
    items, weights = table["items"].combine_chunks(), table["weights"].combine_chunks()
    ends = np.cumsum(items.value_lengths().to_numpy()).tolist()
    positions, amounts = np.array(items.flatten().to_numpy()), np.array(weights.flatten().to_numpy())
    return [Portfolio(positions[at:end], amounts[at:end]) for at, end in zip([0, *ends[:-1]], ends, strict=True)]


def solution_table(solutions: Sequence[Solution], group: int | Sequence[int] = 0) -> pa.Table:
    """Each `group`, such as a level or a margin on the limits, has its own best few when tables are merged."""
    figures = {name: np.array([getattr(each, name) for each in solutions], dtype=float) for name in FIGURES}
    groups = np.zeros(len(solutions), dtype=np.int64) + np.array(group, dtype=np.int64)
    return portfolio_table([each.portfolio for each in solutions], **figures, group=groups)


def solutions_in(table: pa.Table) -> list[Solution]:
    return list(map(Solution, portfolios_in(table), *(table[name].to_pylist() for name in FIGURES)))


def genome_table(genomes: Bools, **columns: Any) -> pa.Table:
    packed = np.packbits(genomes, axis=1) if genomes.shape[1] else np.zeros((len(genomes), 1), np.uint8)
    bits = pa.FixedSizeBinaryArray.from_buffers(pa.binary(packed.shape[1]), len(packed), [None, pa.py_buffer(packed)])
    return pa.table({"bits": bits, **columns})


def genomes_in(table: pa.Table, size: int) -> Bools:
    if not table.num_rows:
        return np.zeros((0, size), dtype=bool)
    bits, width = table["bits"].combine_chunks(), -(-size // 8) or 1
    packed = np.frombuffer(bits.buffers()[1], np.uint8, len(bits) * width, bits.offset * width)
    return np.unpackbits(packed.reshape(-1, width), axis=1, count=size).view(bool)
