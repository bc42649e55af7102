"""The folder that a run writes to, locked against other runs."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from distsim.errors import InputError

LOCK = ".distsim.lock"


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Makes the folder, and keeps other runs out of it. One that was made here and is left empty goes again."""
    with ExitStack() as stack:
        if not path.exists():
            stack.callback(_remove_if_empty, path)
        try:
            path.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            raise InputError(f"{path}: is a file; supply a folder for the results") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be used for the results: {error.strerror}") from None
        if not os.access(path, os.W_OK | os.X_OK):
            raise InputError(f"{path}: this folder cannot be written to")
        _lock(path, stack)
        yield


def _lock(path: Path, stack: ExitStack) -> None:
    """The system holds the lock, so a run that is killed leaves none behind."""
    lock = FileLock(path / LOCK, timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{path}: another run is writing to this folder") from None
    except (OSError, NotImplementedError):
        pass  # some network file systems have no locks
    stack.callback(lock.release)
    stack.callback(_remove, path / LOCK)


def _remove(file: Path) -> None:
    with suppress(OSError):  # on Windows the lock removes its own file
        file.unlink()


def _remove_if_empty(path: Path) -> None:
    with suppress(OSError):
        path.rmdir()
