"""One call's use of a session: how many workers it takes, and the capacity that it asks the autoscaler for."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from actors import tasks
from actors.crew import Crew
from actors.parcels import Ticket
from actors.remote import RemoteCoordinator
from distsim.run.progress import Listener, Progress
from distsim.search.strategy import Job


class RayRuntime:
    def __init__(self, crew: Crew, most: int | None, tell: Listener, may_scale: bool) -> None:
        self.crew, self.most, self.tell, self.may_scale = crew, most, tell, may_scale
        self.nodes: set[str] = set()  # on which units have run
        self.replaced = 0
        self._peak = self._requested = 0
        self.ask_for(most or 1)

    def coordinator(self, job: Job, job_id: str) -> RemoteCoordinator:
        return RemoteCoordinator(self, job)

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        self.ask_for(len(arguments))
        slots = self._wait_for_slots()
        return tasks.run_tasks(Ticket.of(function), tasks.call, arguments, slots, self._has_every_cpu(slots))

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Sequence[tuple[Any, Any]]
    ) -> Iterator[tuple[int, Any]]:
        """(position, function(shared, argument)) for each pair. Each shared object is sent once."""
        self.ask_for(len(work))
        self._wait_for_slots()
        tickets = {key: Ticket.of(shared) for key, shared in {id(shared): shared for shared, _ in work}.items()}

        def window() -> int:
            slots = max(self.slots(wait=False), 1)
            return slots + (-(-slots // 4) if self._has_every_cpu(slots) else 0)

        return tasks.as_finished([(tickets[id(shared)], argument) for shared, argument in work], function, window)

    def slots(self, wait: bool = False) -> int:
        """How many workers this call has now. With `wait`, a cluster that has none is given a moment."""
        self.crew.refresh()
        slots = min(self.crew.size, self.most or self.crew.size)
        self._peak = max(self._peak, slots)
        if wait and not slots:
            self.tell(Progress("starting", "waiting for the cluster to have a node with a CPU"))
            time.sleep(0.5)
        return slots

    def ask_for(self, cpus: int) -> None:
        """Have the autoscaler grow the cluster to what the run can keep busy."""
        cpus = min(cpus, self.most or cpus)
        if self.may_scale and cpus > self._requested:
            self._request(cpus)

    def usage(self) -> dict[str, int]:
        nodes = len(self.nodes) or min(self._peak, sum(cpus > 0 for cpus in self.crew.cpus.values()))
        return {"workers": self._peak, "nodes": nodes, "replaced_actors": self.replaced}

    def stop_work(self) -> None:
        self.crew.stop_work()

    def close(self) -> None:
        """A request stands until it is replaced, and would keep idle nodes costing money."""
        if self._requested:
            self._request(0)

    def _request(self, cpus: int) -> None:
        from ray.autoscaler.sdk import request_resources

        self._requested = cpus
        request_resources(num_cpus=cpus)

    def _wait_for_slots(self) -> int:
        while not (slots := self.slots(wait=True)):
            pass
        return slots

    def _has_every_cpu(self, slots: int) -> bool:
        return slots >= sum(self.crew.cpus.values())
