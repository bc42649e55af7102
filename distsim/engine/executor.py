"""Where units and tasks run: the interface that the Ray layer implements, and its in-process form."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

from distsim.problem.problem import Problem
from distsim.reformulations.feasibility import refuse_impossible_trades
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.search.tables import portfolio_table
from distsim.weights.cache import SharedStore, WeightCache


class OutOfTime(Exception):
    """The time limit came before the work was done."""


class Executor(Protocol):
    """Runs the work of one job. Results come in the order of the arguments."""

    def warm(self) -> None:
        """Have the kernels loaded wherever units will run."""

    def run_units(self, units: Sequence[Any], seconds: float | None, following: Sequence[Any] = ()) -> list[Any] | None:
        """The outputs, or None if they are not all there within `seconds`.

        Idle workers may begin on `following`, which will probably be the next call's `units`.
        """

    def run_tasks(
        self, function: Callable[[Problem, Any], Any], arguments: Sequence[Any], seconds: float | None = None
    ) -> list[Any]:
        """function(problem, argument) for each argument. Raises OutOfTime after `seconds`."""


class WorkerContext:
    """What a worker keeps for one job."""

    def __init__(self, job: Job, job_id: str, shared: SharedStore | None = None) -> None:
        self.strategy = strategy_for(job)
        self.cache = WeightCache(job_id, shared, job.problem.search.cache)

    def run(self, unit: Any) -> Any:
        output = self.strategy.run(unit, self.cache)
        output.counts = {**output.counts, **self.cache.counts}
        self.cache.counts.clear()
        return output


class InProcess:
    def __init__(self, job: Job, job_id: str) -> None:
        self.job, self.job_id = job, job_id
        self._context: WorkerContext | None = None

    @property
    def context(self) -> WorkerContext:
        if self._context is None:
            self._context = WorkerContext(self.job, self.job_id)
        return self._context

    def warm(self) -> None:
        portfolio_table([])  # Arrow makes some imports on first use
        refuse_impossible_trades(self.job.problem)
        self.context.strategy.refuse_impossible()
        self.context.strategy.warm()

    def run_units(self, units: Sequence[Any], seconds: float | None, following: Sequence[Any] = ()) -> list[Any] | None:
        try:
            return self.each(self.context.run, units, seconds)
        except OutOfTime:
            return None

    def run_tasks(
        self, function: Callable[[Problem, Any], Any], arguments: Sequence[Any], seconds: float | None = None
    ) -> list[Any]:
        return self.each(partial(function, self.job.problem), arguments, seconds)

    def each(self, function: Callable[[Any], Any], pieces: Sequence[Any], seconds: float | None) -> list[Any]:
        began, answers = time.perf_counter(), []
        for piece in pieces:
            if seconds is not None and time.perf_counter() - began > seconds:
                raise OutOfTime
            answers.append(function(piece))
        return answers
