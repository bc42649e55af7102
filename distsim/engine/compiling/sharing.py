"""Several processes compile one list of parts. Each takes the next that is ready, and leaves it in the kernel cache."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from numba.core.errors import NumbaError

from distsim.core.compiled import collecting_rarely
from distsim.engine.compiling.parts import Part

PROGRAM = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__name__} import assist; assist(sys.argv[2])"
LOOK_SECONDS = 0.05  # between looks for a part that is ready


class Board:
    """Says which parts are taken and which are done, by empty files in a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.parts: list[Part] = pickle.loads((folder / "parts").read_bytes())

    def done(self) -> set[str]:
        return {part.name for at, part in enumerate(self.parts) if (self.folder / f"{at}.done").exists()}

    def work(self, goes_on: Callable[[int], bool]) -> None:
        """Compiles parts until all are done. Before each, `goes_on` is told how many are."""
        while len(done := self.done()) < len(self.parts) and goes_on(len(done)):
            at = self._take_one(done)
            if at is None:
                time.sleep(LOOK_SECONDS)
                continue
            with suppress(NumbaError):  # its types were misread, so its caller will compile it
                self.parts[at].compile()
            (self.folder / f"{at}.done").touch()

    def _take_one(self, done: set[str]) -> int | None:
        for at, part in enumerate(self.parts):
            if part.needs <= done:
                with suppress(FileExistsError):
                    (self.folder / f"{at}.taken").touch(exist_ok=False)
                    return at
        return None


def compile_together(parts: list[Part], assistants: int, cache: Path, count: Callable[[int], None]) -> None:
    """Tells `count` how many are done. Whatever goes wrong, the rest is left to be compiled in the usual way."""
    with suppress(OSError), ExitStack() as stack:
        cache.mkdir(parents=True, exist_ok=True)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=cache, ignore_cleanup_errors=True)))
        (folder / "parts").write_bytes(pickle.dumps(parts))
        processes = [stack.enter_context(_assistant(folder)) for _ in range(assistants)]

        def goes_on(done: int) -> bool:
            count(done)
            return not any(process.poll() for process in processes)  # one that failed may have taken a part

        Board(folder).work(goes_on)


def assist(folder: str) -> None:
    """The program of an assistant."""
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with collecting_rarely():
        Board(Path(folder)).work(lambda _: True)
    os._exit(0)


@contextmanager
def _assistant(folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-c", PROGRAM, json.dumps(list(map(str, sys.path))), str(folder)]
    nowhere = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere) as process:
        try:
            yield process
        finally:
            process.kill()


def _end_with_parent() -> None:
    os.read(0, 1)  # the pipe closes when the parent dies
    os._exit(0)
