"""Time limits. Time that goes into compiling or loading kernels does not count against them."""

import math
import time

from numba.core import event

_compiling = event.TimingListener()
event.register("numba:compiler_lock", _compiling)


class OutOfTime(Exception):
    """The time limit came before the work was done."""


def compiling_seconds() -> float:
    return _compiling.duration if _compiling.done else 0.0


def working_seconds() -> float:
    """Reads a clock that stands still while this process compiles."""
    return time.perf_counter() - compiling_seconds()


class Deadline:
    """The moment, so many seconds from now, after which no further work begins."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._end = working_seconds() + seconds

    @property
    def seconds_left(self) -> float:
        return self._end - working_seconds()

    @property
    def is_set(self) -> bool:
        return self._end < math.inf

    @property
    def has_passed(self) -> bool:
        return self.seconds_left <= 0

    def check(self) -> None:
        if self.has_passed:
            raise OutOfTime

    def __reduce__(self) -> tuple[type, tuple[float]]:
        """Another machine has another clock, so it is sent the time that is left."""
        return Deadline, (self.seconds_left,)


NEVER = Deadline()
