"""Messages on standard error. Progress is one live line on a terminal, and a few plain lines anywhere else."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from distsim.engine.progress import Listener, Progress
from distsim.report.document import printable
from distsim.report.numbers import number

FIRST_UPDATE_SECONDS = 5.0


def tell(message: str) -> None:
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
    if progress.total is not None:
        return f"{progress.stage}: {progress.rounds:,} of {progress.total:,} runs, {progress.seconds:,.0f} s"
    if progress.message or not progress.rounds:
        return progress.message or progress.stage
    best = "" if progress.best is None else f", best {number(progress.best, 6)}"
    return f"{progress.stage}: round {progress.rounds:,}, {progress.seconds:,.1f} s{best}"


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
