"""A method that is fitted to drawn scenarios, watched on fresh draws, and followed by rounds on larger samples."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Ints
from distsim.measures import sign
from distsim.problem.portfolio import Portfolio
from distsim.search.sampling import refining, tuning
from distsim.search.sampling.refining import Refining
from distsim.search.sampling.standings import Level, Standings, evenly_among, shown_figure
from distsim.search.stopping import NoImprovement
from distsim.search.strategy import Fit, Outcome, Strategy
from distsim.search.tables import portfolio_table, portfolios_in
from distsim.simulation.evaluator import BATCH_PORTFOLIOS, Evaluator
from distsim.simulation.figures import simulated_measures
from distsim.weights.cache import WeightCache

Explored = TypeVar("Explored")

WATCHED = 16  # of a solve's portfolios, in each round of exploring


@dataclass(frozen=True)
class State(Generic[Explored]):
    explored: Explored  # the method's own state
    leaders: pa.Table = field(default_factory=lambda: portfolio_table([]))  # the best on fresh draws, by level
    shown: float | None = None  # their figure there
    progress: NoImprovement = field(default_factory=NoImprovement)
    refined: refining.State | None = None


class GrowingSample(Strategy[State[Any], Any, Any]):
    """The `explorer` is the method that the user knows. A sample that the user has set does not grow."""

    def __init__(self, explorer: Strategy) -> None:
        super().__init__(explorer.job)
        self.explorer = explorer
        vars(self).update(
            name=explorer.name,
            state_type=State[explorer.state_type],  # type: ignore[name-defined]
            merges_part_of_first_round=explorer.merges_part_of_first_round,
        )
        self.grows = not (self.settings.scenarios or self.settings.preset) and self.settings.local_search

    @staticmethod
    def has_written(saved: Any) -> bool:
        """Whether a checkpoint's search is a `State`, and not the explorer's own."""
        return "explored" in saved

    @cached_property
    def refining(self) -> Refining:
        return Refining(self.job, self.width)

    @property
    def keys(self) -> Collection[str] | None:
        return self.explorer.keys

    @property
    def best_label(self) -> str:
        return f"average {super().best_label}" if self.job.is_frontier else super().best_label

    def refuse_impossible(self) -> None:
        self.explorer.refuse_impossible()

    def warm(self) -> None:
        self.explorer.warm()

    def expected_seconds(self) -> float:
        return self.explorer.expected_seconds() + (self.refining.expected_seconds() if self.grows else 0.0)

    def expected_rounds(self, state: State[Any]) -> float:
        return self.explorer.expected_rounds(state.explored) if state.refined is None else 0.0

    def near(self, start: Ints) -> Outcome:
        return self.explorer.near(start)

    def start(self) -> State[Any]:
        return State(self.explorer.start())

    def plan(self, state: State[Any], round_number: int) -> list[Any]:
        if state.refined is None:
            return self.explorer.plan(state.explored, round_number)
        return self.refining.plan(state.refined, round_number)

    def run(self, unit: Any, cache: WeightCache) -> Any:
        return self.refining.run(unit, cache) if isinstance(unit, refining.Unit) else self.explorer.run(unit, cache)

    def merge(self, state: State[Any], outputs: list[Any], evaluator: Evaluator) -> State[Any]:
        if state.refined is None:
            return self._after_exploring(state, self.explorer.merge(state.explored, outputs, evaluator), evaluator)
        refined = self.refining.merge(state.refined, outputs, evaluator)
        return self._led_by(replace(state, refined=refined), portfolios_in(refined.leaders), evaluator)

    def phase(self, state: State[Any]) -> Hashable | None:
        return self.explorer.phase(state.explored) if state.refined is None else None

    def has_settled(self, state: State[Any]) -> bool:
        return self.explorer.has_settled(state.explored) if state.refined is None else state.refined.is_settled

    def best(self, state: State[Any]) -> float | None:
        return state.shown

    def outcome(self, state: State[Any]) -> Outcome:
        explored = self.explorer.outcome(state.explored)
        leaders = portfolios_in(state.leaders)
        fit = None if state.refined is None else self.refining.fit(state.refined)
        if state.refined is None or fit is None:
            return replace(explored, portfolios=[*explored.portfolios, *leaders], fit=self._first_fit(state))
        refined = [*leaders, *self.refining.finalists(state.refined)]
        # A frontier keeps all its points. A solve needs runners-up only where the last sample gave too few.
        subsets = len({each.items.tobytes() for each in refined})
        needs_more = self.job.is_frontier or subsets < self.settings.top
        return replace(explored, portfolios=[*refined, *explored.portfolios] if needs_more else refined, fit=fit)

    def _after_exploring(self, state: State[Any], explored: Any, evaluator: Evaluator) -> State[Any]:
        """Finds the leaders on fresh draws. Once those stop gaining, further search would only fit the scenarios."""
        has_gained_on_scenarios = self.explorer.best(explored) != self.explorer.best(state.explored)
        state = replace(state, explored=explored)
        outcome = self.explorer.outcome(explored)
        if not outcome.portfolios:
            return state
        levels = self._levels_of(outcome)
        rivals = [*portfolios_in(state.leaders), *self._watched(outcome)]
        standings = Standings(evaluator, rivals, "fast choice", tuning.CHOOSING_FACTOR * self.settings.fast_runs)
        firsts = [(standings.ranked(level)[0], level) for level in levels]
        led = self._led_by(state, [each for each, level in firsts if standings.is_feasible(each, level)], evaluator)
        state = replace(led, progress=state.progress.after(self._has_gained(state, led)))
        if self.grows and levels and self._has_explored(state, has_gained_on_scenarios):
            return replace(state, refined=self.refining.start(levels, standings))
        return state

    def _has_explored(self, state: State[Any], has_gained_on_scenarios: bool) -> bool:
        """A gain on the scenarios that fresh draws do not share is a sign of fitting their noise."""
        if self.explorer.has_settled(state.explored):
            return True
        if state.shown is None or self.problem.goal.measure not in simulated_measures(self.problem):
            return False
        if state.progress.rounds >= tuning.FEWEST_ROUNDS and self._is_flattered(state.explored, state.shown):
            return True
        return state.progress.stalled >= (1 if has_gained_on_scenarios else tuning.PATIENCE)

    def _is_flattered(self, explored: Any, fresh: float) -> bool:
        """Whether the figure on the scenarios is so far above the fresh one that their number is what limits it."""
        fitted = self.explorer.best(explored)
        if fitted is None or self.explorer.best_label != self.best_label:
            return False
        return sign(self.problem.goal.measure) * (fitted - fresh) > tuning.MOST_FLATTERY * abs(fresh)

    def _has_gained(self, before: State[Any], after: State[Any]) -> bool:
        if before.shown is None or after.shown is None or before.leaders.num_rows != after.leaders.num_rows:
            return True
        gain = sign(self.problem.goal.measure) * (after.shown - before.shown)
        return gain > tuning.STEADY * abs(before.shown)

    def _led_by(self, state: State[Any], leaders: list[Portfolio], evaluator: Evaluator) -> State[Any]:
        if [each.key for each in leaders] == [each.key for each in portfolios_in(state.leaders)]:
            return state
        return replace(state, leaders=portfolio_table(leaders), shown=shown_figure(evaluator, leaders))

    def _watched(self, outcome: Outcome) -> list[Portfolio]:
        if self.job.is_frontier:
            return evenly_among(sorted(outcome.portfolios, key=self.problem.mean), BATCH_PORTFOLIOS)
        half = WATCHED // 2
        return [*outcome.portfolios[:half], *evenly_among(outcome.portfolios[half:], half)]

    def _levels_of(self, outcome: Outcome) -> list[Level]:
        """A front that has no levels of its own is refined at some of its portfolios' means."""
        if not self.job.is_frontier:
            return [None]
        means = [self.problem.mean(each) for each in outcome.portfolios]
        if levels := self.job.levels or outcome.levels:
            return [level for level in dict.fromkeys(levels) if level not in outcome.unreachable]
        count = min(self.job.points or tuning.MOST_LEVELS, len(means))
        return np.unique(np.linspace(min(means), max(means), count)).tolist()

    def _first_fit(self, state: State[Any]) -> Fit | None:
        figure = self.explorer.best(state.explored)
        if self.job.is_frontier or figure is None:
            return None
        loss = self.problem.goal.loss({self.problem.goal.measure: figure})
        return Fit(self.refining.growth.first_size, [(None, loss, loss)], can_grow=True)
