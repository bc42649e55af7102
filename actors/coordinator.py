"""The coordinator actor: `Coordinator`, with workers for its units and remote tasks for its simulations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from actors.dispatch import Dispatcher, SlotsLost
from actors.serialization import ObjectHandle, pack, unpack
from actors.tasks import on_problem, run_tasks, warm_tasks
from actors.worker import prepare_process
from distsim.problem.problem import Problem
from distsim.run.coordinator import Coordinator, RunState
from distsim.run.executor import OutOfTime

SAME_STATE = "the state of the last answer"


@dataclass
class Assignment:
    """The workers and task slots that are to do a job's work."""

    workers: dict[str, Any] = field(default_factory=dict)  # by name; each has loaded the job
    task_slots: int = 1
    prefetch_tasks: bool = False


@dataclass
class Answer:
    value: Any
    is_done: bool  # False if the workers were lost first
    used: set[Any]
    lost: set[Any]


class RayExecutor:
    def __init__(self, handle: ObjectHandle) -> None:
        self.handle, self.assignment = handle, Assignment()
        self.pace: float | None = None
        self.used: set[Any] = set()
        self.lost: set[Any] = set()

    def warm(self) -> None:
        """The driver has the workers load the job, since it is the one that replaces them."""

    def run_units(self, units: Sequence[Any], seconds: float | None) -> list[Any] | None:
        workers = self.assignment.workers
        dispatcher = Dispatcher(
            lambda name, batch: workers[name].run.remote(self.handle.key, pack(batch)), list(workers), True, self.pace
        )
        try:
            return dispatcher.run(units, seconds)
        except OutOfTime:
            return None
        finally:
            self.pace = dispatcher.pace
            self.used |= dispatcher.used
            self.lost |= dispatcher.lost

    def run_tasks(
        self, function: Callable[[Problem, Any], Any], arguments: Sequence[Any], seconds: float | None = None
    ) -> list[Any]:
        slots, prefetch = self.assignment.task_slots, self.assignment.prefetch_tasks
        return run_tasks(self.handle, partial(on_problem, function), arguments, slots, prefetch, seconds)


class CoordinatorActor:
    """The driver holds every state too, so a new actor can carry on where a dead one stopped."""

    def __init__(self) -> None:
        prepare_process()
        self.state: RunState | None = None

    def load(self, handle: ObjectHandle, is_search: bool, task_processes: int) -> None:
        self.executor = RayExecutor(handle)
        self.coordinator = Coordinator(handle.open(), self.executor)
        if is_search:
            self.coordinator.strategy.warm()
        warm_tasks(handle, task_processes)

    def call(self, method: str, arguments: bytes, assignment: Assignment | None) -> bytes:
        """One of `Coordinator`'s methods. The assignment is sent only when it has changed."""
        executor = self.executor
        executor.assignment, executor.used, executor.lost = assignment or executor.assignment, set(), set()
        given = [self.state if isinstance(each, str) and each == SAME_STATE else each for each in unpack(arguments)]
        try:
            value, is_done = getattr(self.coordinator, method)(*given), True
        except SlotsLost:
            value, is_done = None, False
        if isinstance(value, RunState):
            self.state = value
        return pack(Answer(value, is_done, executor.used, executor.lost))
