"""A simulator in a process of its own, so that a hang or a crash costs one call. `guest.py` is its program."""

import json
import math
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

from distsim.hosting.calls import UNANSWERED, Call, Fault, Reply
from distsim.hosting.processes import end_children
from distsim.hosting.shipment import Shipment

PROGRAM = "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); from distsim.hosting.guest import serve; serve()"
MOST_PRINTED = 100_000  # bytes that are kept of what one call prints: the last
# Under a timeout, loading and setting up may take this many timeouts, or these seconds if that is longer.
TIMEOUTS_TO_START = 10
LEAST_SECONDS_TO_START = 120.0
LONGEST_WAIT = 0.5  # seconds; on Windows, Ctrl-C does not end a wait
ENDED = "the process has ended"
NO_ANSWER = "gave no answer"
MOST_QUOTED = 200  # characters


class Host:
    """It takes one call at a time, and starts its process again when that has been lost."""

    def __init__(self, shipment: Shipment) -> None:
        self.shipment = shipment
        self._cleanup = ExitStack()
        self._folder = shipment.folder
        if not shipment.is_at_home():
            self._folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
            shipment.unpack_into(self._folder)
        self._printed = self._cleanup.enter_context(tempfile.TemporaryFile("a+b", buffering=0))  # noqa: SIM115
        self._process: subprocess.Popen[bytes] | None = None
        self._inbox: SimpleQueue[Any] = SimpleQueue()
        self._is_ready = False
        self._held_back = ""  # what was printed while loading, which goes with the first real call
        self._call = Call(None, 0, 0)
        self._run = 0
        self._allowed = math.inf  # seconds, for the next message
        self._due = math.inf

    def begin(self, call: Call) -> None:
        self._call = call
        self._run = 0
        if self._process is None:
            self._start()
        else:
            self._send_call()

    def reply(self, seconds: float = math.inf) -> Reply | None:
        """Waits so long for the reply to the call that has begun."""
        until = time.monotonic() + seconds
        while True:
            wait = min(until, self._due) - time.monotonic()
            try:
                reply = self._take(self._inbox.get(timeout=min(max(wait, 0.0), LONGEST_WAIT)))
            except Empty:
                reply = self._timed_out() if time.monotonic() >= self._due else None
            if reply is not None:
                printed = self._held_back + self._take_printed() + reply.printed
                self._held_back = "" if self._call.runs else printed
                return _with_last_words(reply._replace(printed=printed))
            if time.monotonic() >= until:
                return None

    def answer(self, call: Call) -> Reply:
        self.begin(call)
        reply = self.reply()
        assert reply is not None
        return reply

    def close(self) -> None:
        self._end_process()
        self._cleanup.close()

    def _start(self) -> None:
        """The process has a session of its own, so that Ctrl-C at a terminal reaches only the run."""
        import_path = json.dumps(list(dict.fromkeys([*filter(None, sys.path), *self.shipment.import_path])))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", PROGRAM, import_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._printed,
            start_new_session=True,
        )
        self._inbox = SimpleQueue()
        self._is_ready = False
        threading.Thread(target=_listen, args=(self._process.stdout, self._inbox), daemon=True).start()
        self._send((self.shipment.pickles, self._folder))
        self._allow(max(TIMEOUTS_TO_START * self._timeout, LEAST_SECONDS_TO_START))

    def _take(self, message: Any) -> Reply | None:
        """Acts on a message, and gives the reply if it ends the call."""
        if isinstance(message, Reply):
            return message
        if isinstance(message, Fault):
            self._end_process()
            return Reply({}, message)
        if message == ENDED:
            return Reply.failing(f"ended its process, {_ending(self._end_process())}", self._run)
        if message is None:
            self._is_ready = True
            self._send_call()
        else:
            self._run = message
            self._allow(self._timeout)
        return None

    def _send_call(self) -> None:
        self._send(self._call)
        self._allow(self._timeout * (1 if self.shipment.each_run else max(self._call.runs, 1)))

    def _send(self, message: Any) -> None:
        assert self._process is not None and self._process.stdin is not None
        with suppress(OSError):  # it has ended, which its listener will say
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    @property
    def _timeout(self) -> float:
        return self.shipment.timeout or math.inf

    def _allow(self, seconds: float) -> None:
        self._allowed = seconds
        self._due = time.monotonic() + seconds

    def _timed_out(self) -> Reply:
        self._end_process()
        task = NO_ANSWER if self._is_ready else "was not set up"
        return Reply.failing(f"{task} within {self._allowed:g} s (timeout = {self._timeout:g})", self._run)

    def _end_process(self) -> int:
        """Gives its exit status."""
        process = self._process
        self._process = None
        if process is None or process.stdin is None:
            return 0
        end_children(process.pid)
        process.kill()
        with suppress(OSError):
            process.stdin.close()
        return process.wait()

    def _take_printed(self) -> str:
        size = self._printed.seek(0, 2)
        if not size:
            return ""
        self._printed.seek(max(size - MOST_PRINTED, 0))
        text = self._printed.read().decode(errors="replace")
        self._printed.seek(0)
        self._printed.truncate()
        return text


def _with_last_words(reply: Reply) -> Reply:
    """What a program printed last often says why it ended, or what it wrote in place of an answer."""
    fault = reply.fault
    if fault is None or not (fault.cause.endswith(UNANSWERED) or fault.cause.startswith(NO_ANSWER)):
        return reply
    if not (lines := reply.printed.strip().splitlines()):
        return reply
    cause = f"{fault.cause} (it last printed {lines[-1][:MOST_QUOTED]!r})"
    return reply._replace(fault=fault._replace(cause=cause))


def _listen(replies: IO[bytes], inbox: SimpleQueue[Any]) -> None:
    with replies, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(replies))
    inbox.put(ENDED)


def _ending(status: int) -> str:
    with suppress(ValueError):
        return f"by the signal {signal.Signals(-status).name}"
    return f"with the status {status}"
