"""The coordinator actor's `Executor`: workers for its units, and remote tasks for its simulations."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from actors.dispatch import Dispatcher
from actors.relay import Relay
from actors.serialization import ObjectHandle, pack
from actors.tasks import on_problem, run_tasks
from distsim.engine.deadline import OutOfTime
from distsim.engine.forecast import Forecast
from distsim.engine.handover import Handover
from distsim.engine.standby import TASK_START_SECONDS
from distsim.problem.problem import Problem


@dataclass
class Assignment:
    """The workers and task slots that are to do a job's work."""

    workers: dict[str, Any] = field(default_factory=dict)  # by name; each has loaded the job
    task_slots: int = 1
    prefetch_tasks: bool = False
    shares_cache: bool = True


class BegunRound(NamedTuple):
    """Units that were queued before their round was asked for."""

    units: Sequence[Any]
    assignment: Assignment
    dispatcher: Dispatcher
    numbers: range


class RayExecutor:
    """Without `has_task_processes`, it simulates by itself until starting them will pay."""

    def __init__(self, handle: ObjectHandle, has_task_processes: bool) -> None:
        self.handle = handle
        self.has_task_processes = has_task_processes
        self.assignment = Assignment()
        self.handover = Handover()
        self.relay = Relay()
        self.pace: float | None = None
        self.used: set[Any] = set()
        self.lost: set[Any] = set()
        self._begun: BegunRound | None = None
        self._serial_seconds = 0.0  # of simulation that tasks could have shared

    def take_over(self, handover: Handover) -> None:
        self.handover = handover
        if handover.cache_entries:
            self.relay.add(None, pack(handover.cache_entries))

    def warm(self) -> None:
        """The driver has the workers load the job, since it is the one that replaces them."""

    def run_units(self, units: Sequence[Any], seconds: float | None, following: Sequence[Any] = ()) -> list[Any]:
        done = self.handover.take(len(units))
        begun = self._begun
        self._begun = None
        if begun and begun.units is units and begun.assignment is self.assignment and not done:
            dispatcher = begun.dispatcher
            numbers = begun.numbers
        else:
            dispatcher = Dispatcher(self._submit, list(self.assignment.workers), True, self.pace, self.relay.add)
            numbers = dispatcher.add(units[len(done) :])
        begun = BegunRound(following, self.assignment, dispatcher, dispatcher.add(following))
        try:
            outputs = done + dispatcher.wait_for(numbers, seconds)
            self._begun = begun if following else None
            return outputs
        except OutOfTime:
            return done + dispatcher.first_answers(numbers)
        finally:
            self.pace = dispatcher.pace
            self.used |= dispatcher.used
            self.lost |= dispatcher.lost

    def run_tasks(
        self, function: Callable[[Problem, Any], Any], arguments: Sequence[Any], seconds: float | None = None
    ) -> list[Any]:
        began = time.perf_counter()
        done = self.handover.take(len(arguments))
        task = partial(on_problem, function)
        forecast = Forecast(len(arguments) - len(done))
        while forecast.left and not self._is_worth_spreading(forecast):
            if seconds is not None and time.perf_counter() - began > seconds:
                raise OutOfTime
            done.append(forecast.timing(partial(task, self.handle.open(), arguments[len(done)])))
            if forecast.left:
                self._serial_seconds += forecast.durations[-1]
        left = None if seconds is None else seconds - (time.perf_counter() - began)
        rest = arguments[len(done) :]
        return done + run_tasks(
            self.handle, task, rest, self.assignment.task_slots, self.assignment.prefetch_tasks, left
        )

    def _submit(self, worker: str, units: list[Any]) -> Any:
        news = self.relay.news_for(worker) if self.assignment.shares_cache else []
        return self.assignment.workers[worker].run.remote(self.handle.key, pack(units), news)

    def _is_worth_spreading(self, forecast: Forecast) -> bool:
        if min(self.assignment.task_slots, forecast.left) > 1:
            self.has_task_processes |= self._serial_seconds + forecast.seconds_left > TASK_START_SECONDS
        return self.has_task_processes
