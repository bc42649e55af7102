"""Ctrl-C, and the signals by which a scheduler or a closed terminal asks a run to end."""

import signal
import threading
from collections.abc import Callable, Iterator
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

    with _handled_by(interrupt, ENDING_SIGNALS, _is_unclaimed):
        yield


class LateInterrupt(KeyboardInterrupt):
    """An interruption that came while the `result` was being saved, and that waited for it."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


@contextmanager
def interruption_deferred(result: Any) -> Iterator[None]:
    """Signals wait for the end of the block, except a Ctrl-C that follows another."""
    heard: list[bool] = []

    def wait(number: int, _: Any) -> None:
        if heard and number == signal.SIGINT:
            raise KeyboardInterrupt
        heard.append(True)

    with _handled_by(wait, [signal.SIGINT, *ENDING_SIGNALS], _interrupts):
        yield
    if heard:
        raise LateInterrupt(result)


@contextmanager
def _handled_by(handler: Callable[..., None], numbers: list[int], may_replace: Callable[[Any], bool]) -> Iterator[None]:
    """Only the main thread can handle signals, so on any other this does nothing."""
    can_handle = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if can_handle and may_replace(signal.getsignal(number))]
    before = {number: signal.signal(number, handler) for number in taken}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def _interrupts(handler: Any) -> bool:
    return handler is signal.default_int_handler or getattr(handler, "__module__", "") == __name__


def is_interruption(error: BaseException | None) -> bool:
    """Ctrl-C in compiled code comes out as a SystemError that it caused."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _is_unclaimed(handler: Any) -> bool:
    """The handler of a Ray that the caller started is not the caller's own."""
    return handler is signal.SIG_DFL or getattr(handler, "__module__", "").startswith("ray.")
