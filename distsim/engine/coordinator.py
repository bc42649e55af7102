"""The coordination logic. The coordinator actor wraps this class; an in-process run calls it directly."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

from distsim.engine.deadline import OutOfTime
from distsim.engine.executor import Executor
from distsim.engine.finalists.conclusion import conclude, evaluate
from distsim.engine.finalists.scenario_gap import deepened
from distsim.measures import TRACKING_ERROR, VARIANCE
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import RunRecord
from distsim.reformulations.chain import chain_of, reformulated
from distsim.reformulations.column_goal import search_sign
from distsim.reformulations.tracking import TrackingAsVariance
from distsim.search.orders.placing import as_orders
from distsim.search.registry import strategy_for, unread_keys
from distsim.search.strategy import Job, Outcome, Strategy
from distsim.simulation.evaluator import Evaluator

# Given a time limit, a search stops early only after this many times the rounds that it took to settle.
PATIENCE = 10
NARROW_ROUND = 8  # units; a first round of no more is finished whatever the time limit
MOST_POINTS = 400  # of the convergence history
TIME_LIMIT = "time limit"
REPEATS_EXACTLY = "repeats it exactly"


@dataclass(frozen=True)
class RunState:
    """All that a search has done so far. A checkpoint holds exactly this."""

    search: Any  # the strategy's state
    rounds: int = 0
    seconds: float = 0.0
    settled_at: int | None = None  # the round since which the search has been settled
    counts: dict[str, int] = field(default_factory=dict)
    convergence: list[dict[str, Any]] = field(default_factory=list)
    stopped_by: str | None = None  # why no further round will run
    planned_from: Any = None  # where rounds overlap: the strategy's state before the last, which plans the next round
    first_round_units: int | None = None  # how many were merged, if the first round was cut short

    @property
    def best(self) -> float | None:
        return self.convergence[-1]["best"] if self.convergence else None


class _Plan(NamedTuple):
    search: Any
    round_number: int
    units: list[Any]


class Coordinator:
    """No answer depends on an earlier call, so any call can be repeated, on this coordinator or a new one."""

    def __init__(self, job: Job, executor: Executor) -> None:
        self.job = job
        self.executor = executor
        self._last_plan = _Plan(search=None, round_number=-1, units=[])

    @cached_property
    def strategy(self) -> Strategy:
        return strategy_for(self.job)

    def warm(self) -> None:
        self.executor.warm()

    def start(self) -> RunState:
        began = time.perf_counter()
        search = self.strategy.start()
        return RunState(search, seconds=time.perf_counter() - began)

    def advance(self, state: RunState, until: float | None = None) -> RunState:
        """Runs one more round, or gives the same state marked with the reason to stop.

        `until` is the most that the search's `seconds` may come to. By default it is the time limit.
        """
        began = time.perf_counter()
        if until is None:
            until = self.job.problem.search.time_limit or math.inf
        if reason := self._reason_to_stop(state, until):
            return replace(state, stopped_by=reason)
        units = self._plan(state.planned_from or state.search, state.rounds)
        if not units:
            return replace(state, stopped_by="finished")
        following = self._plan(state.search, state.rounds + 1) if self._can_overlap(state) else []

        def seconds() -> float:
            return state.seconds + time.perf_counter() - began

        def seconds_left() -> float | None:
            return None if until == math.inf else until - seconds()

        def run_tasks(task: Callable[[Problem, Any], Any], work: Sequence[Any]) -> list[Any]:
            limit = seconds_left() if state.rounds else None
            return self.executor.run_tasks(partial(_on_reformulated, task), work, limit)

        evaluator = Evaluator(self.strategy.problem, run_tasks)
        try:
            if state.rounds:
                outputs = self._later_round(state, units, following, seconds_left())
            else:
                outputs = self._first_round(units, seconds_left())
            search = self.strategy.merge(state.search, outputs, evaluator)
        except OutOfTime:
            # Half a round is dropped, so that the number of rounds says how to repeat the run.
            return replace(state, seconds=seconds(), stopped_by=TIME_LIMIT)

        after = self._after_round(state, search, _counts_after(state, outputs, evaluator), seconds())
        if len(outputs) < len(units):
            return replace(after, first_round_units=len(outputs))
        if following and self.strategy.phase(search) == self.strategy.phase(state.search):
            return replace(after, planned_from=state.search)
        return after

    def outcome(self, state: RunState) -> Outcome:
        outcome = self.strategy.outcome(state.search)
        chain = chain_of(self.job.problem)
        return as_orders(self.job, replace(outcome, portfolios=[chain.back(each) for each in outcome.portfolios]))

    def conclude(self, state: RunState, rivals: Sequence[Portfolio] = (), more: Sequence[Portfolio] = ()) -> RunRecord:
        """Checks, ranks and simulates the finalists, and any `more`. `rivals` are the nominal model's choice."""
        outcome = self.outcome(state)
        outcome = replace(outcome, portfolios=[*outcome.portfolios, *more])
        job = deepened(self.job, outcome)
        record = conclude(job, outcome, rivals, Evaluator(job.problem, self.executor.run_tasks))
        record.method = self.strategy.name
        record.convergence = [point | {"of": self._best_label} for point in state.convergence]
        counts = Counter(state.counts) + Counter(record.counts)
        record.counts = {"rounds": state.rounds, **dict(sorted(counts.items()))}
        if state.first_round_units:
            record.counts["first_round_units"] = state.first_round_units
        record.seconds["search"] = state.seconds
        record.warnings += unread_keys(self.strategy)
        if self.job.problem.search.method == "auto":
            record.notes.insert(0, f"auto picked the method '{self.strategy.name}'")
        if state.stopped_by == TIME_LIMIT:
            record.notes.append(f"the time limit ended the search; {_keys_that_repeat(state)} {REPEATS_EXACTLY}")
        return record

    def evaluate(self, portfolio: Portfolio, rivals: Sequence[Portfolio] = ()) -> RunRecord:
        return evaluate(portfolio, self._evaluator(), rivals)

    def _first_round(self, units: list[Any], seconds: float | None) -> list[Any]:
        """Gives something to merge however short the time is. Only a wide round is cut, to its first units."""
        if not self.strategy.merges_part_of_first_round:
            return self.executor.run_units(units, None)
        if wanted := self.job.problem.search.first_round_units:
            return self.executor.run_units(units[:wanted], None)
        if len(units) <= NARROW_ROUND:
            return self.executor.run_units(units, None)
        return self.executor.run_units(units, seconds) or self.executor.run_units(units[:1], None)

    def _later_round(self, state: RunState, units: list[Any], following: list[Any], seconds: float | None) -> list[Any]:
        is_last = self.job.problem.search.rounds == state.rounds + 1
        outputs = self.executor.run_units(units, seconds, () if is_last else following)
        if len(outputs) < len(units):
            raise OutOfTime
        return outputs

    def _after_round(self, state: RunState, search: Any, counts: dict[str, int], seconds: float) -> RunState:
        rounds = state.rounds + 1
        point = {"round": rounds, "seconds": seconds, "best": self._best(search)}
        settled_at = (state.settled_at or rounds) if self.strategy.has_settled(search) else None
        return RunState(search, rounds, seconds, settled_at, counts, extended(state.convergence, point))

    @cached_property
    def _best_label(self) -> str:
        label = self.strategy.best_label
        return label.replace(VARIANCE, TRACKING_ERROR) if TrackingAsVariance.applies_to(self.job.problem) else label

    def _best(self, search: Any) -> float | None:
        """Gives the best figure so far. A tracking error that is searched as a variance is its square root."""
        best = self.strategy.best(search)
        if best is None:
            return None
        if self._best_label == self.strategy.best_label:
            return search_sign(self.job.problem) * best
        return math.sqrt(max(best, 0.0))

    def _can_overlap(self, state: RunState) -> bool:
        """Rounds overlap only under `width`, since that changes the answer."""
        return bool(self.job.problem.search.width and state.rounds) and self.strategy.phase(state.search) is not None

    def _plan(self, search: Any, round_number: int) -> list[Any]:
        """Gives the very list that was planned ahead, by which the executor knows the units that it has begun."""
        if self._last_plan.search is not search or self._last_plan.round_number != round_number:
            self._last_plan = _Plan(search, round_number, self.strategy.plan(search, round_number))
        return self._last_plan.units

    def _evaluator(self) -> Evaluator:
        return Evaluator(self.job.problem, self.executor.run_tasks)

    def _reason_to_stop(self, state: RunState, until: float) -> str | None:
        settings = self.job.problem.search
        if state.rounds and settings.first_round_units:
            return "rounds"
        if state.first_round_units or (state.rounds and state.seconds >= until):
            return TIME_LIMIT
        if settings.rounds:
            return "rounds" if state.rounds >= settings.rounds else None
        patience = PATIENCE if settings.time_limit else 1
        if state.settled_at and state.rounds >= state.settled_at * patience:
            return "settled"
        return None


def _on_reformulated(task: Callable[[Problem, Any], Any], problem: Problem, argument: Any) -> Any:
    return task(reformulated(problem), argument)


def _counts_after(state: RunState, outputs: list[Any], evaluator: Evaluator) -> dict[str, int]:
    counts = Counter(state.counts)
    counts.update(evaluator.counts)
    counts["units"] += len(outputs)
    for output in outputs:
        counts.update(output.counts)
    counts["widest_round"] = max(counts["widest_round"], len(outputs))
    return dict(counts)


def _keys_that_repeat(state: RunState) -> str:
    if state.first_round_units:
        return f"search.first_round_units = {state.first_round_units}"
    return f"search.rounds = {state.rounds}"


def extended(history: list[dict[str, Any]], point: dict[str, Any]) -> list[dict[str, Any]]:
    """Gives the history with one more point, thinned so that a long run's stays small."""
    kept = history[::2] if len(history) >= MOST_POINTS else history
    return [*kept, point]
