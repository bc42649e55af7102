"""The efficient portfolios found so far, as an Arrow table with `mean`, `loss` and any other columns."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats, Ints

# Every portfolio of a front is simulated, saved and drawn, and more than this shows nothing new.
CAPACITY = 2_000
THINNED = (
    f"the front has more than {CAPACITY:,} efficient portfolios; "
    "those closest to their neighbours were left out, and both ends kept"
)
SAME = 1e-11  # figures this close, relative to their size, differ only by rounding


def merge_fronts(tables: Sequence[pa.Table], capacity: int = CAPACITY) -> tuple[pa.Table, bool]:
    """The efficient rows by rising mean, and whether some had to go. Of equal rows the earliest stays."""
    table = pa.concat_tables(tables)
    means, losses = table["mean"].to_numpy(), table["loss"].to_numpy()
    rows = efficient_rows(means, losses)
    kept = rows[thinned(means[rows], losses[rows], capacity)]
    return table.take(kept).combine_chunks(), len(kept) < len(rows)


def efficient_rows(means: Floats, losses: Floats) -> Ints:
    """One position for each efficient point, by rising mean."""
    means, losses = _levels(means), _levels(losses)
    order = np.lexsort((losses, -means))
    least_before = np.minimum.accumulate(np.append(np.inf, losses[order]))[:-1]
    return order[losses[order] < least_before][::-1]


def thinned(means: Floats, losses: Floats, capacity: int) -> Ints:
    """Positions in a front after dropping the points that add least area to it, never two neighbours at once."""
    kept = np.arange(len(means))
    while (surplus := len(kept) - max(capacity, 2)) > 0:
        areas = np.concatenate([[np.inf], own_areas(means[kept], losses[kept]), [np.inf]])
        dips = 1 + np.flatnonzero((areas[1:-1] < areas[:-2]) & (areas[1:-1] <= areas[2:]))
        kept = np.delete(kept, dips[np.argsort(areas[dips], kind="stable")[: (surplus + 1) // 2]])
    return kept


def own_areas(means: Floats, losses: Floats) -> Floats:
    """The area that each inner point of a front alone dominates."""
    return np.diff(means)[:-1] * np.diff(losses)[1:]


def area_gained(before: pa.Table, after: pa.Table) -> float:
    """The hypervolume that a front gained, as a share of the box around both. For stopping rules."""
    if not before.num_rows:
        return float(after.num_rows > 0)
    means, losses = (np.append(before[name].to_numpy(), after[name].to_numpy()) for name in ("mean", "loss"))
    width, height = np.ptp(means), np.ptp(losses)
    if not width * height:
        return float(width + height > 0)
    corner = means.min() - 0.1 * width, losses.max() + 0.1 * height
    return (dominated_area(after, *corner) - dominated_area(before, *corner)) / float(width * height)


def dominated_area(front: pa.Table, least_mean: float, most_loss: float) -> float:
    """The hypervolume of a front that stands by rising mean, from a corner."""
    widths = np.diff(np.maximum(front["mean"].to_numpy(), least_mean), prepend=least_mean)
    return float((widths * np.maximum(most_loss - front["loss"].to_numpy(), 0.0)).sum())


def _levels(values: Floats) -> Floats:
    """Ranks, equal for values that differ only by rounding."""
    order = np.argsort(values, kind="stable")
    rising = values[order]
    levels = np.zeros(len(values))
    levels[order[1:]] = np.cumsum(np.diff(rising) > SAME * np.abs(rising[1:]))
    return levels
