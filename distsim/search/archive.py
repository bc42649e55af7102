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
CANDIDATES_PER_PLACE = 10  # in a diverse pool, since many of the best are too like each other to get one
CORNER_MARGIN = 0.1  # of a front's extent: how far beyond it a reference point lies, so that its ends count too
SAME = 1e-11  # figures this close, relative to their size, differ only by rounding


@dataclass(frozen=True)
class Archive:
    """Holds a `solution_table`, best first; or for a front any table with `mean` and `loss`, by rising mean."""

    table: pa.Table = field(default_factory=lambda: solution_table([]))
    progress: NoImprovement = field(default_factory=NoImprovement)
    is_thinned: bool = False

    def with_top(self, tables: Sequence[pa.Table], count: int, tolerance: float) -> "Archive":
        """Merges a round's tables. It counts as progress if some group's best gains this share of its loss."""
        table = merge_top([self.table, *tables], count)
        before = least_losses(self.table)
        after = least_losses(table)
        has_improved = any(loss + tolerance * abs(loss) < before.get(group, np.inf) for group, loss in after.items())
        return Archive(table, self.progress.after(has_improved))

    def with_front(self, tables: Sequence[pa.Table], tolerance: float, capacity: int = CAPACITY) -> "Archive":
        """Merges a round's tables. It counts as progress if the hypervolume or the highest mean gains this share."""
        table, is_thinned = merge_fronts([self.table, *tables], capacity)
        has_improved = area_gained(self.table, table) > tolerance
        if self.table.num_rows:
            highest_before = self.table["mean"][-1].as_py()
            highest = table["mean"][-1].as_py()
            has_improved |= highest - highest_before > tolerance * abs(highest)
        return Archive(table, self.progress.after(has_improved), self.is_thinned or is_thinned)

    @property
    def first_loss(self) -> float | None:
        return self.table["loss"][0].as_py() if self.table.num_rows else None


def top_k(
    entries: Iterable[Entry], count: int, rank: Callable[[Entry], Any], subset: Callable[[Entry], Hashable]
) -> list[Entry]:
    """Gives the best entry of each of the `count` best subsets, best first. Of equal ones the earliest stays."""
    best: dict[Hashable, Entry] = {}
    for entry in sorted(entries, key=rank):
        best.setdefault(subset(entry), entry)
    return list(best.values())[:count]


def best_solutions(solutions: Iterable[Solution], count: int) -> list[Solution]:
    return top_k(solutions, count, lambda each: each.rank, lambda each: each.portfolio.items.tobytes())


def merge_top(tables: Sequence[pa.Table], count: int) -> pa.Table:
    """Gives the `count` best subsets of each group, best first."""
    table = pa.concat_tables(tables).sort_by([("violation", "ascending"), ("loss", "ascending")])
    subsets = [each.items.tobytes() for each in portfolios_in(table)]
    rows_by_group: dict[int, list[int]] = {}
    for row, group in enumerate(table["group"].to_pylist()):
        rows_by_group.setdefault(group, []).append(row)
    kept = []
    for rows in rows_by_group.values():
        kept += top_k(rows, count, rank=lambda row: row, subset=lambda row: subsets[row])
    return table.take(np.array(sorted(kept), dtype=np.int64)).combine_chunks()


def merge_diverse(tables: Sequence[pa.Table], count: int, distance: int) -> pa.Table:
    """Gives the `count` best of each group, best first, of which any two differ in at least `distance` items."""
    table = merge_top(tables, CANDIDATES_PER_PLACE * count)
    portfolios = portfolios_in(table)
    groups = table["group"].to_numpy()
    is_held = stack(portfolios)[1] > 0 if portfolios else np.zeros((0, 0), dtype=bool)
    is_eligible = np.ones(len(groups), dtype=bool)
    kept: list[int] = []
    for row, group in enumerate(groups):
        if not is_eligible[row]:
            continue
        kept.append(row)
        in_other_group = groups != group
        if np.count_nonzero(groups[kept] == group) == count:
            is_eligible &= in_other_group
        else:
            is_distant = (is_held != is_held[row]).sum(axis=1) >= distance
            is_eligible &= in_other_group | is_distant
    return table.take(np.array(kept, dtype=np.int64)).combine_chunks()


