"""What searches keep from round to round: the best few portfolios, or a Pareto archive."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats, Ints
from distsim.problem.portfolio import Solution, stack
from distsim.search.stopping import NoImprovement
from distsim.search.tables import portfolios_in, solution_table

Entry = TypeVar("Entry")

# Every portfolio of a front is simulated, saved and drawn, and more than this shows nothing new.
CAPACITY = 2_000
THINNED = (
    f"the front has more than {CAPACITY:,} efficient portfolios; "
    "those closest to their neighbours were left out, and both ends kept"
)
CANDIDATES_A_PLACE = 10
SAME = 1e-11  # figures this close, relative to their size, differ only by rounding


@dataclass(frozen=True)
class Archive:
    """A `solution_table`, best first; or for a front any table with `mean` and `loss`, by rising mean."""

    table: pa.Table = field(default_factory=lambda: solution_table([]))
    progress: NoImprovement = field(default_factory=NoImprovement)
    is_thinned: bool = False

    def with_top(self, tables: Sequence[pa.Table], count: int, tolerance: float) -> "Archive":
        """After a round. It has improved if the best of some group has, by this share of its loss."""
        table = merge_top([self.table, *tables], count)
        before, after = _least_losses(self.table), _least_losses(table)
        has_improved = any(loss + tolerance * abs(loss) < before.get(group, np.inf) for group, loss in after.items())
        return Archive(table, self.progress.after(has_improved))

    def with_front(self, tables: Sequence[pa.Table], tolerance: float, capacity: int = CAPACITY) -> "Archive":
        """After a round. It has improved if its hypervolume or its highest mean has, by this share."""
        table, is_thinned = merge_fronts([self.table, *tables], capacity)
        has_improved = area_gained(self.table, table) > tolerance
        if self.table.num_rows:
            before, after = (each["mean"][-1].as_py() for each in (self.table, table))
            has_improved |= after - before > tolerance * abs(after)
        return Archive(table, self.progress.after(has_improved), self.is_thinned or is_thinned)

    @property
    def first_loss(self) -> float | None:
        return self.table["loss"][0].as_py() if self.table.num_rows else None


def top_k(
    entries: Iterable[Entry], count: int, rank: Callable[[Entry], Any], subset: Callable[[Entry], Hashable]
) -> list[Entry]:
    """The best entry of each of the `count` best subsets, best first. Of equal ones the earliest stays."""
    best: dict[Hashable, Entry] = {}
    for entry in sorted(entries, key=rank):
        best.setdefault(subset(entry), entry)
    return list(best.values())[:count]


def best_solutions(solutions: Iterable[Solution], count: int) -> list[Solution]:
    return top_k(solutions, count, lambda each: each.rank, lambda each: each.portfolio.items.tobytes())


def merge_top(tables: Sequence[pa.Table], count: int) -> pa.Table:
    """The `count` best subsets of each group, best first."""
    table = pa.concat_tables(tables).sort_by([("violation", "ascending"), ("loss", "ascending")])
    subsets, groups = [each.items.tobytes() for each in portfolios_in(table)], dict[int, list[int]]()
    for row, group in enumerate(table["group"].to_pylist()):
        groups.setdefault(group, []).append(row)
    rows = sorted(row for rows in groups.values() for row in top_k(rows, count, int, subsets.__getitem__))
    return table.take(np.array(rows, dtype=np.int64)).combine_chunks()


def merge_diverse(tables: Sequence[pa.Table], count: int, distance: int) -> pa.Table:
    """The `count` best of each group, best first, of which any two differ in at least `distance` items."""
    table = merge_top(tables, CANDIDATES_A_PLACE * count)
    portfolios, groups = portfolios_in(table), table["group"].to_numpy()
    is_held = stack(portfolios)[1] > 0 if portfolios else np.zeros((0, 0), dtype=bool)
    is_open, rows = np.ones(len(groups), dtype=bool), list[int]()
    for row, group in enumerate(groups):
        if is_open[row]:
            rows.append(row)
            is_full = np.count_nonzero(groups[rows] == group) == count
            is_open &= (groups != group) | (not is_full and (is_held != is_held[row]).sum(axis=1) >= distance)
    return table.take(np.array(rows, dtype=np.int64)).combine_chunks()


def merge_fronts(tables: Sequence[pa.Table], capacity: int = CAPACITY) -> tuple[pa.Table, bool]:
    """The efficient rows by rising mean, and whether some had to go. Of equal rows the earliest stays."""
    table = pa.concat_tables(tables)
    means, losses = table["mean"].to_numpy(), table["loss"].to_numpy()
    rows = efficient_rows(means, losses)
    kept = rows[thinned(means[rows], losses[rows], capacity)]
    return table.take(kept).combine_chunks(), len(kept) < len(rows)


def efficient_rows(means: Floats, losses: Floats) -> Ints:
    """One position for each efficient point, by rising mean."""
    means, losses = _ranks(means), _ranks(losses)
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


def _least_losses(table: pa.Table) -> dict[int, float]:
    losses, groups = table["loss"].to_numpy(), table["group"].to_numpy()
    return {group: float(losses[groups == group].min()) for group in set(groups.tolist())}


def _ranks(values: Floats) -> Floats:
    """Ranks, equal for values that differ only by rounding."""
    order = np.argsort(values, kind="stable")
    rising = values[order]
    levels = np.zeros(len(values))
    levels[order[1:]] = np.cumsum(np.diff(rising) > SAME * np.abs(rising[1:]))
    return levels
