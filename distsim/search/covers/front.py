"""The efficient covers found so far, with their ties."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.search.covers.layout import FIRST_PROJECT, REDUNDANCY, SIZE
from distsim.search.covers.tuning import MOST_COUNTED

ANY = 1 << 40  # as a limit on redundancy
UNLIMITED = 1 << 62  # as a limit on the ties that are counted


@dataclass(frozen=True)
class Point:
    """The covers of one size and redundancy.

    `covers` lists some of them, as distinct sorted rows. `counted` and `tally` (by project) are of those met by the
    tree search, which meets each exactly once: when it ends they are of all of them, however few are listed.
    """

    size: int
    redundancy: int
    covers: Ints
    counted: int
    tally: Ints


class Front:
    """Points by rising size and falling redundancy. Each lists one cover more than `max_ties`, if there are more."""

    def __init__(self, max_ties: int, points: Iterable[Point] = ()) -> None:
        self.max_ties = max_ties
        self.points: list[Point] = []
        self.add(points)

    @property
    def pairs(self) -> list[list[int]]:
        return [[point.size, point.redundancy] for point in self.points]

    def add(self, points: Iterable[Point]) -> None:
        kept: list[Point] = []
        for point in sorted([*self.points, *points], key=lambda point: (point.size, point.redundancy)):
            if not kept or point.redundancy < kept[-1].redundancy:
                kept.append(point)
            elif (point.size, point.redundancy) == (kept[-1].size, kept[-1].redundancy):
                kept[-1] = self._joined(kept[-1], point)
        self.points = kept

    def add_found(self, rows: Ints, projects: int, is_counted: bool) -> None:
        """Adds rows of size, redundancy and projects, as the kernel writes them."""
        for size in np.unique(rows[:, SIZE]).tolist():
            of_size = rows[rows[:, SIZE] == size]
            redundancy = int(of_size[:, REDUNDANCY].min())
            best = of_size[of_size[:, REDUNDANCY] == redundancy]
            covers = np.sort(best[:, FIRST_PROJECT : FIRST_PROJECT + size]).astype(np.int64)
            counted = covers if is_counted else covers[:0]
            tally = np.bincount(counted.ravel(), minlength=projects)
            self.add([Point(size, redundancy, covers[: self.max_ties + 1], len(counted), tally)])

    def limits(self, levels: int, most_counted: int = MOST_COUNTED) -> Ints:
        """Gives the most redundancy that a cover of each size may have and be of interest."""
        limits = np.full(levels, ANY, dtype=np.int64)
        for point in self.points:
            wants_ties = point.counted <= most_counted
            limits[point.size] = point.redundancy if wants_ties else point.redundancy - 1
            limits[point.size + 1 :] = point.redundancy - 1
        limits[-1] = -1
        return limits

    def next_point(self, fewest: int) -> Point | None:
        return next((point for point in self.points if point.size >= fewest), None)

    def next_limits(self, levels: int, fewest: int) -> Ints:
        """Gives the `limits` for a search that wants only the first point of at least `fewest` projects."""
        limits = self.limits(levels)
        limits[:fewest] = -1
        if (point := self.next_point(fewest)) is not None:
            limits[point.size + 1 :] = -1
        return limits

    def forget_counts(self, fewest: int) -> None:
        """Clears the counts from this size up, since a new tree will meet those covers again."""
        for at, point in enumerate(self.points):
            if point.size >= fewest:
                self.points[at] = replace(point, counted=0, tally=np.zeros_like(point.tally))

    def to_table(self) -> pa.Table:
        columns = {name: [getattr(point, name) for point in self.points] for name in ("size", "redundancy", "counted")}
        lists = {name: [getattr(point, name).ravel() for point in self.points] for name in ("covers", "tally")}
        arrays = {name: pa.array(values, pa.int64()) for name, values in columns.items()}
        return pa.table(arrays | {name: pa.array(values, pa.list_(pa.int64())) for name, values in lists.items()})

    @classmethod
    def from_table(cls, table: pa.Table, max_ties: int) -> Self:
        points = []
        for row in range(table.num_rows):
            size, redundancy, counted = (table[name][row].as_py() for name in ("size", "redundancy", "counted"))
            covers, tally = (table[name][row].values.to_numpy() for name in ("covers", "tally"))
            points.append(Point(size, redundancy, covers.reshape(-1, size), counted, tally))
        return cls(max_ties, points)

    def _joined(self, first: Point, second: Point) -> Point:
        covers = first.covers
        if len(covers) <= self.max_ties:
            distinct = {cover.tobytes(): cover for cover in (*covers, *second.covers)}
            covers = np.array(list(distinct.values())[: self.max_ties + 1])
        return Point(first.size, first.redundancy, covers, first.counted + second.counted, first.tally + second.tally)
