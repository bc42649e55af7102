"""How quickly a simulator's replications have lately come."""

import time
from collections import deque
from typing import NamedTuple

LATEST = 400  # calls
TELLING_SECONDS = 3.0  # a first call that is shorter than this may be all imports


class _Ended(NamedTuple):
    at: float
    runs: int
    seconds: float


class Pace:
    def __init__(self) -> None:
        self._began = time.monotonic()
        self._calls: deque[_Ended] = deque()
        self._runs = 0
        self._seconds = 0.0
        self._count = 0

    def restart(self) -> None:
        """Leaves out the time so far, which went into starting processes."""
        self._began = time.monotonic()

    def add(self, runs: int, seconds: float) -> None:
        self._count += 1
        self._calls.append(_Ended(time.monotonic(), runs, seconds))
        self._runs += runs
        self._seconds += seconds
        # The first call is dropped as soon as there is another, as it may have loaded or compiled things.
        if len(self._calls) > LATEST or self._count == 2:
            oldest = self._calls.popleft()
            self._began = oldest.at
            self._runs -= oldest.runs
            self._seconds -= oldest.seconds

    @property
    def is_known(self) -> bool:
        return self._count > 1 or self._seconds > TELLING_SECONDS

    @property
    def seconds_a_run(self) -> float:
        """The simulator's own time, on one core."""
        return self._seconds / self._runs if self.is_known else 0.0

    @property
    def seconds_a_call(self) -> float:
        return self._seconds / len(self._calls) if self.is_known else 0.0

    @property
    def runs_a_second(self) -> float:
        """By the clock, and so with all the workers and the search's own time. It is 0 before any call has ended."""
        if not self._calls:
            return 0.0
        return self._runs / max(self._calls[-1].at - self._began, self._calls[-1].seconds, 1e-6)
