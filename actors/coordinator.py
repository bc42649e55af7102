"""The coordinator actor, which wraps `Coordinator`."""

from dataclasses import dataclass
from typing import Any

from actors.dispatch import SlotsLost
from actors.executor import Assignment, RayExecutor
from actors.serialization import ObjectHandle, pack, unpack
from actors.tasks import warm_tasks
from actors.worker import prepare_process
from distsim.engine.coordinator import Coordinator, RunState
from distsim.engine.handover import Handover

SAME_STATE = "the state of the last answer"


@dataclass
class CallOutcome:
    value: Any
    is_done: bool  # False if the workers were lost first
    used: set[Any]
    lost: set[Any]


class CoordinatorActor:
    """The driver holds every state too, so a new actor can carry on where a dead one stopped."""

    def __init__(self) -> None:
        prepare_process()
        self.state: RunState | None = None

    def load(self, handle: ObjectHandle, loads_kernels: bool, task_processes: int) -> None:
        self.executor = RayExecutor(handle, has_task_processes=task_processes > 0)
        self.coordinator = Coordinator(handle.open(), self.executor)
        if loads_kernels:
            self.coordinator.strategy.warm()
        warm_tasks(handle, task_processes)

    def call(self, method: str, arguments: bytes, assignment: Assignment | None, handover: bytes | None) -> bytes:
        """Calls one of `Coordinator`'s methods. The assignment is sent only when it has changed."""
        executor = self.executor
        executor.assignment = assignment or executor.assignment
        executor.used = set()
        executor.lost = set()
        executor.take_over(unpack(handover) if handover else Handover())
        given = [self.state if isinstance(each, str) and each == SAME_STATE else each for each in unpack(arguments)]
        try:
            value = getattr(self.coordinator, method)(*given)
        except SlotsLost:
            return pack(CallOutcome(None, False, executor.used, executor.lost))
        if isinstance(value, RunState):
            self.state = value
        return pack(CallOutcome(value, True, executor.used, executor.lost))
