"""The driver's proxy for the coordinator actor. It replaces actors that die, and repeats what they were doing."""

import time
from itertools import islice
from typing import Any

import ray
from ray.exceptions import RayError

from actors.capacity import Capacity
from actors.coordinator import SAME_STATE, CallOutcome
from actors.executor import Assignment
from actors.serialization import ObjectHandle, pack, pack_with_code, reply, unpack
from distsim.engine.coordinator import RunState
from distsim.engine.handover import Handover
from distsim.engine.runtime import CoordinatorProxy
from distsim.errors import DistsimError
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job

ATTEMPTS = 4
STRAGGLER_SECONDS = 20  # the first round waits this long for the other workers once one is ready


class RemoteCoordinator(CoordinatorProxy):
    def __init__(self, capacity: Capacity, job: Job) -> None:
        self.capacity = capacity
        self.pool = capacity.pool
        self.job = job
        self.handle = ObjectHandle.of(job)
        self.is_search = False
        self._handover: bytes | None = None
        self._forget_actors()

    def _forget_actors(self) -> None:
        self._coordinator: Any = None
        self._actors_state: RunState | None = None
        self._assignment: tuple[tuple[str, ...], int, bool, bool] | None = None
        self._loading: dict[str | None, Any] = {}
        self._ready: set[str | None] = set()
        self._failed_loads = 0

    def warm(self) -> None:
        """Returns when start-up, imports and the loading of kernels are over, so that no round includes them."""
        self.is_search = True
        if self.capacity.autoscaling:
            self.capacity.ask_for(_wanted_by_settings(self.job))
        self._wait_until_ready()
        patience = time.monotonic() + STRAGGLER_SECONDS
        while self._loading and time.monotonic() < patience:
            self._load_job(wait=0.5)
        if pings := [shard.claim.remote([]) for shard in self.pool.shards]:
            ray.wait(pings, num_returns=len(pings), timeout=5)

    def is_ready(self, is_search: bool) -> bool:
        """Does `warm` without the waiting. Ask until the answer is yes."""
        self.is_search |= is_search
        self._load_job(wait=0, needs_workers=is_search)
        return self._can_work(is_search) and not self._loading

    def take_over(self, handover: Handover) -> None:
        """Keeps what was done in process for the next call."""
        self._handover = pack_with_code(handover)

    def advance(self, state: RunState, until: float | None = None) -> RunState:
        if self.capacity.autoscaling:
            self.capacity.ask_for(self._wanted_cpus(state))
        return super().advance(state, until)

    def _wanted_cpus(self, state: RunState) -> int:
        if self.job.problem.search.width:
            return _wanted_by_settings(self.job)
        return state.counts.get("widest_round") or len(strategy_for(self.job).plan(state.search, 0))

    def _call(self, method: str, *arguments: Any) -> Any:
        needs_workers = method == "advance"
        handover = self._handover
        self._handover = None
        for _ in range(ATTEMPTS):
            self._wait_until_ready(needs_workers)
            sent = [SAME_STATE if each is not None and each is self._actors_state else each for each in arguments]
            try:
                call = self._coordinator.call.remote(method, pack(sent), self._new_assignment(), handover)
                answer: CallOutcome = unpack(reply(call))
            except RayError:
                self._lose(None)
                continue
            self.capacity.nodes |= {self.pool.workers[name].node for name in answer.used if name in self.pool.workers}
            for name in answer.lost:
                self._lose(name)
            if answer.is_done:
                self._failed_loads = 0
                if isinstance(answer.value, RunState):
                    self._actors_state = answer.value
                return answer.value
        raise DistsimError(f"Ray's processes died in each of {ATTEMPTS} tries at one round; memory may have run out")

    def _wait_until_ready(self, needs_workers: bool = True) -> None:
        self._load_job(wait=0, needs_workers=needs_workers)
        while not self._can_work(needs_workers):
            self._load_job(wait=0.5, needs_workers=needs_workers)

    def _can_work(self, needs_workers: bool = True) -> bool:
        return None in self._ready and (len(self._ready) > 1 or not needs_workers)

    def _load_job(self, wait: float, needs_workers: bool = True) -> None:
        """Gives the job to actors that lack it, and sees who has finished loading it. None names the coordinator."""
        pool = self.pool
        pool.needs_coordinator = True
        pool.needs_workers |= needs_workers
        if not (slots := self.capacity.slots(wait=wait > 0)):
            return
        if pool.loaded != self.handle.key:
            pool.loaded = self.handle.key
            self._forget_actors()
        if self._coordinator is not pool.coordinator:
            self._coordinator = pool.coordinator
            self._assignment = None
            self._actors_state = None
            self._ready.discard(None)
            self._loading[None] = self._coordinator.load.remote(self.handle, *self._what_to_warm())
        wanted = dict(islice(pool.workers.items(), slots))
        self._ready &= {None, *wanted}
        if needs_workers:
            for name in wanted.keys() - self._ready - self._loading.keys():
                shards = pool.shards if pool.shares_cache else []
                self._loading[name] = wanted[name].actor.load.remote(self.handle, shards, slots)
        if self._loading:
            self._collect_loads(wait)

    def _what_to_warm(self) -> tuple[bool, int]:
        """Whether the coordinator loads the kernels, and how many processes start for tasks, before they are needed."""
        if not self.pool.is_brief:
            return self.is_search, self.pool.size
        return False, self.pool.size if self.job.problem.model.is_slow or not self.is_search else 0

    def _collect_loads(self, wait: float) -> None:
        calls = list(self._loading.values())
        ray.wait(calls, timeout=wait)
        done = set(ray.wait(calls, num_returns=len(calls), timeout=0)[0])
        for name in [name for name, call in self._loading.items() if call in done]:
            try:
                reply(self._loading.pop(name))
                self._ready.add(name)
            except RayError as error:
                self._lose(name)
                self._failed_loads += 1
                if self._failed_loads > ATTEMPTS * (self.pool.size + 1):
                    raise DistsimError(f"Ray's processes keep dying as they start: {error}") from None

    def _new_assignment(self) -> Assignment | None:
        slots = max(self.capacity.slots(wait=False), 1)
        workers = {name: member.actor for name, member in self.pool.workers.items() if name in self._ready}
        summary = (tuple(workers), slots, self.capacity.has_every_cpu(slots), self.pool.shares_cache)
        if summary == self._assignment:
            return None
        self._assignment = summary
        return Assignment(workers, *summary[1:])

    def _lose(self, name: str | None) -> None:
        self.capacity.replaced += 1
        self._ready.discard(name)
        if name is None:
            self.pool.drop_coordinator()
        else:
            self.pool.drop(name)


def _wanted_by_settings(job: Job) -> int:
    """Counts the CPUs that a job can use. The first round is kept light, so its units would say too little."""
    search = job.problem.search
    keys = strategy_for(job).keys or ()
    if isinstance(search.width, int) and "width" in keys:
        return search.width
    return (search.starts or 1) if "starts" in keys else 1
