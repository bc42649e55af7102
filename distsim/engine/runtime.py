"""Where a run happens: the interface that studies use, and its in-process form."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, Protocol

from distsim.engine.coordinator import Coordinator, RunState
from distsim.engine.deadline import NEVER, Deadline
from distsim.engine.executor import InProcess
from distsim.engine.lab.bench import Bench, local_bench
from distsim.errors import DistsimError, InputError
from distsim.hosting.recipe import Recipe
from distsim.problem.portfolio import Portfolio
from distsim.records import RunRecord
from distsim.search.strategy import Job, Outcome

Purpose = Literal["search", "simulation", "tasks", "simulator"]  # what a call wants workers for


class NoWorkersError(DistsimError):
    """Workers cannot be had. A run that did not ask for them carries on in process."""


class UnsendableError(InputError, NoWorkersError):
    """Something in a problem, such as an open file that a user's function holds, cannot reach another process."""


def ray_is_running() -> bool:
    """Finds out without importing Ray."""
    is_initialized = getattr(sys.modules.get("ray"), "is_initialized", None)  # another thread may be importing it
    return bool(is_initialized and is_initialized())


class CoordinatorProxy(ABC):
    """Passes each call to a `Coordinator`, which may be behind an actor."""

    @abstractmethod
    def warm(self) -> None: ...

    def start(self) -> RunState:
        return self._call("start")

    def advance(self, state: RunState, until: float | None = None) -> RunState:
        return self._call("advance", state, until)

    def outcome(self, state: RunState) -> Outcome:
        return self._call("outcome", state)

    def conclude(self, state: RunState, rivals: Sequence[Portfolio] = (), more: Sequence[Portfolio] = ()) -> RunRecord:
        return self._call("conclude", state, list(rivals), list(more))

    def evaluate(self, portfolio: Portfolio, rivals: Sequence[Portfolio] = ()) -> RunRecord:
        return self._call("evaluate", portfolio, list(rivals))

    @abstractmethod
    def _call(self, method: str, *arguments: Any) -> Any: ...


Coordinating = Coordinator | CoordinatorProxy


# Each piece of work is a pair of arguments, of which the first may be large and shared with other pieces.
Work = Sequence[tuple[Any, Any]]


class Runtime(Protocol):
    def coordinator(self, job: Job) -> Coordinating: ...

    def bench(self, recipe: Recipe, keeps_printed: bool) -> Bench:
        """Gives the place where a user's simulator runs."""

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        """Gives function(argument) for each argument, in order."""

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Work, deadline: Deadline = NEVER, may_be_brief: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Gives (position, function(*pair)) for each pair, in any order. After the deadline only the first is begun.

        Work that `may_be_brief` starts in this process, in case that is quicker than starting processes for it.
        """

    def expect(self, seconds: float, pieces: int) -> None:
        """Is told that the next tasks will take about so long on one core, in case that repays starting workers."""

    def warm_tasks(self, warm: Callable[[], None]) -> None:
        """Calls `warm` in the processes that are sure to run tasks, so that their start takes none of a time limit."""

    def usage(self) -> dict[str, int]:
        """Gives the `workers` and `nodes` used so far."""

    def stop_work(self) -> None:
        """Ends whatever is still running elsewhere."""


class LocalRuntime:
    def coordinator(self, job: Job) -> Coordinator:
        return Coordinator(job, InProcess(job))

    def bench(self, recipe: Recipe, keeps_printed: bool) -> Bench:
        return local_bench(recipe, keeps_printed)

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        return [function(argument) for argument in arguments]

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Work, deadline: Deadline = NEVER, may_be_brief: bool = False
    ) -> Iterator[tuple[int, Any]]:
        for at, pair in enumerate(work):
            if at and deadline.has_passed:
                return
            yield at, function(*pair)

    def expect(self, seconds: float, pieces: int) -> None:
        pass

    def warm_tasks(self, warm: Callable[[], None]) -> None:
        pass

    def usage(self) -> dict[str, int]:
        return {"workers": 0, "nodes": 1}

    def stop_work(self) -> None:
        pass
