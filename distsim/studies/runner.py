"""The one runner of studies. It keeps the journal and the deadline, shows progress, and outlives an interruption."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any, Generic, cast

from distsim.engine.compiling.watching import watching_compilation
from distsim.engine.deadline import Deadline, OutOfTime, working_seconds
from distsim.engine.progress import Progress
from distsim.engine.threads import one_thread
from distsim.storage.journal import Key
from distsim.studies.interruption import is_interruption
from distsim.studies.study import Advanced, Halt, Keyed, Provisional, Record, Sitting, Stage, Step, Study, Task


class Runner(Generic[Record]):
    def __init__(self, study: Study[Record], sitting: Sitting) -> None:
        self.study = study
        self.sitting = sitting
        self.done = sitting.done
        self._first_seen: dict[tuple[str, str], tuple[int, float]] = {}  # of each kind of stage: its count, and when

    def run(self) -> Record:
        """Gives the study's record. After Ctrl-C that is the record of what it had done."""
        with one_thread(), watching_compilation(self.sitting.tell):
            try:
                return self.finish()
            except BaseException as error:
                if not is_interruption(error):
                    raise
            self.sitting.runtime.stop_work()
            return self.study.conclude(self.sitting, is_interrupted=True)

    def finish(self) -> Record:
        """Runs to the end, and lets an interruption through. A study within another's step is run in this way."""
        is_halted = False
        try:
            with closing(cast(Generator[Stage, None, None], self.study.plan(self.sitting))) as stages:
                for stage in stages:
                    self._run_stage(stage)
        except Halt:
            is_halted = True
        finally:
            self.done.flush(with_clock=self.study.time_limit is not None)
        return self.study.conclude(self.sitting, is_interrupted=is_halted)

    def _run_stage(self, stage: Stage) -> None:
        steps = [step for step in stage.steps if step.key not in self.done]
        tasks = [task for task in stage.tasks if task.key not in self.done]
        if not steps and not tasks:
            return
        total = len(stage.steps) + sum(task.size for task in stage.tasks)
        finished = total - len(steps) - sum(task.size for task in tasks)
        self._show(stage, finished, total)

        clock_at_start = self.done.seconds
        began = working_seconds()
        try:
            for step, answer in self._answers(stage, steps, tasks, Deadline(stage.until - clock_at_start)):
                self.done.seconds = clock_at_start + working_seconds() - began
                self._keep(step.key, answer)
                if isinstance(step, Task) and answer is not None:
                    finished += step.size
                    self._show(stage, finished, total)
        finally:
            self.done.seconds = clock_at_start + working_seconds() - began

    def _answers(
        self, stage: Stage, steps: list[Step], tasks: list[Task], deadline: Deadline
    ) -> Iterator[tuple[Step | Task, Any]]:
        for step in steps:
            yield step, _in_time(step.run, deadline)
        if not tasks:
            return
        work = [(task.shared, (task.run, deadline)) for task in tasks]
        for at, answer in self.sitting.runtime.as_finished(_run_task, work, deadline, stage.may_be_brief):
            if isinstance(answer, Exception):
                if stage.on_crash is None:
                    raise answer
                answer = stage.on_crash(answer)
            yield tasks[at], answer

    def _keep(self, key: Key | None, answer: Any) -> None:
        if isinstance(answer, Keyed):
            self._keep(answer.key, answer.answer)
        elif isinstance(answer, Advanced):
            self.done.advance(answer.name, answer.state)
        elif key is None or answer is None:
            return
        elif isinstance(answer, Provisional):
            self.done.add_for_now(key, answer.answer)
        else:
            self.done.add(key, answer)

    def _show(self, stage: Stage, finished: int, total: int | None) -> None:
        if stage.progress:
            self.sitting.tell(stage.progress())
            return
        if stage.count:
            finished, total = stage.count()
        if not stage.noun:
            self.sitting.tell(Progress(stage.name, stage.message))
            return
        left = self._seconds_left(stage, finished, total)
        progress = Progress(stage.name, stage.message, finished, self.done.seconds, stage.best, total, stage.noun, left)
        spent, budget = stage.replications()
        self.sitting.tell(replace(progress, replications=spent, budget=budget))

    def _seconds_left(self, stage: Stage, finished: int, total: int | None) -> float | None:
        """Forecasts the rest of a stage by its pace in this sitting, unless the deadline comes first."""
        now = time.perf_counter()
        first_count, first_time = self._first_seen.setdefault((stage.name, stage.noun), (finished, now))
        left = stage.until - self.done.seconds
        if total is not None and finished > first_count:
            left = min(left, (total - finished) * (now - first_time) / (finished - first_count))
        return None if left == math.inf else max(left, 0.0)


def _run_task(shared: Any, work: tuple[Callable[[Any, Deadline], Any], Deadline]) -> Any:
    run, deadline = work
    return _in_time(run, shared, deadline)


def _in_time(run: Callable[..., Any], *arguments: Any) -> Any:
    """Gives None for a step that ran out of time."""
    try:
        return run(*arguments)
    except OutOfTime:
        return None
