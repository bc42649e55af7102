"""One thread in every process. More would fight over the cores, and make the last bits depend on their number."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from threadpoolctl import ThreadpoolController, threadpool_limits

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_is_pinned = ContextVar("is_pinned", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keeps the caller's process to one thread, and gives it the others back afterwards."""
    if _is_pinned.get():
        yield
        return
    pin = _is_pinned.set(True)
    before = {library.filepath: library.num_threads for library in ThreadpoolController().lib_controllers}
    try:
        # The variables are for libraries that load inside the block, such as SciPy's own BLAS.
        with environment(ONE_THREAD), threadpool_limits(1):
            yield
    finally:
        _is_pinned.reset(pin)
        for library in ThreadpoolController().lib_controllers:
            if library.filepath not in before:
                library.set_num_threads(max(before.values(), default=1))


@cache
def keep_to_one_thread() -> None:
    """Keeps a worker's process to one thread for good."""
    os.environ.update(ONE_THREAD)
    if "numba" not in sys.modules:
        os.environ["NUMBA_NUM_THREADS"] = "1"
    threadpool_limits(1)
    _is_pinned.set(True)


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Sets some variables for a while. Those that already have the value are left to whoever set them."""
    before = {name: os.environ.get(name) for name, value in variables.items() if os.environ.get(name) != value}
    os.environ.update({name: variables[name] for name in before})
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
