"""The program of the process in which a simulator runs. `host.py` starts it, and the two exchange pickles."""

import os
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from distsim.hosting.caller import Caller
from distsim.hosting.calls import UNLOADABLE, Fault
from distsim.hosting.processes import end_children
from distsim.hosting.recipe import Recipe


def serve() -> None:
    """Answers the first message with None, or with the fault that keeps it from working, and then each call.

    Under a timeout it also sends the number of each replication as it begins.
    """
    requests, send = _take_over_streams()
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    pickles, folder = inbox.get()
    os.chdir(folder)
    try:
        recipe = _first_that_loads(pickles)
    except Exception as error:
        send(Fault(f"{UNLOADABLE}: {type(error).__name__}: {error}", is_lasting=True))
        return
    if recipe.named_code:
        sys.path.insert(0, os.getcwd())
    caller = Caller(recipe, send if recipe.timeout else None)
    send(caller.set_up())
    while True:
        send(caller.reply(inbox.get()))


def _take_over_streams() -> tuple[IO[bytes], Callable[[Any], None]]:
    """Keeps standard input and output for the messages. What the simulator prints goes to standard error."""
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(message: Any) -> None:
        pickle.dump(message, replies)
        replies.flush()

    return requests, send


def _listen(requests: IO[bytes], inbox: SimpleQueue[Any]) -> None:
    """The pipe closes when the host dies, and this process then ends too, even in the middle of a call."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(requests))
    end_children(os.getpid())
    os._exit(0)


def _first_that_loads(pickles: tuple[bytes, ...]) -> Recipe:
    *earlier, last = pickles
    for each in earlier:
        with suppress(Exception):
            return pickle.loads(each)
    return pickle.loads(last)
