"""What a run tells a progress display."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """`stage` is "compiling", "starting", "searching", "comparing" or "simulating"."""

    stage: str
    message: str = ""
    rounds: int = 0
    seconds: float = 0.0
    best: float | None = None


Listener = Callable[[Progress], None]
