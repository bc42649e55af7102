"""Where units and tasks run: the interface that the Ray layer implements, and its in-process form."""

import time
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Protocol

from distsim.engine.deadline import OutOfTime
from distsim.problem.problem import Problem
from distsim.reformulations.feasibility import refuse_impossible_trades
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.search.tables import portfolio_table
from distsim.weights.cache import SharedStore, WeightCache


class Executor(Protocol):
    """Runs the work of one job. Results come in the order of the arguments."""

    def warm(self) -> None:
        """Has the kernels loaded wherever units will run."""

    def run_units(self, units: Sequence[Any], seconds: float | None, following: Sequence[Any] = ()) -> list[Any]:
        """Gives the outputs, or after `seconds` those of as many of the first units as have finished.

        Idle workers may begin on `following`, which will probably be the next call's `units`.
        """

    def run_tasks(
        self, function: Callable[[Problem, Any], Any], arguments: Sequence[Any], seconds: float | None = None
    ) -> list[Any]:
        """Gives function(problem, argument) for each argument. Raises OutOfTime after `seconds`."""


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
    """`job_id` keeps the entries of its cache apart from those of other jobs."""

    def __init__(self, job: Job, job_id: str = "") -> None:
        self.job = job
        self.job_id = job_id

    @cached_property
    def context(self) -> WorkerContext:
        return WorkerContext(self.job, self.job_id)

    def warm(self) -> None:
        portfolio_table([])  # Arrow makes some imports on first use
        refuse_impossible_trades(self.job.problem)
        self.context.strategy.refuse_impossible()
        self.context.strategy.warm()

    def run_units(self, units: Sequence[Any], seconds: float | None, following: Sequence[Any] = ()) -> list[Any]:
        return self.each(self.context.run, units, seconds)

    def run_tasks(
        self, function: Callable[[Problem, Any], Any], arguments: Sequence[Any], seconds: float | None = None
    ) -> list[Any]:
        answers = self.each(partial(function, self.job.problem), arguments, seconds)
        if len(answers) < len(arguments):
            raise OutOfTime
        return answers

    def each(self, function: Callable[[Any], Any], pieces: Sequence[Any], seconds: float | None) -> list[Any]:
        """Gives the answers of the pieces that were begun within `seconds`."""
        began = time.perf_counter()
        answers = []
        for piece in pieces:
            if seconds is not None and time.perf_counter() - began > seconds:
                break
            answers.append(function(piece))
        return answers
