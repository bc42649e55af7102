"""Remote tasks: simulations, pilot runs and the cells of an experiment. Only they reserve a CPU."""

import operator
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import ray
from ray.exceptions import RayError

from actors.dispatch import Dispatcher, SlotsLost
from actors.nodes import longest_wait
from actors.serialization import ObjectHandle, pack_with_code, reply, unpack, unpack_with_code
from distsim.engine.deadline import OutOfTime
from distsim.engine.runtime import NoWorkersError
from distsim.engine.threads import keep_to_one_thread
from distsim.errors import DistsimError
from distsim.problem.portfolio import Portfolio
from distsim.search.strategy import Job
from distsim.simulation.tasks import Task, draw_and_reduce, for_reporting

CRASHED = "a worker process died every time that it ran this work; it may have run out of memory"
WARMING_TRIES = 4
LEAST_WAIT_SECONDS = 30.0  # for a process to start on a CPU that is free


def _apply(handle: ObjectHandle, work: bytes) -> tuple[bytes, float]:
    keep_to_one_thread()
    shared = handle.open()
    function, arguments = unpack_with_code(work)
    began = time.perf_counter()
    answers = [function(shared, argument) for argument in arguments]
    return pack_with_code(answers), time.perf_counter() - began


_task = ray.remote(num_cpus=1, max_retries=2)(_apply)


def run_tasks(
    handle: ObjectHandle,
    function: Callable[[Any, Any], Any],
    arguments: Sequence[Any],
    slots: int,
    prefetch: bool,
    seconds: float | None = None,
) -> list[Any]:
    """Gives function(what the handle names, argument) for each argument, in order.

    A prefetched task would run at once on a spare CPU, so `prefetch` is for when there is none.
    """

    def submit(_: int, batch: list[Any]) -> Any:
        return _task.remote(handle, pack_with_code((function, batch)))

    dispatcher = Dispatcher(submit, range(slots), prefetch)
    try:
        return dispatcher.run(arguments, seconds)
    except SlotsLost:
        raise DistsimError(CRASHED) from None
    finally:
        for call in dispatcher.running:
            ray.cancel(call)


def as_finished(
    work: Iterable[tuple[ObjectHandle, Any]], function: Callable[[Any, Any], Any], slots: Callable[[], int]
) -> Iterator[tuple[int, Any]]:
    """Gives (position, answer) for long, independent tasks. One that kills its process answers with a DistsimError."""
    waiting = enumerate(work)
    running: dict[Any, int] = {}
    try:
        while True:
            for at, (handle, argument) in islice(waiting, max(slots() - len(running), 0)):
                running[_task.remote(handle, pack_with_code((function, [argument])))] = at
            if not running:
                return
            for call in ray.wait(list(running), timeout=1)[0]:
                try:
                    [answer] = unpack(reply(call)[0])
                except RayError:
                    answer = DistsimError(CRASHED)
                yield running.pop(call), answer
    finally:
        for call in running:
            ray.cancel(call, force=True)


def warm_tasks(handle: ObjectHandle, processes: int) -> None:
    """Has Ray start the processes that will run a job's simulations, and has each load the job."""
    seen: set[tuple[str, int]] = set()
    for attempt in range(WARMING_TRIES):
        # A warm process pauses, so that the next task has to go to another.
        pauses = [0.02 + 0.4 * attempt if processes > 1 else 0.0] * processes
        seen.update(_run_or_give_up(handle, _warm, pauses))
        if len(seen) >= processes:
            return


def await_free_cpu() -> None:
    """Other work, such as the caller's own actors, may hold every CPU for good."""
    _run_or_give_up(ObjectHandle.of(None), operator.is_, [None])


def _run_or_give_up(handle: ObjectHandle, function: Callable[[Any, Any], Any], arguments: Sequence[Any]) -> list[Any]:
    """Runs tasks that take no time once they have a CPU."""
    try:
        return run_tasks(handle, function, arguments, len(arguments), False, max(longest_wait(), LEAST_WAIT_SECONDS))
    except OutOfTime:
        raise NoWorkersError("no CPU of the cluster came free; `ray status` shows what holds them") from None


def on_problem(function: Callable[[Any, Any], Any], job: Job, argument: Any) -> Any:
    """Applies a function of the problem, where the handle names the job."""
    return function(job.problem, argument)


def _warm(job: Job, pause: float) -> tuple[str, int]:
    """A tiny simulation makes the model's imports happen now. Its faults are for the real one to report."""
    model = job.problem.model
    if not model.is_slow and model.valuation == "items":
        with suppress(Exception):
            draw_and_reduce(job.problem, (Task([Portfolio.of(np.zeros(1))], "report", 0, 100), for_reporting))
    time.sleep(pause)
    return ray.get_runtime_context().get_node_id(), os.getpid()
