"""What VNS and NSGA-II over whole items share: their archive, its merging, and when to stop."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa

from distsim.measures import TAIL_MEASURES, VARIANCE_QUANTILE, WITHIN_BUDGET
from distsim.problem.verify import broken_limits
from distsim.search.archive import CAPACITY, CORNER_MARGIN, Archive, dominated_area
from distsim.search.levels import TopEnd
from distsim.search.strategy import Output, Strategy, Unit
from distsim.search.tables import solutions_in
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import scenario_measures, simulated_measures
from distsim.simulation.scenarios import SCENARIOS, margins

if TYPE_CHECKING:
    from distsim.search.local.whole.search import WholeLocalSearch

# When to stop.
PATIENCE = 3  # rounds without progress
EMPTY_PATIENCE = 6  # the same, while nothing feasible has been found
LEAST_GAIN = 1e-5  # of a loss, for a round to count as progress
LEAST_NOISY_GAIN = 1e-3  # the same under a simulated confidence, whose error is worth more than that
LEAST_AREA = 2e-5  # the same, of a front's hypervolume

KEPT_PER_FINALIST = 3  # where figures are simulated, since fresh runs may reorder or reject the best
SCENARIO_COST = 4  # of a move on scenarios, against one on moments


@dataclass(frozen=True)
class WholeState:
    archive: Archive = field(default_factory=Archive)
    hint: list[int] = field(default_factory=list)  # a portfolio from HiGHS, if the first round found none
    empty_rounds: int = 0
    corner: list[float] | None = None  # the reference point of the hypervolume shown, fixed by the first front


State = TypeVar("State", bound=WholeState)


class WholeSearch(Strategy[State, Unit, Output]):
    @cached_property
    def local_search(self) -> "WholeLocalSearch":
        from distsim.search.local.whole.search import WholeLocalSearch

        return WholeLocalSearch(self.problem)

    @cached_property
    def move_cost(self) -> int:
        draws_costs = self.problem.funding.has_random_penalty or WITHIN_BUDGET in self.problem.limits
        if draws_costs or set(scenario_measures(self.problem)) & set(TAIL_MEASURES):
            return SCENARIO_COST
        return 1

    def warm(self) -> None:
        self.local_search.warm()

    def has_settled(self, state: State) -> bool:
        return state.archive.progress.has_lasted(PATIENCE if state.archive.table.num_rows else EMPTY_PATIENCE)

    def best(self, state: State) -> float | None:
        if not self.job.is_frontier:
            return self.figure_of(min(state.archive.table["loss"].to_pylist(), default=None))
        return dominated_area(state.archive.table, *state.corner) if state.corner else None

    @property
    def best_label(self) -> str:
        return "hypervolume" if self.job.is_frontier else super().best_label

    def margin_for(self, state: State, number: int) -> tuple[int, float]:
        """Gives a unit's group and margin. A front keeps to the first, unless empty rounds have loosened it."""
        every = margins(self.problem)
        if not self.job.is_frontier:
            group = number % len(every)
            return group, every[group]
        looser = sorted((margin for margin in every if margin <= every[0]), reverse=True)
        return 0, looser[min(state.empty_rounds, len(looser) - 1)]

    def merged(self, state: State, tables: Sequence[pa.Table], evaluator: Evaluator, capacity: int = CAPACITY) -> State:
        if self.job.is_frontier:
            archive = state.archive.with_front(tables, LEAST_AREA, capacity)
        else:
            archive = self._with_top(state.archive, tables, evaluator)
        if not archive.table.num_rows:
            hint = state.hint if state.empty_rounds else TopEnd.of(self.problem).items
            return replace(state, archive=archive, hint=hint, empty_rounds=state.empty_rounds + 1)
        return replace(state, archive=archive, corner=state.corner or _corner_of(archive.table))

    def unreachable(self, state: State) -> dict[float, str]:
        """HiGHS is asked only if some level lies above the front."""
        highest = max(state.archive.table["mean"].to_pylist(), default=-np.inf)
        is_short = self.job.levels and self.job.levels[-1] > highest
        return TopEnd.of(self.problem).unreachable(self.job) if is_short else {}

    def _with_top(self, archive: Archive, tables: Sequence[pa.Table], evaluator: Evaluator) -> Archive:
        top = self.settings.top
        simulated = simulated_measures(self.problem)
        if not simulated:
            return archive.with_top(tables, top, LEAST_GAIN)
        room_in_batch = BATCH_PORTFOLIOS // len(margins(self.problem))
        count = max(min(KEPT_PER_FINALIST * top, room_in_batch), top)
        least_gain = LEAST_NOISY_GAIN if WITHIN_BUDGET in simulated else LEAST_GAIN
        archive = archive.with_top(tables, count, least_gain)
        return replace(archive, table=self._ranked_on_fresh_runs(archive.table, evaluator))

    def _ranked_on_fresh_runs(self, table: pa.Table, evaluator: Evaluator) -> pa.Table:
        """Fresh runs expose what was fitted to the scenarios. Portfolios that miss a limit on them go last."""
        trust = self._trust_in_fresh_runs()
        solutions = solutions_in(table)
        fresh_figures = evaluator.fast([each.portfolio for each in solutions])
        ranks = []
        for solution, fresh in zip(solutions, fresh_figures, strict=True):
            misses_limit = bool(broken_limits(self.problem, fresh, portfolio=solution.portfolio))
            loss = trust * self.problem.goal.loss(fresh) + (1 - trust) * solution.loss
            ranks.append((misses_limit, loss))
        order = sorted(range(len(ranks)), key=lambda row: ranks[row])
        return table.take(np.array(order, dtype=np.int64))

    def _trust_in_fresh_runs(self) -> float:
        """Where the scenarios estimate the loss too, the two estimates count by their numbers of runs."""
        measure = self.problem.goal.measure
        if measure == VARIANCE_QUANTILE or measure not in scenario_measures(self.problem):
            return 1.0
        runs = self.settings.fast_runs
        return runs / (runs + (self.settings.scenarios or SCENARIOS))


def _corner_of(front: pa.Table) -> list[float]:
    """Gives a mean a little below the front's, and a loss a little above."""
    means = front["mean"].to_numpy()
    losses = front["loss"].to_numpy()
    return [float(means[0] - CORNER_MARGIN * np.ptp(means)), float(losses[-1] + CORNER_MARGIN * np.ptp(losses))]
