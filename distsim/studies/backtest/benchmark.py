"""What a backtest's benchmark earns, where its series or some of its members lack returns."""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Bools, Floats
from distsim.errors import listing
from distsim.files.tables import Returns
from distsim.models.history import History
from distsim.problem.values.benchmark import WeightedBenchmark


def benchmark_returns(model: History, recorded: Returns, rows: slice) -> Floats | None:
    """Gives its return in each of these rows. Weights go to the members that are listed at the time."""
    values = np.nan_to_num(recorded.values[rows])
    is_listed = _are_listed(recorded)[rows]
    if not isinstance(model.benchmark, WeightedBenchmark) or is_listed.all():
        return model.benchmark_returns(values)
    members = [model.benchmark.among(exists).portfolio for exists in is_listed]
    return np.array([row[each.items] @ each.weights for row, each in zip(values, members, strict=True)])


def benchmark_warnings(model: History, recorded: Returns) -> Iterator[str]:
    if isinstance(model.benchmark, WeightedBenchmark):
        members = model.benchmark.portfolio.items
        lacks = np.isnan(recorded.values[:, members])
        if lacks.any():
            names = listing(recorded.ids[item] for item in members[lacks.any(axis=0)])
            yield f"the benchmark's members {names} lack some returns; while unlisted, their weight goes to the others"
        gaps = int(lacks.all(axis=1).sum())
    else:
        gaps = int(np.isnan(recorded.values[:, len(model.items) :]).sum())
    if gaps:
        yield f"the benchmark lacks {gaps:,} of the returns, which count as 0"


def _are_listed(recorded: Returns) -> Bools:
    """Marks each series from its first return to its last. Over a gap between them it keeps its price."""
    is_known = ~np.isnan(recorded.values)
    return np.logical_or.accumulate(is_known) & np.logical_or.accumulate(is_known[::-1])[::-1]
