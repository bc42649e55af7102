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
from actors.worker import Worker

WORKERS_A_SHARD = 8
LOOK_SECONDS = 1.0  # between looks at which nodes the cluster has
HEAD = "node:__internal_head__"

_Worker, _Coordinator = ray.remote(num_cpus=0)(Worker), ray.remote(num_cpus=0)(CoordinatorActor)
_Shard = ray.remote(num_cpus=0, max_restarts=-1, scheduling_strategy="SPREAD")(Shard)


class PlacedActor(NamedTuple):
    actor: Any
    node: str


class ActorPool:
    """A coordinator on the head, cache shards, and a worker for each CPU of the cluster, up to `most`."""

    def __init__(self, most: int | None) -> None:
        self.most = most
        self.cpus: dict[str, int] = {}  # by living node
        self.workers: dict[str, PlacedActor] = {}
        self.shards: list[Any] = []
        self.shares_cache = True  # off only to measure what the shards save
        self.coordinator: Any = None
        self.loaded: str | None = None  # the job that the actors were last given
        self._names = (f"worker {number}" for number in itertools.count(1))
        self._looked_at = -LOOK_SECONDS

    @property
    def size(self) -> int:
        cpus = sum(self.cpus.values())
        return min(cpus, self.most or cpus)

    def refresh(self) -> int:
        """Replace who is missing, and take on nodes that have joined. Gives the workers lost with their nodes."""
        if time.monotonic() - self._looked_at >= LOOK_SECONDS:
            nodes = [node for node in ray.nodes() if node["Alive"]]
            self.cpus = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in nodes}
            self._looked_at = time.monotonic()
        for name in (lost := [name for name, member in self.workers.items() if member.node not in self.cpus]):
            self.drop(name)
        if self.coordinator is None:
            self.coordinator = _Coordinator.options(resources={HEAD: 0.001}).remote()
        while len(self.workers) < self.size:
            self._add_worker()
        while len(self.shards) < max(min(self.size, 2), self.size // WORKERS_A_SHARD, 1):
            self.shards.append(_Shard.remote())
        return len(lost)

    def drop(self, name: str) -> None:
        if member := self.workers.pop(name, None):
            ray.kill(member.actor)
            self._looked_at = -LOOK_SECONDS

    def drop_coordinator(self) -> None:
        """Its tasks end with it."""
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

    def _add_worker(self) -> None:
        taken = Counter(member.node for member in self.workers.values())
        node = max(self.cpus, key=lambda node: self.cpus[node] - taken[node])
        actor = _Worker.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False)).remote()
        self.workers[next(self._names)] = PlacedActor(actor, node)
