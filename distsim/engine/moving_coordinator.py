"""A coordinator that works in this process while the workers start, and moves to them even within a round."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from distsim.engine.coordinator import Coordinator, RunState
from distsim.engine.executor import InProcess
from distsim.engine.forecast import Forecast
from distsim.engine.handover import Handover
from distsim.engine.runtime import CoordinatorProxy
from distsim.engine.standby import START_SECONDS, Standby
from distsim.records import RunRecord
from distsim.search.strategy import Job

TRIAL_SECONDS = 1.0  # a time limit counts as a forecast once the search has lasted this long
LOOK_SECONDS = 0.1  # between looks at whether the workers are ready


class WorthMoving(Exception):
    """The rest of this call will be done sooner on workers."""


class WatchedInProcess(InProcess):
    """Gives up on a call once `should_move` says so, and keeps what it has done of it."""

    def __init__(self, job: Job, should_move: Callable[[Forecast, float | None], bool]) -> None:
        super().__init__(job)
        self.should_move = should_move
        self.handover = Handover()

    def each(self, function: Callable[[Any], Any], pieces: Sequence[Any], seconds: float | None) -> list[Any]:
        forecast = Forecast(len(pieces))
        answers: list[Any] = []
        self.handover.lists.append((len(pieces), answers))

        def watched(piece: Any) -> Any:
            if self.should_move(forecast, seconds):
                raise WorthMoving
            answers.append(forecast.timing(partial(function, piece)))
            return answers[-1]

        return super().each(watched, pieces, seconds)


class MovingCoordinator(CoordinatorProxy):
    def __init__(self, standby: Standby, job: Job) -> None:
        self.standby = standby
        self.job = job
        self.executor = WatchedInProcess(job, self._should_move)
        self.local = Coordinator(job, self.executor)
        self.has_moved = not standby.is_automatic
        self._is_searching = False
        self._looked_at = -LOOK_SECONDS
        self._searched = 0.0  # CPU seconds, which a busy machine does not inflate
        self._last_round = 0.0

    @cached_property
    def remote(self) -> Any:
        return self.standby.remote.coordinator(self.job)

    def warm(self) -> None:
        """Warms this process first, so that the kernels are compiled once and the workers only load them."""
        settings = self.job.problem.search
        expected = 0.0 if settings.rounds else self.local.strategy.expected_seconds()
        if not self.has_moved:
            units = settings.starts or self.standby.cores or 1
            self._start_if_it_pays(min(expected, settings.time_limit or math.inf), units)
        elif self.standby.cores and expected > START_SECONDS and not settings.time_limit:
            self.has_moved = False  # a time limit is kept for the workers that were asked for
        self.local.warm()
        if self.has_moved:
            self.standby.on_workers(lambda: self.remote.warm())

    def start(self) -> RunState:
        """Starts in this process, where the solvers have been imported already."""
        return self.local.start()

    def advance(self, state: RunState, until: float | None = None) -> RunState:
        if not self.has_moved:
            self._start_if_it_pays(self._seconds_left(state, until), state.counts.get("widest_round", 1))
        began = time.thread_time()
        state = super().advance(state, until)
        self._last_round = time.thread_time() - began
        self._searched += self._last_round
        return state

    def _call(self, method: str, *arguments: Any) -> Any:
        here = partial(getattr(self.local, method), *arguments)
        if method == "conclude" and not self.standby.is_automatic:
            self.has_moved = True
        spent_here = 0.0
        if not self.has_moved:
            began = time.perf_counter()
            self._is_searching = method == "advance"
            self.executor.handover = Handover()
            try:
                return here()
            except WorthMoving:
                self.has_moved = True
                spent_here = time.perf_counter() - began
                self.standby.on_workers(self._hand_over)
        if spent_here and self._is_searching:
            state, *others = arguments
            arguments = (replace(state, seconds=state.seconds + spent_here), *others)
        answer = self.standby.on_workers(lambda: getattr(self.remote, method)(*arguments), here)
        if spent_here and isinstance(answer, RunRecord):
            answer.seconds["simulation"] = answer.seconds.get("simulation", 0.0) + spent_here
        return answer

    def _hand_over(self) -> None:
        if self._is_searching:
            self.executor.handover.cache_entries = self.executor.context.cache.publish()
        self.remote.take_over(self.executor.handover)

    def _should_move(self, forecast: Forecast, seconds: float | None) -> bool:
        if self.has_moved:  # and come back, as the workers failed
            return False
        if not self.standby.is_starting:
            self._start_if_it_pays(min(forecast.seconds_left, seconds or math.inf), forecast.left)
        if not self.standby.is_starting or time.perf_counter() - self._looked_at < LOOK_SECONDS:
            return False
        self._looked_at = time.perf_counter()
        return forecast.pace > START_SECONDS or bool(self.standby.on_workers(self._is_ready))

    def _start_if_it_pays(self, seconds: float, units: int) -> None:
        if self.standby.repays(seconds, units):
            self.standby.start()

    def _is_ready(self) -> bool:
        return self.standby.workers.start() and self.remote.is_ready(self._is_searching)

    def _seconds_left(self, state: RunState, until: float | None) -> float:
        """A search with no set end is taken to be half done at most, weighing a needless start against a late one."""
        settings = self.job.problem.search
        if state.settled_at and not (settings.rounds or settings.time_limit):
            return 0.0
        left = max(self._searched, self._last_round * self.local.strategy.expected_rounds(state.search))
        if settings.rounds and state.rounds > 1:
            left = self._searched / state.rounds * (settings.rounds - state.rounds)
        elif settings.time_limit and self._searched > TRIAL_SECONDS:
            left = math.inf
        if until is None:
            until = settings.time_limit or math.inf
        return min(left, until - state.seconds)
