"""Every call that a simulator was given and what it replied, so that a resumed run repeats none."""

import base64
import hashlib
import json
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.hosting.calls import Call, Fault, Reply


def key_of(call: Call) -> str:
    return hashlib.sha256(json.dumps(call._asdict(), sort_keys=True).encode()).hexdigest()[:24]


class Ledger:
    """Its file has a JSON line for each call as it begins, and one as it ends. Without a file, it is in memory."""

    def __init__(self, file: Path | None = None) -> None:
        self.file = file
        self.calls: dict[str, Call] = {}
        self.replies: dict[str, Reply] = {}
        self.attempts: Counter[str] = Counter()
        self.spent = 0  # replications, whether or not they came to anything
        self.spent_on_checks = 0
        self.warnings: list[str] = []
        self._stream: IO[str] | None = None
        if file and file.exists():
            self._read(file)

    def begin(self, key: str, call: Call, is_check: bool = False) -> None:
        """A check runs a call again, to see whether the simulator has changed."""
        self._count(key, call, is_check)
        self._write({"key": key, "call": call._asdict(), "is_check": is_check})

    def end(self, key: str, reply: Reply) -> None:
        self.replies[key] = reply._replace(printed="")
        if self.file:
            outputs = {name: _as_text(values) for name, values in reply.outputs.items()}
            self._write({"key": key, "outputs": outputs, "fault": reply.fault and reply.fault._asdict()})

    def forget_failures(self) -> None:
        self.replies = {key: reply for key, reply in self.replies.items() if reply.fault is None}

    def close(self) -> None:
        if self._stream:
            with suppress(OSError):
                self._stream.close()
        self._stream = None

    def _count(self, key: str, call: Call, is_check: bool) -> None:
        self.calls[key] = call
        self.spent += call.runs
        if is_check:
            self.spent_on_checks += call.runs
        else:
            self.attempts[key] += 1

    def _read(self, file: Path) -> None:
        with file.open("rb") as lines:
            for line in lines:
                with suppress(ValueError, TypeError, LookupError, AttributeError):  # a damaged line's call is run again
                    self._take(json.loads(line))

    def _take(self, entry: dict[str, Any]) -> None:
        key = entry["key"]
        if "call" in entry:
            self._count(key, Call(**entry["call"]), entry["is_check"])
        elif key in self.calls:
            outputs = {name: _from_text(*saved) for name, saved in entry["outputs"].items()}
            self.replies[key] = Reply(outputs, entry["fault"] and Fault(**entry["fault"]))

    def _write(self, entry: dict[str, Any]) -> None:
        if self.file is None:
            return
        try:
            self._stream = self._stream or self.file.open("a")
            # The line break comes first, to end a line that a crash or a full disk cut short.
            self._stream.write(f"\n{json.dumps(entry)}")
            self._stream.flush()
        except OSError as error:
            self.warnings.append(f"{self.file}: replications could not be written: {error.strerror}")
            self.close()
            self.file = None


def _as_text(values: Floats) -> tuple[tuple[int, ...], str]:
    return values.shape, base64.b64encode(values.astype("<f8").tobytes()).decode()


def _from_text(shape: list[int], text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8").reshape(shape).astype(float)
