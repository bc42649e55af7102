"""Calls of HiGHS that Ctrl-C can leave.

Python acts on a signal only between its own steps, and SciPy offers no way to stop HiGHS. So the main thread waits
while another makes the call. A call that is left goes on unheeded, until its node limit or the end of the process.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache
from queue import SimpleQueue
from typing import Any, TypeVar

Answer = TypeVar("Answer")
Requests = SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]

LONGEST_WAIT = 0.25  # seconds; on Windows, Ctrl-C does not end a wait

_left: list[Future[Any]] = []


def interruptibly(call: Callable[[], Answer]) -> Answer:
    if threading.current_thread() is not threading.main_thread():  # no signal comes here
        return call()
    requests = _solver_thread(os.getpid())
    answer: Future[Answer] = Future()
    try:
        requests.put((call, answer))
        while not answer.done():
            wait([answer], LONGEST_WAIT)
    except BaseException:
        # The next call must not queue behind this one.
        _solver_thread.cache_clear()
        requests.put(None)
        _left.append(answer)
        raise
    return answer.result()


def is_left_call_running() -> bool:
    return not all(answer.done() for answer in _left)


@cache
def _solver_thread(process: int) -> Requests:
    """Starts one thread for all of a process's calls, since HiGHS sets up its own threads anew for each caller."""
    requests: Requests = SimpleQueue()
    threading.Thread(target=_serve, args=[requests], name="HiGHS", daemon=True).start()
    return requests


def _serve(requests: Requests) -> None:
    for call, answer in iter(requests.get, None):
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)
