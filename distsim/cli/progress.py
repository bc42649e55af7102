"""Messages on standard error. Progress is one live line on a terminal, and a few plain lines anywhere else."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from distsim.engine.progress import Listener, Progress
from distsim.report.document import printable
from distsim.report.numbers import duration, number

FIRST_UPDATE_SECONDS = 5.0


def tell(message: str) -> None:
    with suppress(OSError):  # the terminal may have been closed, and the result has yet to be saved
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def takes_codes(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


@contextmanager
def progress_display(quiet: bool) -> Iterator[Listener | None]:
    if quiet:
        yield None
    elif takes_codes(sys.stderr):
        with _live_line() as listener:
            yield listener
    else:
        yield PlainLines()


def described(progress: Progress) -> str:
    """Gives a line such as "explaining: 16 of 70 what-ifs, 9 s, about 31 s left"."""
    if progress.message:
        return progress.message
    if progress.budget is not None:
        parts = [f"{progress.replications:,} of {progress.budget:,} replications", duration(progress.seconds)]
    elif progress.total is None and not progress.rounds:
        return progress.stage
    elif progress.total is None:
        parts = [f"round {progress.rounds:,}", f"{progress.seconds:,.1f} s"]
    else:
        parts = [f"{progress.rounds:,} of {progress.total:,} {progress.noun}", duration(progress.seconds)]
    if progress.seconds_left is not None:
        parts.append(f"about {duration(progress.seconds_left)} left")
    if progress.best is not None:
        parts.append(f"best {number(progress.best, 6)}")
    return f"{progress.stage}: {', '.join(parts)}"


class PlainLines:
    """A line for each stage, and within a stage each time that its age has doubled."""

    def __init__(self) -> None:
        self.stage = ""
        self.next_update = FIRST_UPDATE_SECONDS

    def __call__(self, progress: Progress) -> None:
        if progress.stage != self.stage or progress.seconds >= self.next_update:
            self.stage = progress.stage
            self.next_update = max(FIRST_UPDATE_SECONDS, 2 * progress.seconds)
            tell(described(progress))


@contextmanager
def _live_line() -> Iterator[Listener]:
    from rich import progress as bars
    from rich.console import Console

    columns = bars.SpinnerColumn("line"), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=4) as line:
        task = line.add_task("reading the problem", total=None)
        yield lambda progress: line.update(task, description=printable(described(progress)))
