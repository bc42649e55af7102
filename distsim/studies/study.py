"""What every command is to the runner: stages of steps, and a conclusion from those that are done."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from distsim.engine.deadline import Deadline
from distsim.engine.lab.lab import Lab
from distsim.engine.progress import Listener, Progress
from distsim.engine.runtime import Purpose, Runtime
from distsim.storage.journal import Journal, Key
from distsim.storage.owners import Owner

Record = TypeVar("Record")


class Halt(Exception):
    """Raised by a step, it has the study concluded with what it has, as after an interruption."""


class Step(NamedTuple):
    """Work that runs in the driver's process, and may use the workers itself.

    Its answer goes into the journal under `key`, and a step whose key is there already is not run again. An answer is
    JSON values, an `Advanced` or a `Provisional`. A step that has no answer in time raises OutOfTime.
    """

    key: Key | None  # None for a step that is always run
    run: Callable[[Deadline], Any]


class Task(NamedTuple):
    """A step that is a pure function, and so may run anywhere. `shared` is sent once for all tasks that have it."""

    key: Key | None
    run: Callable[[Any, Deadline], Any]  # of `shared`
    shared: Any
    size: int = 1  # how many of its stage's pieces it does


class Advanced(NamedTuple):
    """The answer of a step that took a search further."""

    name: str
    state: Any  # a `RunState`


class Provisional(NamedTuple):
    """An answer that serves for now, such as one that the deadline cut short. A resumed study runs its step again."""

    answer: Any


class Keyed(NamedTuple):
    """An answer whose key is known only once its step has run."""

    key: Key
    answer: Any


@dataclass(frozen=True)
class Stage:
    """Steps that do not depend on each other. No step but the first begins once the study's clock reads `until`."""

    name: str  # `Progress.stage`
    steps: Sequence[Step] = ()
    tasks: Sequence[Task] = ()
    until: float = math.inf
    may_be_brief: bool = False  # so brief that processes should not be started for its tasks at once
    on_crash: Callable[[Exception], Any] | None = None  # gives the answer of a task that kills its process
    # What progress shows. By default it counts the stage's own steps and tasks.
    message: str = ""
    noun: str = ""
    count: Callable[[], tuple[int, int | None]] | None = None  # gives the pieces finished, and their total
    best: float | None = None
    replications: Callable[[], tuple[int, int | None]] = lambda: (0, None)  # gives those spent, and their budget
    progress: Callable[[], Progress] | None = None  # in place of all the above


@dataclass
class Sitting:
    """One call of a study, from its start or from where it was left."""

    runtime: Runtime
    tell: Listener
    done: Journal = field(default_factory=Journal)
    log_file: Path | None = None  # for what a simulator prints, where the journal has no folder
    labs: list[Lab] = field(default_factory=list)  # those that have been opened


class Study(ABC, Generic[Record]):
    """The runner owns the journal, interruption, progress, the deadline and the workers. A study says what to do."""

    purpose: Purpose = "tasks"
    time_limit: float | None = None  # for the study as a whole

    @property
    @abstractmethod
    def owner(self) -> Owner:
        """Says whose its folder is."""

    @abstractmethod
    def plan(self, sitting: Sitting) -> Iterator[Stage]:
        """Gives one stage after another. Each has been run, as far as time allowed, before the next is asked for."""

    @abstractmethod
    def conclude(self, sitting: Sitting, is_interrupted: bool) -> Record:
        """Gives the record of what is done. After an interruption it uses no workers, and it raises
        KeyboardInterrupt if there is nothing to show.
        """
