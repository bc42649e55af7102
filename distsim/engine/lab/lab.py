"""The one way to a user's simulator. No call begins that the budget or the deadline does not allow."""

import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from distsim.engine.deadline import NEVER, Deadline
from distsim.engine.lab.bench import Backlog, Bench
from distsim.engine.lab.ledger import Ledger, key_of
from distsim.engine.lab.log import Log
from distsim.engine.lab.pace import Pace
from distsim.hosting.calls import LOST, Call, Outputs, Reply, SimulatorError
from distsim.hosting.outputs import renamed_outputs, stacked
from distsim.hosting.recipe import FailurePolicy, Recipe

MOST_LOSSES = 3  # of workers, to one call. They are no failures of the simulator's.
USUAL_CORES = 16  # that a command keeps busy, unless it has a width
LONGEST_WAIT = 1.0  # seconds between two reports of progress
SHORTEST_WAIT = 0.1
GRACE_SECONDS = 1.0  # for the calls that are running when a run is interrupted


class Returned(NamedTuple):
    """The replications of some calls, up to the first call that has none."""

    outputs: Outputs
    runs: int
    error: str = ""  # if one of the calls failed for good
    repeated: int = 0  # replications that went into second and later attempts


class Lab:
    """Calls are ordered ahead, and run in that order. Their replies depend on nothing but the calls."""

    def __init__(
        self, recipe: Recipe, policy: FailurePolicy, bench: Bench, ledger: Ledger, log: Log, budget: int
    ) -> None:
        self.recipe = recipe
        self.policy = policy
        self.bench = bench
        self.ledger = ledger
        self.log = log
        self.budget = budget
        self.deadline: Deadline = NEVER
        self.cores = USUAL_CORES
        self.pace = Pace()
        self.on_progress: Callable[[], None] = lambda: None
        self.retried_calls = 0
        self._waiting: deque[tuple[str, Call]] = deque()
        self._open: set[str] = set()  # the calls that are waiting or running
        self._running = 0
        self._failures: Counter[str] = Counter()
        self._losses: Counter[str] = Counter()
        self._checks: dict[str, Reply | None] = {}
        self._output_names: list[str] = []
        self._told_at = -SHORTEST_WAIT
        self.is_closed = False

    @property
    def spent(self) -> int:
        return self.ledger.spent

    @property
    def is_out_of_time(self) -> bool:
        """However short the time, one call is answered."""
        return self.deadline.has_passed and bool(self.ledger.replies)

    def order(self, calls: Sequence[Call]) -> None:
        """Queues the calls that have no reply yet."""
        for call in calls:
            key = key_of(call)
            if key not in self.ledger.replies and key not in self._open and not self.is_closed:
                self._open.add(key)
                self._waiting.append((key, call))

    def collect(self, calls: Sequence[Call]) -> Returned:
        """Waits for these calls. Raises SimulatorError for a fault that every call would have."""
        self.order(calls)
        for key in map(key_of, calls):
            while key in self._open and not self.is_out_of_time:
                self._work()
        return self.returned(calls)

    def returned(self, calls: Sequence[Call]) -> Returned:
        """Gives what the calls have brought so far, without waiting."""
        keys = [key_of(call) for call in calls]
        attempts = (max(self.ledger.attempts[key] - 1, 0) for key in keys)
        repeated = sum(call.runs * extra for call, extra in zip(calls, attempts, strict=True))
        parts = []
        error = ""
        for call, key in zip(calls, keys, strict=True):
            reply = self.ledger.replies.get(key)
            if reply is None or (error := self._error_of(call, reply)):
                break
            parts.append(reply.outputs)
        runs = sum(call.runs for call in calls[: len(parts)])
        return Returned(stacked(parts) if parts else {}, runs, error, repeated)

    def has_failed(self, call: Call) -> bool:
        reply = self.ledger.replies.get(key_of(call))
        return reply is not None and reply.fault is not None

    def repeat(self, call: Call) -> Reply | None:
        """Runs a call again, and leaves its reply in the ledger as it is. Gives None if the budget has no room."""
        key = key_of(call)
        self._checks[key] = None
        self._open.add(key)
        self._waiting.append((key, call))
        while key in self._open:
            self._work()
        return self._checks.pop(key)

    def keep_busy(self) -> None:
        """Hands over waiting calls, for workers to run while the caller does something else."""
        if not self.bench.works_only_when_asked:
            self._hand_over()

    def close(self) -> None:
        """Keeps what the running calls give within a moment, and ends the rest."""
        if self.is_closed:
            return
        self.is_closed = True
        self._waiting.clear()
        try:
            grace = Deadline(0.0 if self.is_out_of_time else GRACE_SECONDS)
            while self._running and not grace.has_passed and not self.bench.works_only_when_asked:
                self._take_replies(grace.seconds_left)
        finally:
            self._open.clear()
            self.bench.close()
            self.ledger.close()

    def _work(self) -> None:
        self._hand_over()
        if self._open:
            left = self.deadline.seconds_left
            self._take_replies(min(left, LONGEST_WAIT) if left > 0 else SHORTEST_WAIT)
        if time.monotonic() - self._told_at >= SHORTEST_WAIT:
            self._told_at = time.monotonic()
            self.on_progress()

    def _hand_over(self) -> None:
        if not self._waiting or self.is_out_of_time:
            return
        seconds_of_work = min(self.pace.seconds_a_run * (self.budget - self.spent), self.deadline.seconds_left)
        room = self.bench.room(Backlog(seconds_of_work, self.pace.seconds_a_call, self.cores))
        calls: list[Call] = []
        while self._waiting and len(calls) < room:
            key, call = self._waiting.popleft()
            if self.spent + call.runs > self.budget:
                self._open.discard(key)
                continue
            self.ledger.begin(key, call, is_check=key in self._checks)
            calls.append(call)
        if calls:
            self._running += len(calls)
            self.bench.begin(calls)

    def _take_replies(self, seconds: float) -> None:
        for call, reply in self.bench.finished(seconds):
            self._running -= 1
            self.log.add(call, reply.printed)
            self.pace.add(call.runs, reply.seconds)
            key = key_of(call)
            if self._deserves_another_try(key, call, reply):
                self.retried_calls += 1
                if not self.is_closed:
                    self._waiting.appendleft((key, call))
                continue
            self._open.discard(key)
            if key in self._checks:
                self._checks[key] = reply
            else:
                self.ledger.end(key, reply)

    def _deserves_another_try(self, key: str, call: Call, reply: Reply) -> bool:
        if reply.fault is None or reply.fault.is_lasting or self.spent + call.runs > self.budget:
            return False
        if reply.fault.cause == LOST:
            self._losses[key] += 1
            return self._losses[key] <= MOST_LOSSES
        self._failures[key] += 1
        return self._failures[key] <= self.policy.retries

    def _error_of(self, call: Call, reply: Reply) -> str:
        fault = reply.fault
        if fault is None:
            self._output_names = self._output_names or list(reply.outputs)
            if reply.outputs.keys() == set(self._output_names):
                return ""
            fault = renamed_outputs(self._output_names, list(reply.outputs))
        if fault.is_lasting:
            raise SimulatorError(self.recipe.described(call, fault))
        return self.recipe.described(call, fault)
