"""The calls of a user's simulator as remote tasks."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import ray
from ray.exceptions import RayError

from actors.replications import replicate
from distsim.engine.lab.bench import Backlog, Replies
from distsim.engine.runtime import UnsendableError
from distsim.hosting.calls import LOADING, LOST, UNLOADABLE, Call, Reply
from distsim.hosting.shipment import Shipment

SHORTEST_TASK_SECONDS = 0.03  # short calls go in groups, so that Ray takes a small share of the time
LARGEST_GROUP = 50

# Ray does not try a task again by itself, since every attempt has to be counted.
_task = ray.remote(num_cpus=1, max_retries=0)(replicate)


class RayBench:
    """`window` says how many tasks may be out at once, and `ask_for` has a cluster grow to so many CPUs."""

    works_only_when_asked = False

    def __init__(self, shipment: Shipment, window: Callable[[], int], ask_for: Callable[[int], None]) -> None:
        self.ask_for = ask_for
        self.window = window
        self.key = shipment.key
        self.reference = [ray.put(shipment)]  # in a list, so that a worker fetches it only when it has to
        self._running: dict[Any, Sequence[Call]] = {}
        self._group = 1

    def warm(self) -> None:
        """Has the simulator loaded on the workers. Any other fault is for a real call to report."""
        for _ in range(self.window()):
            self.begin([LOADING])
        while self._running:
            for _, reply in self.finished(1.0):
                if reply.fault and reply.fault.cause.startswith(UNLOADABLE):
                    self.close()
                    cause = reply.fault.cause.removeprefix(f"{UNLOADABLE}: ")
                    is_missing = cause.startswith(("ModuleNotFoundError", "ImportError"))
                    advice = "install that on every node" if is_missing else "workers = 0 runs without any"
                    raise UnsendableError(f"a worker cannot load the simulator: {cause}; {advice}")

    def room(self, backlog: Backlog) -> int:
        if backlog.seconds_a_call:
            self._group = min(math.ceil(SHORTEST_TASK_SECONDS / backlog.seconds_a_call), LARGEST_GROUP)
        self.ask_for(backlog.cores)
        return max(self.window() - len(self._running), 0) * self._group

    def begin(self, calls: Sequence[Call]) -> None:
        free = max(self.window() - len(self._running), 1)
        size = min(self._group, math.ceil(len(calls) / free))
        for at in range(0, len(calls), size):
            group = calls[at : at + size]
            self._running[_task.remote(self.key, self.reference, group)] = group

    def finished(self, seconds: float) -> Replies:
        tasks = list(self._running)
        if not tasks:
            time.sleep(seconds)  # the cluster has no CPU yet
            return []
        ray.wait(tasks, timeout=seconds)
        done, _ = ray.wait(tasks, num_returns=len(tasks), timeout=0)
        return [pair for task in done for pair in self._replies_of(task)]

    def close(self) -> None:
        while self._running:
            task, _ = self._running.popitem()
            ray.cancel(task, force=True)

    def _replies_of(self, task: Any) -> Replies:
        calls = self._running.pop(task)
        try:
            replies = ray.get(task)
        except RayError as error:
            replies = [Reply.failing(LOST)._replace(printed=str(error))] * len(calls)
        return list(zip(calls, replies, strict=True))
