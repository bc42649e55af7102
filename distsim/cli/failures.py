"""Turns whatever goes wrong in a command into one message and an exit status."""

import atexit
import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer

from distsim.cli.output import INTERRUPTED
from distsim.cli.progress import tell
from distsim.errors import DistsimError

BROKEN_PIPE = 141  # what a shell reports for a program whose reader has left


def without_traceback(command: Callable[..., int | None]) -> Callable[..., None]:
    """A command may return its exit status."""

    @wraps(command)
    def run(**options: Any) -> None:
        try:
            status = command(**options) or 0
        except BrokenPipeError:
            _drop_output()
            status = BROKEN_PIPE
        except KeyboardInterrupt:
            tell("interrupted")
            status = INTERRUPTED
        except Exception as error:
            if os.environ.get("DISTSIM_TRACEBACK"):
                raise
            if isinstance(error, OSError) and error.filename is None:
                _drop_output()
            tell(f"error: {_message(error)}")
            status = error.exit_status if isinstance(error, DistsimError) else 1
        raise typer.Exit(status)

    return run


def end_before_solver_returns() -> None:
    """A call of HiGHS that was left running aborts the process, if it returns while Python is shutting down."""
    from distsim.problem.linear.interruptible import is_left_call_running

    if is_left_call_running():
        atexit._run_exitfuncs()
        _drop_output()
        os._exit(INTERRUPTED)


def _message(error: Exception) -> str:
    if isinstance(error, DistsimError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; use fewer items, runs or workers, or a factor table instead of a full matrix"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error} (set DISTSIM_TRACEBACK=1 to see where)"


def _drop_output() -> None:
    """Or else Python would try once more to write what is left, on exit, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
