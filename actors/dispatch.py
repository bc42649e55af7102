"""Hands work to whichever slot is free, a worker or room for one task, and puts the answers back in order."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Sequence
from itertools import takewhile
from typing import Any

import ray
from ray.exceptions import RayError

from actors.nodes import CpuWatch, cluster_cpus
from actors.serialization import reply, unpack
from distsim.engine.deadline import OutOfTime

MOST_LOSSES = 3  # of slots, to one piece of work
BATCH_SECONDS_PER_SLOT = 0.01  # short pieces go in batches, so that calls take a small share of the dispatcher's time
SHORTEST_BATCH_SECONDS = 0.04
WAVES = 2  # a batch is at most a slot's share of what is left, over this
QUIET_SECONDS = 2.0  # without an answer, after which the cluster is checked for CPUs

# Starts a batch on a slot. The call answers with (packed answers, seconds taken), and any more goes to `collected`.
Submit = Callable[[Any, list[Any]], Any]


class SlotsLost(Exception):
    """The processes that were to do the work have died."""


def batch_size(pace: float | None, waiting: int, slots: int) -> int:
    """Batches shrink as the work runs out, so that the slots finish together."""
    if not pace:
        return 1
    seconds = max(SHORTEST_BATCH_SECONDS, BATCH_SECONDS_PER_SLOT * slots)
    return max(min(int(seconds / pace), -(-waiting // (WAVES * slots))), 1)


class Dispatcher:
    """`pace` is the seconds that a piece has lately taken; it only decides the size of batches."""

    def __init__(
        self,
        submit: Submit,
        slots: Sequence[Hashable],
        prefetch: bool,
        pace: float | None = None,
        collected: Callable[..., None] | None = None,
    ) -> None:
        self.submit = submit
        self.prefetch = prefetch
        self.pace = pace
        self.collected = collected
        self.load = dict.fromkeys(slots, 0)
        self.used: set[Hashable] = set()
        self.lost: set[Hashable] = set()
        self.running: dict[Any, tuple[Hashable, list[int]]] = {}
        self._added = 0
        self._pieces: dict[int, Any] = {}  # by number, until they are answered
        self._answers: dict[int, Any] = {}
        self._waiting: deque[int] = deque()
        self._losses: Counter[int] = Counter()
        self._watch = CpuWatch()

    def run(self, pieces: Sequence[Any], seconds: float | None = None) -> list[Any]:
        return self.wait_for(self.add(pieces), seconds)

    def add(self, pieces: Sequence[Any]) -> range:
        """Queues them behind the others, and gives their numbers."""
        numbers = range(self._added, self._added + len(pieces))
        self._added = numbers.stop
        self._pieces.update(zip(numbers, pieces, strict=True))
        self._waiting.extend(numbers)
        return numbers

    def wait_for(self, numbers: range, seconds: float | None = None) -> list[Any]:
        """Gives their answers. The slots are left at work on later pieces, if there are any."""
        deadline = None if seconds is None else time.perf_counter() + seconds
        for number in numbers:
            while number not in self._answers:
                self._hand_out()
                for call in self._finished(deadline):
                    self._collect(call)
        if self._waiting:
            self._hand_out()
        return [self._answers.pop(number) for number in numbers]

    def first_answers(self, numbers: range) -> list[Any]:
        """Gives their answers up to the first that has not come."""
        return [self._answers.pop(number) for number in takewhile(self._answers.__contains__, numbers)]

    def _hand_out(self) -> None:
        if not self.load:
            raise SlotsLost
        for depth in (0, 1) if self.prefetch else (0,):
            for slot in [slot for slot, load in self.load.items() if load == depth]:
                # The last pieces go only to idle slots, so that none waits behind a long one.
                if len(self._waiting) <= depth * len(self.load):
                    return
                size = batch_size(self.pace, len(self._waiting), len(self.load))
                batch = [self._waiting.popleft() for _ in range(size)]
                self.running[self.submit(slot, [self._pieces[at] for at in batch])] = slot, batch
                self.load[slot] += 1

    def _finished(self, deadline: float | None) -> list[Any]:
        calls = list(self.running)
        left = math.inf if deadline is None else deadline - time.perf_counter()
        done, _ = ray.wait(calls, timeout=max(min(left, QUIET_SECONDS), 0))
        if deadline is not None and (self._waiting or not done) and time.perf_counter() > deadline:
            raise OutOfTime
        self._watch.check(len(done) or cluster_cpus())
        return done if len(calls) <= 4 else ray.wait(calls, num_returns=len(calls), timeout=0)[0] or done

    def _collect(self, call: Any) -> None:
        slot, batch = self.running.pop(call)
        try:
            packed, seconds, *more = reply(call)
        except RayError:
            self._give_up_slot(slot, batch)
            return
        for at, answer in zip(batch, unpack(packed), strict=True):
            self._answers[at] = answer
            del self._pieces[at]
        self.pace = seconds / len(batch) if self.pace is None else 0.8 * self.pace + 0.2 * seconds / len(batch)
        self.used.add(slot)
        if self.collected:
            self.collected(slot, *more)
        if slot in self.load:
            self.load[slot] -= 1

    def _give_up_slot(self, slot: Hashable, batch: list[int]) -> None:
        self.lost.add(slot)
        self.load.pop(slot, None)
        self._losses.update(batch)
        if any(self._losses[at] >= MOST_LOSSES for at in batch):
            raise SlotsLost
        self._waiting.extendleft(reversed(batch))
