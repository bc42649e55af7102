"""The `Runtime` on Ray: a remote coordinator for each job, and remote tasks."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from actors import tasks
from actors.capacity import Capacity
from actors.remote import RemoteCoordinator
from actors.serialization import ObjectHandle
from distsim.search.strategy import Job


class RayRuntime(Capacity):
    def coordinator(self, job: Job, job_id: str) -> RemoteCoordinator:
        self.ask_for(1)
        return RemoteCoordinator(self, job)

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        self.ask_for(len(arguments))
        slots = self._wait_for_slots()
        return tasks.run_tasks(ObjectHandle.of(function), operator.call, arguments, slots, self.has_every_cpu(slots))

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Sequence[tuple[Any, Any]]
    ) -> Iterator[tuple[int, Any]]:
        """(position, function(shared, argument)) for each pair. Each shared object is sent once."""
        self.ask_for(len(work))
        self._wait_for_slots()
        handles = {key: ObjectHandle.of(shared) for key, shared in {id(shared): shared for shared, _ in work}.items()}

        def window() -> int:
            slots = max(self.slots(wait=False), 1)
            return slots + (-(-slots // 4) if self.has_every_cpu(slots) else 0)

        return tasks.as_finished([(handles[id(shared)], argument) for shared, argument in work], function, window)

    def _wait_for_slots(self) -> int:
        while not (slots := self.slots(wait=True)):
            pass
        if not self.pool.is_brief:
            tasks.await_free_cpu()
        return slots