def merge_fronts(tables: Sequence[pa.Table], capacity: int = CAPACITY) -> tuple[pa.Table, bool]:
    """Gives the efficient rows by rising mean, and whether some had to go. Of equal rows the earliest stays."""
    table = pa.concat_tables(tables)
    means = table["mean"].to_numpy()
    losses = table["loss"].to_numpy()
    rows = efficient_rows(means, losses)
    kept = rows[thinned(means[rows], losses[rows], capacity)]
    return table.take(kept).combine_chunks(), len(kept) < len(rows)


def efficient_rows(means: Floats, losses: Floats) -> Ints:
    """Gives one position for each efficient point, by rising mean."""
    means = _ranks(means)
    losses = _ranks(losses)
    order = np.lexsort((losses, -means))
    least_before = np.minimum.accumulate(np.append(np.inf, losses[order]))[:-1]
    return order[losses[order] < least_before][::-1]


def thinned(means: Floats, losses: Floats, capacity: int) -> Ints:
    """Gives the positions left in a front after dropping the points that add least area to it.

    Both ends stay. Two neighbours never go at once, since dropping one changes the area of the other.
    """
    kept = np.arange(len(means))
    while (surplus := len(kept) - max(capacity, 2)) > 0:
        areas = np.concatenate([[np.inf], own_areas(means[kept], losses[kept]), [np.inf]])
        inner = areas[1:-1]
        dips = 1 + np.flatnonzero((inner < areas[:-2]) & (inner <= areas[2:]))
        smallest_first = dips[np.argsort(areas[dips], kind="stable")]
        kept = np.delete(kept, smallest_first[: (surplus + 1) // 2])
    return kept


def own_areas(means: Floats, losses: Floats) -> Floats:
    """Gives the area that each inner point of a front alone dominates."""
    return np.diff(means)[:-1] * np.diff(losses)[1:]


def area_gained(before: pa.Table, after: pa.Table) -> float:
    """Gives the hypervolume that a front gained, as a share of the box around both fronts."""
    if not before.num_rows:
        return float(after.num_rows > 0)
    means = np.append(before["mean"].to_numpy(), after["mean"].to_numpy())
    losses = np.append(before["loss"].to_numpy(), after["loss"].to_numpy())
    width = np.ptp(means)
    height = np.ptp(losses)
    if not width * height:
        return float(width + height > 0)
    least_mean = means.min() - CORNER_MARGIN * width
    most_loss = losses.max() + CORNER_MARGIN * height
    gain = dominated_area(after, least_mean, most_loss) - dominated_area(before, least_mean, most_loss)
    return gain / float(width * height)


def dominated_area(front: pa.Table, least_mean: float, most_loss: float) -> float:
    """Gives a front's hypervolume: the area that it dominates, out to this corner."""
    import moocore  # only frontiers need it

    points = np.column_stack([front["mean"].to_numpy(), front["loss"].to_numpy()])
    return float(moocore.hypervolume(points, ref=[least_mean, most_loss], maximise=[True, False]))


def least_losses(table: pa.Table) -> dict[int, float]:
    """Gives each group's."""
    losses = table["loss"].to_numpy()
    groups = table["group"].to_numpy()
    return {group: float(losses[groups == group].min()) for group in set(groups.tolist())}


def _ranks(values: Floats) -> Floats:
    """Ranks the values. Those that differ only by rounding share a rank."""
    order = np.argsort(values, kind="stable")
    rising = values[order]
    ranks = np.zeros(len(values))
    ranks[order[1:]] = np.cumsum(np.diff(rising) > SAME * np.abs(rising[1:]))
    return ranks
