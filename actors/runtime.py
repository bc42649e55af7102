"""The `Runtime` on Ray: a remote coordinator for each job, and remote tasks."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from actors import tasks
from actors.bench import RayBench
from actors.capacity import Capacity
from actors.remote import RemoteCoordinator
from actors.serialization import ObjectHandle
from distsim.engine.deadline import NEVER, Deadline
from distsim.engine.runtime import Work
from distsim.hosting.recipe import Recipe
from distsim.hosting.shipment import Shipment
from distsim.search.strategy import Job

QUEUED_SHARE = 0.25  # of the slots: tasks that wait in Ray's queue, so that no CPU waits for the driver


class RayRuntime(Capacity):
    def coordinator(self, job: Job) -> RemoteCoordinator:
        self.ask_for(1)
        return RemoteCoordinator(self, job)

    def bench(self, recipe: Recipe, keeps_printed: bool) -> RayBench:
        return self.bench_for(Shipment.of(recipe).with_files(recipe))

    def bench_for(self, shipment: Shipment) -> RayBench:
        self._wait_for_slots()

        def window() -> int:
            """A second task waits for each CPU, so that none is idle while the driver fits its model."""
            slots = self.slots(wait=False)
            return 2 * slots if self.has_every_cpu(slots) else slots

        return RayBench(shipment, window, self.ask_for)

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        self.ask_for(len(arguments))
        slots = self._wait_for_slots()
        return tasks.run_tasks(ObjectHandle.of(function), operator.call, arguments, slots, self.has_every_cpu(slots))

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Work, deadline: Deadline = NEVER, may_be_brief: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Each shared object is sent once."""
        self.ask_for(len(work))
        self._wait_for_slots()
        distinct = {id(shared): shared for shared, _ in work}
        handles = {key: ObjectHandle.of(shared) for key, shared in distinct.items()}

        def in_time() -> Iterator[tuple[ObjectHandle, Any]]:
            for at, (shared, argument) in enumerate(work):
                if at and deadline.has_passed:
                    return
                yield handles[id(shared)], argument

        def window() -> int:
            """A task that waits in Ray's queue would not know how long it has waited, so under a deadline none does."""
            slots = max(self.slots(wait=False), 1)
            may_queue = self.has_every_cpu(slots) and deadline.seconds_left == math.inf
            return slots + math.ceil(slots * QUEUED_SHARE) if may_queue else slots

        return tasks.as_finished(in_time(), function, window)

    def expect(self, seconds: float, pieces: int) -> None:
        """Ray is running already, so there is nothing to start."""

    def warm_tasks(self, warm: Callable[[], None]) -> None:
        self.spread(operator.call, [warm] * self._wait_for_slots())

    def _wait_for_slots(self) -> int:
        while not (slots := self.slots(wait=True)):
            pass
        if not self.pool.is_brief:
            tasks.await_free_cpu()
        return slots
