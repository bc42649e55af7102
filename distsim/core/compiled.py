"""The decorators that compile kernels with Numba and keep the machine code on disk."""

import gc
import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from distsim.core.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
REORDERED = {"reassoc", "contract", "nsz", "arcp"}
RARE_COLLECTIONS = 100_000  # as a threshold; the compiler spends a tenth of its time in needless ones

_stamps: dict[str, str] = {}


def constant(value: int) -> int:
    """Gives a whole number for kernels to pass on. For a plain int, Numba compiles the callee once for each value."""
    return cast(int, np.int64(value))


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Without reference counting, passing a tuple of arrays is free and compiling is much quicker.
    The price: no new arrays, no array expressions, no `a[:] = b`, and no array as a result.
    """
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """Compile a `kernel` that only other kernels may call. It gets no entry for Python, which saves compiling one."""
    return _compile(function, no_cpython_wrapper=True)


def inner_vector_kernel(function: Function) -> Function:
    """Compile an `inner_kernel` whose sums may be reordered and fused, so that its loops use vector instructions.

    Its last bits can differ between freshly compiled and cached code, so no weight or reported figure may come from it.
    """
    return _compile(function, no_cpython_wrapper=True, fastmath=REORDERED)


def inline_kernel(function: Function) -> Function:
    """Mark a step of a kernel, to be pasted into its caller.

    Numba optimises all that lies below a kernel again at every level of calls, so this saves most at the top.
    """
    return _compile(function, cache=False, inline="always")


@contextmanager
def announcing_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Calls `announce` once if this thread has to compile anything in the block, rather than load it."""
    thread = threading.current_thread()

    class Listener(event.Listener):
        has_announced = False

        def on_start(self, _: Any) -> None:
            if not self.has_announced and threading.current_thread() is thread:
                self.has_announced = True
                announce()
                stack.enter_context(collecting_rarely())

        def on_end(self, _: Any) -> None:
            pass

    with ExitStack() as stack, event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Spares the compiler most of Python's garbage collections in the block."""
    thresholds = gc.get_threshold()
    gc.set_threshold(RARE_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _compile(function: Function, cache: bool = True, **options: Any) -> Function:
    dispatcher = numba.njit(**OPTIONS, **options)(function)
    if cache:
        dispatcher._cache = KernelCache(function, _stamp(function.__module__))
    return cast(Function, dispatcher)


def _stamp(module_name: str) -> str:
    """Gives a hash of a module, of the constants that it imports, and of the modules whose kernels it imports.

    Numba watches only the caller's file, and would run stale code after a callee or a constant has changed.
    A constant counts if it is imported by name, and not if a kernel reads it as `module.NAME`.
    """
    if module_name in _stamps:
        return _stamps[module_name]
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(__file__).read_bytes() + Path(str(module.__file__)).read_bytes())
    for name, value in list(vars(module).items()):
        if _is_constant(value):
            digest.update(f"{name}={value!r}".encode())
        elif _is_kernel_or_named_tuple(value):
            home = value.__module__
            if home != module_name and home.startswith("distsim."):
                digest.update(_stamp(home).encode())
    _stamps[module_name] = digest.hexdigest()[:16]
    return _stamps[module_name]


def _is_constant(value: object) -> bool:
    """Whether it is a number or a tuple of numbers, which Numba builds into the machine code."""
    if isinstance(value, tuple):
        return all(_is_constant(each) for each in value)
    return isinstance(value, int | float | np.number)


def _is_kernel_or_named_tuple(value: object) -> bool:
    is_named_tuple = isinstance(value, type) and issubclass(value, tuple)
    return is_named_tuple or isinstance(value, numba.core.dispatcher.Dispatcher)
