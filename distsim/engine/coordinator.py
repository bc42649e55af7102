"""The coordination logic. The coordinator actor wraps this class; an in-process run calls it directly."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from distsim.engine.executor import Executor, OutOfTime
from distsim.engine.finalists.conclusion import conclude, evaluate
from distsim.measures import TRACKING_ERROR
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import RunRecord
from distsim.reformulations.chain import chain_of, reformulated
from distsim.reformulations.tracking import TrackingAsVariance
from distsim.search.registry import strategy_for, unread_keys
from distsim.search.strategy import Job, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator

# Given a time limit, a search stops early only after this many times the rounds that it took to settle.
PATIENCE = 10


@dataclass(frozen=True)
class RunState:
    """All that a run has done so far. A checkpoint holds exactly this."""

    search: Any  # the strategy's state
    rounds: int = 0
    seconds: float = 0.0
    settled_at: int | None = None  # the round since which the search has been settled
    counts: dict[str, int] = field(default_factory=dict)
    convergence: list[dict[str, Any]] = field(default_factory=list)
    stopped_by: str | None = None  # why no further round will run
    planned_from: Any = None  # where rounds overlap: the strategy's state before the last, which plans the next round

    @property
    def best(self) -> float | None:
        return self.convergence[-1]["best"] if self.convergence else None


class Coordinator:
    """No answer depends on an earlier call, so any call can be repeated, on this coordinator or a new one."""

    def __init__(self, job: Job, executor: Executor) -> None:
        self.job = job
        self.executor = executor
        self._last_plan: tuple[Any, int, list[Any]] = None, -1, []

    @cached_property
    def strategy(self) -> Strategy:
        return strategy_for(self.job)

    def warm(self) -> None:
        self.executor.warm()

    def start(self) -> RunState:
        began = time.perf_counter()
        search = self.strategy.start()
        return RunState(search, seconds=time.perf_counter() - began)

    def advance(self, state: RunState) -> RunState:
        """One more round, or the same state marked with the reason to stop."""
        began = time.perf_counter()
        if reason := self._reason_to_stop(state):
            return replace(state, stopped_by=reason)
        if not (units := self._plan(state.planned_from or state.search, state.rounds)):
            return replace(state, stopped_by="finished")
        following = self._plan(state.search, state.rounds + 1) if self._can_overlap(state) else []
        limit, is_next_wanted = self.job.problem.search.time_limit, self.job.problem.search.rounds != state.rounds + 1

        def seconds_left() -> float | None:
            return limit - state.seconds - (time.perf_counter() - began) if limit and state.rounds else None

        def run_tasks(task: Callable[[Problem, Any], Any], work: Sequence[Any]) -> list[Any]:
            return self.executor.run_tasks(partial(_on_reformulated, task), work, seconds_left())

        evaluator = Evaluator(self.strategy.problem, run_tasks)
        try:
            if (outputs := self.executor.run_units(units, seconds_left(), following if is_next_wanted else ())) is None:
                raise OutOfTime
            search = self.strategy.merge(state.search, outputs, evaluator)
        except OutOfTime:
            # Half a round is dropped, so that the number of rounds says how to repeat the run.
            return replace(state, seconds=state.seconds + time.perf_counter() - began, stopped_by="time limit")

        counts = Counter(state.counts)
        for addition in (evaluator.counts, {"units": len(units)}, *(output.counts for output in outputs)):
            counts.update(addition)
        counts["widest_round"] = max(counts["widest_round"], len(units))
        rounds, seconds = state.rounds + 1, state.seconds + time.perf_counter() - began
        point = {"round": rounds, "seconds": seconds, "best": self._best(search)}
        settled_at = (state.settled_at or rounds) if self.strategy.has_settled(search) else None
        after = RunState(search, rounds, seconds, settled_at, dict(counts), _extended(state.convergence, point))
        overlaps = following and self.strategy.phase(search) == self.strategy.phase(state.search)
        return replace(after, planned_from=state.search) if overlaps else after

    def outcome(self, state: RunState) -> Outcome:
        outcome = self.strategy.outcome(state.search)
        return replace(outcome, portfolios=[chain_of(self.job.problem).back(each) for each in outcome.portfolios])

    def run_tasks(self, function: Callable[[Problem, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return self.executor.run_tasks(function, arguments)

    def conclude(self, state: RunState, rivals: Sequence[Portfolio] = (), more: Sequence[Portfolio] = ()) -> RunRecord:
        """Check, rank and simulate the finalists, and any `more`. `rivals` are the nominal model's choice."""
        outcome = self.outcome(state)
        record = conclude(
            self.job, replace(outcome, portfolios=[*outcome.portfolios, *more]), rivals, self._evaluator()
        )
        record.method = self.strategy.name
        record.convergence = [point | {"of": self._best_label} for point in state.convergence]
        record.counts = {
            "rounds": state.rounds,
            **dict(sorted((Counter(state.counts) + Counter(record.counts)).items())),
        }
        record.seconds["search"] = state.seconds
        record.warnings += unread_keys(self.strategy)
        if self.job.problem.search.method == "auto":
            record.notes.insert(0, f"auto picked the method '{self.strategy.name}'")
        if state.stopped_by == "time limit":
            record.notes.append(f"the time limit ended the search; search.rounds = {state.rounds} repeats it exactly")
        return record

    def evaluate(self, portfolio: Portfolio, rivals: Sequence[Portfolio] = ()) -> RunRecord:
        return evaluate(portfolio, self._evaluator(), rivals)

    @property
    def _best_label(self) -> str:
        label = self.strategy.best_label
        return label.replace("variance", TRACKING_ERROR) if TrackingAsVariance.applies_to(self.job.problem) else label

    def _best(self, search: Any) -> float | None:
        best = self.strategy.best(search)
        return best if best is None or self._best_label == self.strategy.best_label else math.sqrt(max(best, 0.0))

    def _can_overlap(self, state: RunState) -> bool:
        """Only under `width`, since it changes the answer."""
        return bool(self.job.problem.search.width and state.rounds) and self.strategy.phase(state.search) is not None

    def _plan(self, search: Any, round_number: int) -> list[Any]:
        """The very list that was planned ahead, by which the executor knows the units that it has begun."""
        if self._last_plan[0] is not search or self._last_plan[1] != round_number:
            self._last_plan = search, round_number, self.strategy.plan(search, round_number)
        return self._last_plan[2]

    def _evaluator(self) -> Evaluator:
        return Evaluator(self.job.problem, self.executor.run_tasks)

    def _reason_to_stop(self, state: RunState) -> str | None:
        settings = self.job.problem.search
        if settings.time_limit and state.rounds and state.seconds >= settings.time_limit:
            return "time limit"
        if settings.rounds:
            return "rounds" if state.rounds >= settings.rounds else None
        if state.settled_at and state.rounds >= state.settled_at * (PATIENCE if settings.time_limit else 1):
            return "settled"
        return None


def _on_reformulated(task: Callable[[Problem, Any], Any], problem: Problem, argument: Any) -> Any:
    return task(reformulated(problem), argument)


def _extended(history: list[dict[str, Any]], point: dict[str, Any]) -> list[dict[str, Any]]:
    """The history with one more point, thinned so that a long run's stays small."""
    return [*(history[::2] if len(history) >= 400 else history), point]
