"""What a simulator printed, call by call."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

from distsim.hosting.calls import Call

MOST_CHARACTERS = 50_000_000  # that one sitting adds
FULL = "\nThe log is full; later output is left out.\n"


class Log:
    """The file is made when there is something to keep. Without a `file`, it is a temporary one."""

    def __init__(self, file: Path | None) -> None:
        self.file = file
        self.written = 0

    def add(self, call: Call, printed: str) -> None:
        about = "" if call.holdings is None else f", holdings {call.holdings}"
        self.add_under(f"--- seed {call.seed}, runs {call.runs}{about}", printed)

    def add_under(self, heading: str, printed: str) -> None:
        if not printed or self.written > MOST_CHARACTERS:
            return
        text = f"{heading}\n{printed.rstrip()}\n"
        self.written += len(text)
        if self.written > MOST_CHARACTERS:
            text += FULL
        with suppress(OSError), self._path().open("a", encoding="utf-8", errors="replace") as stream:
            stream.write(text)

    @property
    def notes(self) -> list[str]:
        return [f"what the simulator printed is in {self.file}"] if self.written else []

    def _path(self) -> Path:
        if self.file is None:
            descriptor, name = tempfile.mkstemp(prefix="distsim-simulator-", suffix=".log")
            os.close(descriptor)
            self.file = Path(name)
        return self.file
