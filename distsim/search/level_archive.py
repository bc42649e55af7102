"""An archive for methods that search level by level without owning the levels: MDLS, random search, NSGA-II."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pyarrow as pa

from distsim.search.archive import THINNED, Archive
from distsim.search.levels import TopEnd, even_levels, serving
from distsim.search.strategy import Job, Outcome, Output, Strategy, Unit
from distsim.search.tables import portfolios_in
from distsim.simulation.scenarios import margins

POINTS = 25  # levels of a frontier, unless the job gives a number
LEAST_GAIN = 1e-9  # of a loss, for a round to count as progress
LEAST_AREA = 1e-6  # the same, of a front's hypervolume


@dataclass(frozen=True)
class LevelArchive:
    """Weights make a front continuous, so it is sought at evenly spaced `levels`.

    They start at the mean of the least-risk portfolio, and are laid anew when that moves.
    """

    archive: Archive
    levels: list[float]
    top: TopEnd

    @classmethod
    def start(cls, job: Job) -> "LevelArchive":
        top = TopEnd.of_frontier(job)
        return cls(Archive(), top.reachable(job), top)

    def search_levels(self, job: Job) -> list[float | None]:
        """Gives the levels to search at, of which there are none if no level can be reached.

        None is no level at all, and stands for the first of those laid here.
        """
        return [*self.levels] if job.levels else [None, *self.levels[1:]]

    def merged(self, job: Job, tables: Sequence[pa.Table]) -> "LevelArchive":
        if not job.is_frontier:
            return replace(self, archive=self.archive.with_top(tables, job.problem.search.top, LEAST_GAIN))
        archive = self.archive.with_front(tables, LEAST_AREA)
        if lays_levels(job) and archive.table.num_rows:
            return LevelArchive(archive, self._levels_along(job, archive.table), self.top)
        return replace(self, archive=archive)

    def outcome(self, job: Job) -> Outcome:
        table = self.archive.table
        notes = [THINNED] if self.archive.is_thinned and not self.levels else []
        outcome = Outcome([], unreachable=self.top.unreachable(job), notes=notes)
        if self.levels and table.num_rows:
            means = table["mean"].to_numpy()
            levels = np.array(self.levels if job.levels else [means[0], *self.levels[1:]])
            rows = np.minimum(serving(means, levels), len(means) - 1)
            table = table.take(np.unique(rows))
            outcome.levels = None if job.levels else np.sort(levels).tolist()
        outcome.portfolios = portfolios_in(table)
        if lays_levels(job) and table.num_rows:
            outcome.portfolios += self.top.portfolios
        return outcome

    def _levels_along(self, job: Job, front: pa.Table) -> list[float]:
        """Lays levels along the front, but keeps the present ones while its low end is within half a step of them."""
        means = front["mean"].to_numpy()
        laid = even_levels(job, means[0], self.top.at_least(means[-1]), POINTS)
        if self.levels and abs(self.levels[0] - laid[0]) <= (laid[1] - laid[0]) / 2:
            return self.levels
        return laid


@dataclass(frozen=True)
class ArchiveState:
    found: LevelArchive


State = TypeVar("State", bound=ArchiveState)


class ArchiveSearch(Strategy[State, Unit, Output]):
    """A method whose answer is a `LevelArchive`."""

    def outcome(self, state: State) -> Outcome:
        return state.found.outcome(self.job)

    def best(self, state: State) -> float | None:
        archive = state.found.archive
        return float(archive.table.num_rows) if self.job.is_frontier else self.figure_of(archive.first_loss)

    @property
    def best_label(self) -> str:
        return "efficient portfolios" if self.job.is_frontier else super().best_label


def lays_levels(job: Job) -> bool:
    """Whether the search has to choose the levels of a frontier itself."""
    return job.is_frontier and not job.levels and not job.problem.constraints.whole


def margin_in_turn(job: Job, number: int) -> tuple[int, float]:
    """Gives the group of the archive whose turn it is, and its margin.

    A front keeps to the first, since a looser margin would push out portfolios that will pass.
    """
    every = margins(job.problem)
    turn = 0 if job.is_frontier else number % len(every)
    return turn, every[turn]
