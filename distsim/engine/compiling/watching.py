"""Notices that a kernel has to be compiled, shows that as progress, and shares a large one among the cores."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from distsim.core.compiled import announcing_compilation
from distsim.engine.compiling.parts import is_kept, parts_of
from distsim.engine.compiling.sharing import compile_together
from distsim.engine.cores import cores
from distsim.engine.progress import COMPILING, Listener, Progress

MOST_ASSISTANTS = 3  # the longest chain of calls leaves no work for more
SIZE_PER_PROCESS = 4_000  # bytes of bytecode that take about twice as long to compile as a process takes to start


@contextmanager
def watching_compilation(tell: Listener) -> Iterator[None]:
    """Acts on whatever this thread has to compile in the block, rather than load."""
    with announcing_compilation(lambda: tell(COMPILING)), event.install_listener("numba:compile", _Watcher(tell)):
        yield


class _Watcher(event.Listener):
    def __init__(self, tell: Listener) -> None:
        self.tell = tell
        self._thread = threading.current_thread()
        self._outermost: Any = None  # the kernel for whose sake others are being compiled

    def on_start(self, started: Any) -> None:
        if threading.current_thread() is not self._thread or self._outermost is not None:
            return
        self._outermost = started.data["dispatcher"]
        if is_kept(self._outermost):
            self._share(self._outermost, started.data["args"])

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._outermost:
            self._outermost = None

    def _share(self, kernel: Any, signature: tuple[Any, ...]) -> None:
        parts = parts_of(kernel, signature)
        processes = min(cores(), sum(part.size for part in parts) // SIZE_PER_PROCESS)
        if processes < 2:
            return
        shown = -1

        def show(done: int) -> None:
            nonlocal shown
            if done > shown:
                shown = done
                # The count is in words alone, so that a listener that stops after some rounds does not stop here.
                self.tell(Progress(COMPILING.stage, f"{COMPILING.message} ({done} of {len(parts) + 1} kernels)"))

        compile_together(parts, min(processes - 1, MOST_ASSISTANTS), kernel._cache.root, show)
        show(len(parts))
