"""The actors of a session. The driver owns them all, so that none dies with another.

No actor reserves a CPU: workers that did would starve the simulation tasks for ever. Units and
tasks take turns, so there is still one busy process for each core.
"""

import itertools
import time
from collections import Counter
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from actors.cache import Shard
from actors.coordinator import CoordinatorActor
from actors.nodes import cpus_by_node
from actors.reservation import Reservation
from actors.worker import Worker

WORKERS_A_SHARD = 8
LOOK_SECONDS = 1.0  # between looks at which nodes the cluster has
HEAD = "node:__internal_head__"

_Worker = ray.remote(num_cpus=0)(Worker)
_Coordinator = ray.remote(num_cpus=0)(CoordinatorActor)
_Shard = ray.remote(num_cpus=0, max_restarts=-1, scheduling_strategy="SPREAD")(Shard)


class PlacedActor(NamedTuple):
    actor: Any
    node: str


class ActorPool:
    """A coordinator on the head, cache shards, and a worker for each CPU of the cluster, up to `most`.

    A brief pool serves one call on this machine. Every process takes a second of CPU to start, so it has only those
    that the call needs. With a `reservation`, it keeps to the CPUs of that placement group.
    """

    def __init__(self, most: int | None, is_brief: bool = False, reservation: Reservation | None = None) -> None:
        self.most = most
        self.reservation = reservation
        self.is_brief = is_brief
        self.needs_coordinator = self.needs_workers = not is_brief
        self.cpus: dict[str, int] = {}  # by living node
        self.workers: dict[str, PlacedActor] = {}
        self.shards: list[Any] = []
        self.shares_cache = True  # off only to measure what sharing saves
        self.coordinator: Any = None
        self.loaded: str | None = None  # the job that the actors were last given
        self._names = (f"worker {number}" for number in itertools.count(1))
        self._looked_at = -LOOK_SECONDS

    @property
    def total_cpus(self) -> int:
        return sum(self.cpus.values())

    @property
    def size(self) -> int:
        return min(self.total_cpus, self.most or self.total_cpus)

    def cpus_at_hand(self) -> dict[str, int]:
        """Asks Ray for the CPUs that the pool may use, by living node."""
        living = cpus_by_node()
        if self.reservation is None:
            return living
        return {node: cpus for node, cpus in self.reservation.cpus.items() if node in living}

    def refresh(self) -> int:
        """Replaces who is missing, and takes on nodes that have joined. Counts the workers lost with their nodes."""
        if time.monotonic() - self._looked_at >= LOOK_SECONDS:
            self.cpus = self.cpus_at_hand()
            self._looked_at = time.monotonic()
        for name in (lost := [name for name, member in self.workers.items() if member.node not in self.cpus]):
            self.drop(name)
        while self.needs_workers and len(self.workers) < self.size:
            self._add_worker()
        if self.needs_coordinator and self.coordinator is None:
            self.coordinator = self._new_coordinator()
        while len(self.shards) < max(len(self.workers) // WORKERS_A_SHARD, 0 if self.is_brief else 1):
            self.shards.append(_Shard.remote())
        return len(lost)

    def drop(self, name: str) -> None:
        if member := self.workers.pop(name, None):
            ray.kill(member.actor)
            self._looked_at = -LOOK_SECONDS

    def drop_coordinator(self) -> None:
        """Ends the coordinator, and with it its tasks."""
        if self.coordinator is not None:
            ray.kill(self.coordinator)
        self.coordinator = None

    def stop_work(self) -> None:
        """Ending an actor is the only way to stop its call. `refresh` makes new ones."""
        self.drop_coordinator()
        for name in list(self.workers):
            self.drop(name)

    def dismiss(self) -> None:
        if ray.is_initialized():
            self.stop_work()
            while self.shards:
                ray.kill(self.shards.pop())

    def _new_coordinator(self) -> Any:
        if self.reservation:
            return _Coordinator.options(scheduling_strategy=self.reservation.strategy).remote()
        return _Coordinator.options(resources={HEAD: 0.001}).remote()

    def _add_worker(self) -> None:
        taken = Counter(member.node for member in self.workers.values())
        node = max(self.cpus, key=lambda node: self.cpus[node] - taken[node])
        actor = _Worker.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False)).remote()
        self.workers[next(self._names)] = PlacedActor(actor, node)
