"""Where a run happens: the interface that the driver uses, and its in-process form."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, Protocol

from distsim.engine.coordinator import Coordinator, RunState
from distsim.engine.executor import InProcess
from distsim.errors import DistsimError, InputError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import RunRecord
from distsim.search.strategy import Job, Outcome

Purpose = Literal["search", "simulation", "tasks"]  # what a call wants workers for


class NoWorkersError(DistsimError):
    """Workers cannot be had. A run that did not ask for them carries on in process."""


class UnsendableError(InputError, NoWorkersError):
    """Something in a problem, such as an open file that a user's function holds, cannot reach another process."""


def ray_is_running() -> bool:
    """Without importing it."""
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


class CoordinatorProxy(ABC):
    """Passes each call to a `Coordinator`, which may be behind an actor."""

    @abstractmethod
    def warm(self) -> None: ...

    def start(self) -> RunState:
        return self._call("start")

    def advance(self, state: RunState) -> RunState:
        return self._call("advance", state)

    def outcome(self, state: RunState) -> Outcome:
        return self._call("outcome", state)

    def run_tasks(self, function: Callable[[Problem, Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return self._call("run_tasks", function, list(arguments))

    def conclude(self, state: RunState, rivals: Sequence[Portfolio] = (), more: Sequence[Portfolio] = ()) -> RunRecord:
        return self._call("conclude", state, list(rivals), list(more))

    def evaluate(self, portfolio: Portfolio, rivals: Sequence[Portfolio] = ()) -> RunRecord:
        return self._call("evaluate", portfolio, list(rivals))

    @abstractmethod
    def _call(self, method: str, *arguments: Any) -> Any: ...


Coordinating = Coordinator | CoordinatorProxy


class Runtime(Protocol):
    def coordinator(self, job: Job, job_id: str) -> Coordinating: ...

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """function(argument) for each argument, in order."""

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Sequence[tuple[Any, Any]]
    ) -> Iterator[tuple[int, Any]]:
        """(position, function(*pair)) for each pair, in any order. The first of a pair may be large, and shared."""

    def usage(self) -> dict[str, int]:
        """The `workers` and `nodes` used so far."""

    def stop_work(self) -> None:
        """End whatever is still running elsewhere."""


class LocalRuntime:
    def coordinator(self, job: Job, job_id: str) -> Coordinator:
        return Coordinator(job, InProcess(job, job_id))

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return [function(argument) for argument in arguments]

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Sequence[tuple[Any, Any]]
    ) -> Iterator[tuple[int, Any]]:
        return ((at, function(*pair)) for at, pair in enumerate(work))

    def usage(self) -> dict[str, int]:
        return {"workers": 0, "nodes": 1}

    def stop_work(self) -> None:
        pass
