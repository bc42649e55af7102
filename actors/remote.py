"""The driver's stand-in for the coordinator actor. It replaces actors that die, and repeats what they were doing."""

import time
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import ray
from ray.exceptions import RayError

from actors.coordinator import SAME_STATE, Answer, Roster
from actors.parcels import Ticket, pack, reply, unpack
from distsim.errors import DistsimError
from distsim.problem.portfolio import Portfolio
from distsim.records import RunRecord
from distsim.run.coordinator import RunState
from distsim.search.strategy import Job, Outcome

if TYPE_CHECKING:
    from actors.runtime import RayRuntime

ATTEMPTS = 4
STRAGGLER_SECONDS = 20  # the first round waits this long for the other workers once one is ready


class RemoteCoordinator:
    def __init__(self, runtime: "RayRuntime", job: Job) -> None:
        self.runtime, self.crew = runtime, runtime.crew
        self.ticket = Ticket.of(job)
        self.is_search = False
        self._forget_actors()

    def _forget_actors(self) -> None:
        self._coordinator: Any = None
        self._actors_state: RunState | None = None
        self._roster: tuple[tuple[str, ...], int, bool] | None = None
        self._loading: dict[str | None, Any] = {}
        self._ready: set[str | None] = set()
        self._failed_loads = 0

    def warm(self) -> None:
        """Returns when start-up, imports and the loading of kernels are over, so that no round includes them."""
        self.is_search = True
        self._wait_until_ready()
        patience = time.monotonic() + STRAGGLER_SECONDS
        while self._loading and time.monotonic() < patience:
            self._muster(wait=0.5)
        ray.wait(
            [shard.get_many.remote([]) for shard in self.crew.shards], num_returns=len(self.crew.shards), timeout=5
        )

    def is_ready(self) -> bool:
        """`warm` without the waiting: ask until the answer is yes."""
        self.is_search = True
        self._muster(wait=0)
        return self._can_work() and not self._loading

    def start(self) -> RunState:
        return self._call("start")

    def advance(self, state: RunState) -> RunState:
        state = self._call("advance", state)
        self.runtime.ask_for(state.counts.get("widest_round", 0))
        return state

    def outcome(self, state: RunState) -> Outcome:
        return self._call("outcome", state)

    def conclude(self, state: RunState, rivals: Sequence[Portfolio] = ()) -> RunRecord:
        return self._call("conclude", state, list(rivals))

    def evaluate(self, portfolio: Portfolio) -> RunRecord:
        return self._call("evaluate", portfolio)

    def _call(self, method: str, *arguments: Any) -> Any:
        needs_workers = method == "advance"
        for _ in range(ATTEMPTS):
            self._wait_until_ready(needs_workers)
            sent = [SAME_STATE if each is self._actors_state else each for each in arguments]
            try:
                answer: Answer = unpack(reply(self._coordinator.call.remote(method, pack(sent), self._new_roster())))
            except RayError:
                self._lose(None)
                continue
            self.runtime.nodes |= {self.crew.workers[name].node for name in answer.used if name in self.crew.workers}
            for name in answer.lost:
                self._lose(name)
            if answer.is_done:
                self._failed_loads = 0
                if isinstance(answer.value, RunState):
                    self._actors_state = answer.value
                return answer.value
        raise DistsimError(f"Ray's processes died in each of {ATTEMPTS} tries at one round; memory may have run out")

    def _wait_until_ready(self, needs_workers: bool = True) -> None:
        self._muster(wait=0, needs_workers=needs_workers)
        while not self._can_work(needs_workers):
            self._muster(wait=0.5, needs_workers=needs_workers)

    def _can_work(self, needs_workers: bool = True) -> bool:
        return None in self._ready and (len(self._ready) > 1 or not needs_workers)

    def _muster(self, wait: float, needs_workers: bool = True) -> None:
        """Give the job to actors that lack it, and see who has finished loading it. None names the coordinator."""
        crew, slots = self.crew, self.runtime.slots(wait=wait > 0)
        if not slots:
            return
        if crew.loaded != self.ticket.key:
            crew.loaded = self.ticket.key
            self._forget_actors()
        if self._coordinator is not crew.coordinator:
            self._coordinator, self._roster, self._actors_state = crew.coordinator, None, None
            self._ready.discard(None)
            self._loading[None] = self._coordinator.load.remote(self.ticket, self.is_search, crew.size)
        wanted = dict(islice(crew.workers.items(), slots))
        self._ready &= {None, *wanted}
        if needs_workers:
            for name in wanted.keys() - self._ready - self._loading.keys():
                shards = crew.shards if crew.shares_cache else []
                self._loading[name] = wanted[name].actor.load.remote(self.ticket, shards)
        if self._loading:
            self._collect_loads(wait)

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
                if self._failed_loads > ATTEMPTS * (self.crew.size + 1):
                    raise DistsimError(f"Ray's processes keep dying as they start: {error}") from None

    def _new_roster(self) -> Roster | None:
        slots = max(self.runtime.slots(wait=False), 1)
        workers = {name: member.actor for name, member in self.crew.workers.items() if name in self._ready}
        summary = (tuple(workers), slots, slots >= sum(self.crew.cpus.values()))
        if summary == self._roster:
            return None
        self._roster = summary
        return Roster(workers, *summary[1:])

    def _lose(self, name: str | None) -> None:
        self.runtime.replaced += 1
        self._ready.discard(name)
        if name is None:
            self.crew.drop_coordinator()
        else:
            self.crew.drop(name)
