"""An outside program as a simulator. It is started once, without a shell, and answers a JSON line with a JSON line."""

import json
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from distsim.hosting.calls import UNANSWERED, Call, Fault
from distsim.hosting.outputs import BadOutputs


class Command:
    """The program shares this process's standard error. A line of its output that is no answer is printed."""

    def __init__(self, arguments: Sequence[str]) -> None:
        self.arguments = list(arguments)
        self._process: subprocess.Popen[str] | None = None

    def answer(self, call: Call) -> Any:
        """Gives the JSON value of its answer. A program that has ended is started again."""
        if self._process is not None and self._process.poll() is None:
            try:
                return _ask(self._process, call)
            except BadOutputs:
                if self._process.returncode != 0:  # with 0, it was ending after its last answer
                    raise
        self._process = self._started()
        return _ask(self._process, call)

    def _started(self) -> "subprocess.Popen[str]":
        try:
            return subprocess.Popen(
                self.arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8", errors="replace"
            )
        except OSError as error:
            raise BadOutputs(Fault(f"cannot be started: {error.strerror}", is_lasting=True)) from None


def _ask(process: "subprocess.Popen[str]", call: Call) -> Any:
    assert process.stdin is not None and process.stdout is not None
    with suppress(OSError):  # it has ended, which reading will show
        print(json.dumps(call._asdict()), file=process.stdin, flush=True)
    for line in process.stdout:
        if line.rstrip() in ("{", "["):
            raise BadOutputs(Fault("spread its JSON over several lines; write each answer on one", is_lasting=True))
        if line.lstrip().startswith(("{", "[")):
            with suppress(ValueError):
                return json.loads(line)
        print(line, end="")
    raise BadOutputs(Fault(f"ended with the status {process.wait()} {UNANSWERED}"))
