"""Ctrl-C, and the signals by which a scheduler or a closed terminal asks a run to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def signals_as_ctrl_c() -> Iterator[None]:
    """In the block, SIGTERM and SIGHUP raise KeyboardInterrupt, unless the program ignores or handles them itself.

    Only the first does. `timeout` and shells send them more than once, which must not cost the best so far.
    """
    has_come = False

    def interrupt(*_: Any) -> None:
        nonlocal has_come
        if not has_come:
            has_come = True
            raise KeyboardInterrupt

    can_handle = threading.current_thread() is threading.main_thread()
    taken = [number for number in ENDING_SIGNALS if can_handle and _is_unclaimed(signal.getsignal(number))]
    before = {number: signal.signal(number, interrupt) for number in taken}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def is_interruption(error: BaseException | None) -> bool:
    """Ctrl-C in compiled code comes out as a SystemError that it caused."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _is_unclaimed(handler: Any) -> bool:
    """The handler of a Ray that the caller started is not the caller's own."""
    return handler is signal.SIG_DFL or getattr(handler, "__module__", "").startswith("ray.")
