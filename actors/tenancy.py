"""A process has one connection to Ray. While one thread's session starts or holds it, another's waits for its turn."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

LONGEST_WAIT = 0.25  # seconds; on Windows, Ctrl-C does not end a wait

_lock = threading.Lock()
_tenant: int | None = None


@contextmanager
def sole_tenancy() -> Iterator[None]:
    """The thread that has it may enter again."""
    global _tenant
    if _tenant == threading.get_ident():
        yield
        return
    while not _lock.acquire(timeout=LONGEST_WAIT):
        pass
    _tenant = threading.get_ident()
    try:
        yield
    finally:
        _tenant = None
        _lock.release()
