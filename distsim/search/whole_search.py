"""What VNS and NSGA-II over whole items share: their archive, its merging, and when to stop."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pyarrow as pa

from distsim.measures import TAIL_MEASURES, VARIANCE_QUANTILE, WITHIN_BUDGET
from distsim.problem.verify import broken_limits
from distsim.search.archive import CAPACITY, Archive, dominated_area
from distsim.search.levels import TopEnd
from distsim.search.strategy import Output, Strategy, Unit
from distsim.search.tables import solutions_in
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import scenario_measures, simulated_measures
from distsim.simulation.scenarios import SCENARIOS, margins

if TYPE_CHECKING:
    from distsim.search.local.whole.search import WholeLocalSearch

PATIENCE = 3
LEAST_GAIN, LEAST_AREA = 1e-5, 2e-5  # of a loss and of a hypervolume, for a round to count as progress
LEAST_NOISY_GAIN = 1e-3  # under a simulated confidence, whose error is worth more than that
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
        on_costs = self.problem.funding.has_random_penalty or WITHIN_BUDGET in self.problem.limits
        return SCENARIO_COST if on_costs or set(scenario_measures(self.problem)) & set(TAIL_MEASURES) else 1

    def warm(self) -> None:
        self.local_search.warm()

    def has_settled(self, state: State) -> bool:
        return state.archive.progress.has_lasted(PATIENCE * (1 if state.archive.table.num_rows else 2))

    def best(self, state: State) -> float | None:
        if not self.job.is_frontier:
            return self.figure_of(state.archive.first_loss)
        return dominated_area(state.archive.table, *state.corner) if state.corner else None

    @property
    def best_label(self) -> str:
        return "hypervolume" if self.job.is_frontier else super().best_label

    def margin_for(self, state: State, number: int) -> tuple[int, float]:
        """A unit's group and margin. A front keeps to the first, unless rounds that found nothing have loosened it."""
        every = margins(self.problem)
        if not self.job.is_frontier:
            return number % len(every), every[number % len(every)]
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
        means, losses = archive.table["mean"].to_numpy(), archive.table["loss"].to_numpy()
        corner = state.corner or [float(means[0] - 0.1 * np.ptp(means)), float(losses[-1] + 0.1 * np.ptp(losses))]
        return replace(state, archive=archive, corner=corner)

    def unreachable(self, state: State) -> dict[float, str]:
        """HiGHS is asked only if some level lies above the front."""
        highest = max(state.archive.table["mean"].to_pylist(), default=-np.inf)
        is_short = self.job.levels and self.job.levels[-1] > highest
        return TopEnd.of(self.problem).unreachable(self.job) if is_short else {}

    def _with_top(self, archive: Archive, tables: Sequence[pa.Table], evaluator: Evaluator) -> Archive:
        """Fresh runs expose what was fitted to the scenarios. Two estimates of the loss count by their runs."""
        problem, goal, settings = self.problem, self.problem.goal, self.settings
        if not simulated_measures(problem):
            return archive.with_top(tables, settings.top, LEAST_GAIN)
        count = max(min(3 * settings.top, BATCH_PORTFOLIOS // len(margins(problem))), settings.top)
        least_gain = LEAST_NOISY_GAIN if WITHIN_BUDGET in simulated_measures(problem) else LEAST_GAIN
        archive, trust = archive.with_top(tables, count, least_gain), 1.0
        if goal.measure in set(scenario_measures(problem)) - {VARIANCE_QUANTILE}:
            trust = settings.fast_runs / (settings.fast_runs + (settings.scenarios or SCENARIOS))
        solutions = solutions_in(archive.table)
        marks = [
            (
                bool(broken_limits(problem, fresh, portfolio=each.portfolio)),
                trust * goal.loss(fresh) + (1 - trust) * each.loss,
            )
            for fresh, each in zip(evaluator.fast([each.portfolio for each in solutions]), solutions, strict=True)
        ]
        order = np.array(sorted(range(len(marks)), key=marks.__getitem__), dtype=np.int64)
        return replace(archive, table=archive.table.take(order))
