"""What a run tells a progress display."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """`stage` is "compiling", "starting", "searching", "comparing", "simulating", "estimating", "validating",
    "explaining", "experimenting" or "backtesting"; on a cluster also "scaling", or "waiting" for a first CPU.

    An experiment or a backtest has finished `rounds` of its `total` runs.
    """

    stage: str
    message: str = ""
    rounds: int = 0
    seconds: float = 0.0
    best: float | None = None
    total: int | None = None


COMPILING = Progress("compiling", "compiling the search for this machine; this happens once")

Listener = Callable[[Progress], None]


def ignore(_: Progress) -> None:
    """The listener of a run that nobody watches."""
