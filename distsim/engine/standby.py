"""Workers that may not have been started, and the judgement of whether starting them will pay."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from distsim.engine.runtime import LocalRuntime, NoWorkersError, Runtime

START_SECONDS = 5.0  # roughly what starting Ray and loading a job cost
TASK_START_SECONDS = 1.5  # the same for the processes that run tasks, once Ray is up


class Workers(Protocol):
    def start(self) -> bool:
        """Has them start in the background, if they have not. Says whether they are up."""

    def runtime(self) -> Any:
        """Waits for them. Gives a `Runtime` with `warnings`, whose coordinators have `is_ready` and `take_over`."""


class Standby:
    """`cores` are this machine's, if the workers are to start on it.

    Optional workers start there only if they will pay, and the run stays in process when they fail to start or
    cannot be sent the problem.
    """

    def __init__(self, workers: Workers, cores: int | None, is_optional: bool) -> None:
        self.workers = workers
        self.cores = cores
        self.is_optional = is_optional
        self.is_automatic = is_optional and cores is not None
        self.is_starting = False
        self.obstacle: str | None = None  # why the run has to stay in process
        self._remote: Runtime | None = None
        if not self.is_automatic:
            self.start()

    @property
    def remote(self) -> Any:
        if self._remote is None:
            self.is_starting = True
            self._remote = self.workers.runtime()
        return self._remote

    @property
    def warnings(self) -> list[str]:
        if self.obstacle:
            return [f"this ran in one process, since {self.obstacle}"]
        return self.remote.warnings if self._remote else []

    def repays(self, seconds: float, pieces: int) -> bool:
        """Whether work of this length on one core, in this many pieces, is worth starting workers for."""
        busy_cores = max(min(self.cores or 1, pieces), 1)
        return self.obstacle is None and seconds * (1 - 1 / busy_cores) > START_SECONDS

    def start(self) -> None:
        self.is_starting = True
        self.on_workers(self.workers.start)

    def are_up(self) -> bool:
        """Starts the workers if need be, without waiting for them."""
        return bool(self.on_workers(self.workers.start))

    def on_workers(self, there: Callable[[], Any], here: Callable[[], Any] | None = None) -> Any:
        """Calls `there`, or, if optional workers cannot be had, any `here` instead."""
        if self.obstacle is None:
            with self.noting_obstacle():
                return there()
        return None if here is None else here()

    @contextmanager
    def noting_obstacle(self) -> Iterator[None]:
        """Leaves the block without an error if optional workers cannot be had, and keeps the reason."""
        try:
            yield
        except NoWorkersError as error:
            if not self.is_optional:
                raise
            self.obstacle = str(error)
            self.is_starting = False

    def usage(self) -> dict[str, int]:
        used = self._remote if self._remote and not self.obstacle else LocalRuntime()
        return used.usage()

    def stop_work(self) -> None:
        if self._remote:
            self._remote.stop_work()
