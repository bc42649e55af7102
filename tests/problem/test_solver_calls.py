"""What a call of a compiled solver does to the process around it."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from distsim.problem.linear.interruptible import interruptibly
from distsim.problem.linear.quiet import quiet_solver


def test_only_the_main_thread_takes_standard_output_away(capfd):
    def solve(line):
        with quiet_solver():
            os.write(1, line)

    solve(b"on the main thread")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(solve, b"on another").result()
    os.write(1, b", and afterwards")
    assert capfd.readouterr().out == "on another, and afterwards"


def test_a_call_gives_its_answer_or_its_error():
    assert interruptibly(lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)


def test_ctrl_c_leaves_a_call_and_the_next_does_not_wait_for_it():
    may_end = threading.Event()
    has_ended = threading.Event()

    def long_call():
        signal.raise_signal(signal.SIGINT)
        may_end.wait(30)
        has_ended.set()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            interruptibly(long_call)
        assert not interruptibly(has_ended.is_set)
    finally:
        may_end.set()
        signal.signal(signal.SIGINT, before)
