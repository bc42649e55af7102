"""Where the calls of a simulator run: the interface that the Ray layer implements, and its forms on this machine."""

import io
import threading
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple, Protocol

from distsim.errors import InputError
from distsim.hosting.caller import caller_of
from distsim.hosting.calls import LOADING, Call, Reply
from distsim.hosting.host import MOST_PRINTED, Host
from distsim.hosting.recipe import Recipe
from distsim.hosting.shipment import Shipment

Replies = list[tuple[Call, Reply]]


class Backlog(NamedTuple):
    """A forecast of a command's further calls. Its times are 0 until some calls have ended."""

    seconds: float  # of all of them, on one core
    seconds_a_call: float
    cores: int  # that they can keep busy


class Bench(Protocol):
    @property
    def works_only_when_asked(self) -> bool:
        """Whether a call that has begun waits for `finished`, as one in this process does."""

    def warm(self) -> None:
        """Starts what has to be started, so that no time limit includes it."""

    def room(self, backlog: Backlog) -> int:
        """Says how many more calls it takes now. The backlog decides where calls run, never what they give."""

    def begin(self, calls: Sequence[Call]) -> None: ...

    def finished(self, seconds: float) -> Replies:
        """Waits up to so long for one call to end, and gives all that have. A call in this process is not cut short."""

    def close(self) -> None:
        """Ends whatever is still running."""


def local_bench(recipe: Recipe, keeps_printed: bool) -> Bench:
    return HostedBench(recipe) if recipe.needs_own_process else InProcessBench(recipe, keeps_printed)


class InProcessBench:
    """Unless it `keeps_printed`, what the simulator prints goes where it always would."""

    works_only_when_asked = True

    def __init__(self, recipe: Recipe, keeps_printed: bool) -> None:
        self.caller = caller_of(recipe)
        # The streams belong to the whole process, so no other thread may redirect them.
        self.keeps_printed = keeps_printed and threading.current_thread() is threading.main_thread()
        self._calls: list[Call] = []

    def warm(self) -> None:
        pass

    def room(self, backlog: Backlog) -> int:
        return 1 - len(self._calls)

    def begin(self, calls: Sequence[Call]) -> None:
        self._calls += calls

    def finished(self, seconds: float) -> Replies:
        if not self._calls:
            return []
        call = self._calls.pop()
        if not self.keeps_printed:
            return [(call, self.caller.reply(call))]
        printed = io.StringIO()
        with redirect_stdout(printed), redirect_stderr(printed):
            reply = self.caller.reply(call)
        return [(call, reply._replace(printed=printed.getvalue()[-MOST_PRINTED:] + reply.printed))]

    def close(self) -> None:
        self._calls.clear()


class HostedBench:
    """One process beside this one."""

    works_only_when_asked = False

    def __init__(self, recipe: Recipe) -> None:
        try:
            self.host = Host(Shipment.of(recipe))
        except Exception as error:
            raise InputError(
                f"with a timeout the simulator runs in a process of its own, but it cannot be sent there: {error}; "
                "open such things in its `setup`"
            ) from None
        self._call: Call | None = None

    def warm(self) -> None:
        self.host.answer(LOADING)  # a fault in that will come again with the first call

    def room(self, backlog: Backlog) -> int:
        return int(self._call is None)

    def begin(self, calls: Sequence[Call]) -> None:
        [self._call] = calls
        self.host.begin(self._call)

    def finished(self, seconds: float) -> Replies:
        call = self._call
        reply = None if call is None else self.host.reply(seconds)
        if call is None or reply is None:
            return []
        self._call = None
        return [(call, reply)]

    def close(self) -> None:
        self.host.close()
