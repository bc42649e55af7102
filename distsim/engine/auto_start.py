"""Running on workers: as soon as they are up when they were asked for, and otherwise once they will repay their start.

A state can pass from one coordinator to another, and a call can be repeated, so the move changes no answer.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from distsim.engine.deadline import NEVER, Deadline
from distsim.engine.forecast import Forecast
from distsim.engine.lab.bench import Bench
from distsim.engine.lab.moving_bench import MovingBench
from distsim.engine.moving_coordinator import MovingCoordinator
from distsim.engine.runtime import Coordinating, LocalRuntime, Work
from distsim.engine.standby import START_SECONDS, TASK_START_SECONDS, Standby
from distsim.hosting.recipe import Recipe
from distsim.search.strategy import Job


class AutoStart(Standby):
    """A `Runtime` that begins in this process."""

    def coordinator(self, job: Job) -> Coordinating:
        return MovingCoordinator(self, job)

    def bench(self, recipe: Recipe, keeps_printed: bool) -> Bench:
        return MovingBench(self, recipe, keeps_printed)

    def spread(self, function: Callable[[Any], Any], arguments: Sequence[Any]) -> list[Any]:
        answers = [answer for _, answer in self._first_here(lambda at: function(arguments[at]), len(arguments))]
        if rest := arguments[len(answers) :]:
            here = partial(LocalRuntime().spread, function, rest)
            answers += self.on_workers(lambda: self.remote.spread(function, rest), here)
        return answers

    def as_finished(
        self, function: Callable[[Any, Any], Any], work: Work, deadline: Deadline = NEVER, may_be_brief: bool = False
    ) -> Iterator[tuple[int, Any]]:
        done = 0
        for at, answer in self._first_here(lambda at: function(*work[at]), len(work), deadline, may_be_brief):
            done += 1
            yield at, answer
        rest = work[done:]
        if not rest or (done and deadline.has_passed):
            return
        for at, answer in self._there_or_else_here(function, rest, deadline):
            yield done + at, answer

    def expect(self, seconds: float, pieces: int) -> None:
        """Long pieces all wait for the workers, since none could begin elsewhere while one runs here."""
        if self.is_automatic and self.repays(seconds, pieces):
            self.start()
            self.is_automatic = seconds / pieces < START_SECONDS

    def warm_tasks(self, warm: Callable[[], None]) -> None:
        if not self.is_automatic:
            self.on_workers(lambda: self.remote.warm_tasks(warm))

    def _there_or_else_here(
        self, function: Callable[[Any, Any], Any], work: Work, deadline: Deadline
    ) -> Iterator[tuple[int, Any]]:
        """A worker may turn out unable to load a piece after others have answered. The rest are then run here."""
        unanswered = set(range(len(work)))
        if self.obstacle is None:
            with self.noting_obstacle():
                for at, answer in self.remote.as_finished(function, work, deadline):
                    unanswered.remove(at)
                    yield at, answer
                return
        left = sorted(unanswered)
        for at, answer in LocalRuntime().as_finished(function, [work[at] for at in left], deadline):
            yield left[at], answer

    def _first_here(
        self, run: Callable[[int], Any], count: int, deadline: Deadline = NEVER, may_be_brief: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Runs the first pieces in this process, until workers are wanted and up."""
        forecast = Forecast(count)
        for at in range(count):
            if at and deadline.has_passed:
                return
            seconds_left = min(forecast.seconds_left, deadline.seconds_left)
            if self.repays(seconds_left, forecast.left):
                self.is_starting = True
            is_brief = may_be_brief and self.cores is not None and seconds_left <= TASK_START_SECONDS
            if self.is_starting and not is_brief and self._should_move(forecast):
                return
            yield at, forecast.timing(partial(run, at))

    def _should_move(self, forecast: Forecast) -> bool:
        """Workers that are not yet up are waited for if they were asked for, or if one piece outlasts their start."""
        return not self.is_automatic or forecast.pace > START_SECONDS or self.are_up()
