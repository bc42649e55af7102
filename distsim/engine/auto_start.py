"""Running on workers: as soon as they are up when they were asked for, and otherwise once they will repay their start.

A state can pass from one coordinator to another, and a call can be repeated, so the move changes no answer.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Protocol

from distsim.engine.coordinator import Coordinator, RunState
from distsim.engine.executor import InProcess
from distsim.engine.forecast import Forecast
from distsim.engine.handover import Handover
from distsim.engine.runtime import Coordinating, CoordinatorProxy, LocalRuntime, NoWorkersError, Runtime
from distsim.records import RunRecord
from distsim.search.strategy import Job

START_SECONDS = 5.0  # roughly what starting Ray and loading a job cost
TRIAL_SECONDS = 1.0  # a time limit counts as a forecast once the search has lasted this long
LOOK_SECONDS = 0.1  # between looks at whether the workers are ready


class Workers(Protocol):
    """Workers that may not have been started yet."""

    def start(self) -> bool:
        """Have them start in the background, if they have not. Says whether they are up."""

    def runtime(self) -> Any:
        """Waits for them. A `Runtime` with `warnings`, whose coordinators also have `is_ready` and `take_over`."""


class WorthMoving(Exception):
    """The rest of this call will be done sooner on workers."""


class AutoStart:
    """A `Runtime`. `cores` are this machine's, if the workers are to start on it.

    Optional workers start there only if they will pay, and the run stays in process when they fail to start or
    cannot be sent the problem.
    """

    def __init__(self, workers: Workers, cores: int | None, is_optional: bool) -> None:
        self.workers, self.cores, self.is_optional = workers, cores, is_optional
        self.is_automatic = is_optional and cores is not None
        self.is_starting = not self.is_automatic
        self.obstacle: str | None = None  # why the run has to stay in process
        self._remote: Runtime | None = None
        if self.is_starting:
            self.on_workers(workers.start, bool)

    @property
    def remote(self) -> Any:
        if self._remote is None:
            self.is_starting = True
            self._remote = self.workers.runtime()
        return self._remote

    @property
    def warnings(self) -> list[str]:
        if self.obstacle:
            return [f"this ran in one process, since {self.obstacle}"]
        return self.remote.warnings if self._remote else []

    def repays(self, seconds: float, pieces: int) -> bool:
        """Whether work of this length on one core, in this many pieces, is worth starting workers for."""
        return self.obstacle is None and seconds * (1 - 1 / max(min(self.cores or 1, pieces), 1)) > START_SECONDS

    def coordinator(self, job: Job, job_id: str) -> Coordinating:
        return MovingCoordinator(self, job, job_id)

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        answers = dict(self._in_turn(lambda at: function(arguments[at]), len(arguments)))
        rest = arguments[len(answers) :]
        if rest:
            rest = self.on_workers(lambda: self.remote.spread(function, rest), lambda: list(map(function, rest)))
        return [*answers.values(), *rest]

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Sequence[tuple[Any, Any]]
    ) -> Iterator[tuple[int, Any]]:
        done = 0
        for at, answer in self._in_turn(lambda at: function(*work[at]), len(work)):
            done += 1
            yield at, answer
        if rest := work[done:]:
            here = partial(LocalRuntime().as_finished, function, rest)
            for at, answer in self.on_workers(lambda: self.remote.as_finished(function, rest), here):
                yield done + at, answer

    def on_workers(self, there: Callable[[], Any], here: Callable[[], Any]) -> Any:
        if self.obstacle is None:
            try:
                return there()
            except NoWorkersError as error:
                if not self.is_optional:
                    raise
                self.obstacle, self.is_starting = str(error), False
        return here()

    def usage(self) -> dict[str, int]:
        return (self._remote if self._remote and not self.obstacle else LocalRuntime()).usage()

    def stop_work(self) -> None:
        if self._remote:
            self._remote.stop_work()

    def _in_turn(self, run: Callable[[int], Any], count: int) -> Iterator[tuple[int, Any]]:
        """Runs the first pieces here, until workers are wanted and up."""
        forecast = Forecast(count)
        for at in range(count):
            self.is_starting |= self.repays(forecast.seconds_left, count - at)
            should_wait = not self.is_automatic or forecast.pace > START_SECONDS
            if self.is_starting and (should_wait or self.on_workers(self.workers.start, bool)):
                return
            yield at, forecast.timing(partial(run, at))


class WatchedInProcess(InProcess):
    """Gives up on a call once `should_move` says so, and keeps what it has done of it."""

    def __init__(self, job: Job, job_id: str, should_move: Callable[[Forecast, float | None], bool]) -> None:
        super().__init__(job, job_id)
        self.should_move, self.handover = should_move, Handover()

    def each(self, function: Callable[[Any], Any], pieces: Sequence[Any], seconds: float | None) -> list[Any]:
        forecast, answers = Forecast(len(pieces)), list[Any]()
        self.handover.lists.append((len(pieces), answers))

        def watched(piece: Any) -> Any:
            if self.should_move(forecast, seconds):
                raise WorthMoving
            answers.append(forecast.timing(partial(function, piece)))
            return answers[-1]

        return super().each(watched, pieces, seconds)


class MovingCoordinator(CoordinatorProxy):
    """It works here while the workers start, and moves as soon as they are ready, even within a round."""

    def __init__(self, auto_start: AutoStart, job: Job, job_id: str) -> None:
        self.auto_start, self.job, self.job_id = auto_start, job, job_id
        self.executor = WatchedInProcess(job, job_id, self._should_move)
        self.local = Coordinator(job, self.executor)
        self.has_moved = not auto_start.is_automatic
        self._is_searching = False
        self._looked_at = -LOOK_SECONDS
        self._searched = 0.0  # CPU seconds, which a busy machine does not inflate
        self._last_round = 0.0

    @cached_property
    def remote(self) -> Any:
        return self.auto_start.remote.coordinator(self.job, self.job_id)

    def warm(self) -> None:
        """Here first, so that the kernels are compiled once and the workers only load them."""
        settings = self.job.problem.search
        expected = 0.0 if settings.rounds else self.local.strategy.expected_seconds()
        if not self.has_moved:
            self._consider(
                min(expected, settings.time_limit or math.inf), settings.starts or self.auto_start.cores or 1
            )
        elif self.auto_start.cores and expected > START_SECONDS and not settings.time_limit:
            self.has_moved = False  # a time limit is kept for the workers that were asked for
        self.local.warm()
        if self.has_moved:
            self.auto_start.on_workers(lambda: self.remote.warm(), bool)

    def start(self) -> RunState:
        """Here, where its solvers have been imported already."""
        return self.local.start()

    def advance(self, state: RunState) -> RunState:
        if not self.has_moved:
            self._consider(self._seconds_left(state), state.counts.get("widest_round", 1))
        began = time.thread_time()
        state = super().advance(state)
        self._last_round = time.thread_time() - began
        self._searched += self._last_round
        return state

    def _call(self, method: str, *arguments: Any) -> Any:
        here, spent = partial(getattr(self.local, method), *arguments), 0.0
        self.has_moved |= method == "conclude" and not self.auto_start.is_automatic
        if not self.has_moved:
            began, self._is_searching = time.perf_counter(), method == "advance"
            self.executor.handover = Handover()
            try:
                return here()
            except WorthMoving:
                self.has_moved, spent = True, time.perf_counter() - began
                self.auto_start.on_workers(self._hand_over, bool)
        if spent and self._is_searching:
            arguments = (replace(arguments[0], seconds=arguments[0].seconds + spent), *arguments[1:])
        answer = self.auto_start.on_workers(lambda: getattr(self.remote, method)(*arguments), here)
        if spent and isinstance(answer, RunRecord):
            answer.seconds["simulation"] = answer.seconds.get("simulation", 0.0) + spent
        return answer

    def _hand_over(self) -> None:
        if self._is_searching:
            self.executor.handover.cache_entries = self.executor.context.cache.publish()
        self.remote.take_over(self.executor.handover)

    def _should_move(self, forecast: Forecast, seconds: float | None) -> bool:
        if self.has_moved:  # and come back, as the workers failed
            return False
        if not self.auto_start.is_starting:
            self._consider(min(forecast.seconds_left, seconds or math.inf), forecast.left)
        if not self.auto_start.is_starting or time.perf_counter() - self._looked_at < LOOK_SECONDS:
            return False
        self._looked_at = time.perf_counter()
        return forecast.pace > START_SECONDS or bool(self.auto_start.on_workers(self._is_ready, bool))

    def _consider(self, seconds: float, units: int) -> None:
        if self.auto_start.repays(seconds, units):
            self.auto_start.is_starting = True
            self.auto_start.on_workers(self.auto_start.workers.start, bool)

    def _is_ready(self) -> bool:
        return self.auto_start.workers.start() and self.remote.is_ready(self._is_searching)

    def _seconds_left(self, state: RunState) -> float:
        """A search with no set end is taken to be half done at most, weighing a needless start against a late one."""
        settings = self.job.problem.search
        left = max(self._searched, self._last_round * self.local.strategy.expected_rounds(state.search))
        if state.settled_at and not (settings.rounds or settings.time_limit):
            return 0.0
        if settings.rounds and state.rounds > 1:
            left = self._searched / state.rounds * (settings.rounds - state.rounds)
        elif settings.time_limit and self._searched > TRIAL_SECONDS:
            left = math.inf
        return min(left, settings.time_limit - state.seconds) if settings.time_limit else left
