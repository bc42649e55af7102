"""Portfolios of whole items as one bit an item, which keeps populations and archives small in Arrow."""

from typing import Any

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Bools


def genome_table(genomes: Bools, **columns: Any) -> pa.Table:
    packed = np.packbits(genomes, axis=1)
    bits = pa.FixedSizeBinaryArray.from_buffers(pa.binary(packed.shape[1]), len(packed), [None, pa.py_buffer(packed)])
    return pa.table({"bits": bits, **columns})


def genomes_in(table: pa.Table, size: int) -> Bools:
    if not table.num_rows:
        return np.zeros((0, size), dtype=bool)
    bits, width = table["bits"].combine_chunks(), -(-size // 8)
    packed = np.frombuffer(bits.buffers()[1], np.uint8, len(bits) * width, bits.offset * width)
    return np.unpackbits(packed.reshape(-1, width), axis=1, count=size).view(bool)
