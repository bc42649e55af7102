"""Keeps compiled solvers off standard output, where a stray line would break `--json`."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

STANDARD_OUTPUT = 1


@contextmanager
def quiet_solver() -> Iterator[None]:
    """SciPy's HiGHS prints a debugging line from C++ now and then, whatever its options say.

    Standard output belongs to the whole process, so only the main thread may take it away. Solves on other threads
    would lose what the program prints meanwhile, and put back each other's null device.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    try:
        saved = os.dup(STANDARD_OUTPUT)
    except OSError:  # there is no standard output to protect
        yield
        return
    _flush_c_streams()
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), STANDARD_OUTPUT)
    try:
        yield
    finally:
        _flush_c_streams()
        os.dup2(saved, STANDARD_OUTPUT)
        os.close(saved)


def _flush_c_streams() -> None:
    with suppress(OSError, TypeError, AttributeError):  # Windows has no one C library to ask
        ctypes.CDLL(None).fflush(None)
