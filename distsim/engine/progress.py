"""What a run tells a progress display."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Progress:
    """`stage` is "compiling", "starting", "searching", "comparing", "simulating", "estimating", "validating",
    "explaining", "experimenting" or "backtesting"; on a cluster also "scaling", or "waiting" for a first CPU.

    The stage has finished `rounds` of its `total` pieces, which `noun` names: rounds, levels, folds, what-ifs, windows
    or runs. A search that runs until it settles has no total. `seconds_left` is a forecast, where there can be one.
    While a user's simulator is at work, it has been asked for `replications` of its `budget`.

    A listener that raises StopIteration or KeyboardInterrupt ends the run with the best so far.
    """

    stage: str
    message: str = ""
    rounds: int = 0
    seconds: float = 0.0
    best: float | None = None
    total: int | None = None
    noun: str = "runs"
    seconds_left: float | None = None
    replications: int = 0
    budget: int | None = None


COMPILING = Progress("compiling", "compiling the search for this machine; this happens once")

Listener = Callable[[Progress], None]


def ignore(_: Progress) -> None:
    """The listener of a run that nobody watches."""


def stopping_on_request(listener: Listener) -> Listener:
    """Takes a listener's StopIteration for Ctrl-C, as SciPy's optimisers do. Only the first counts."""
    has_stopped = False

    def tell(progress: Progress) -> None:
        nonlocal has_stopped
        try:
            listener(progress)
        except StopIteration:
            if not has_stopped:
                has_stopped = True
                raise KeyboardInterrupt from None

    return tell
