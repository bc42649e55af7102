"""Finding, ending and waiting for the processes that a test has started."""

import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from tests.conftest import ROOT


def descendants(pid=None, title=""):
    found = []
    for process in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            if process.status() != psutil.STATUS_ZOMBIE and " ".join(process.cmdline()).startswith(title):
                found.append(process)
    return found


def is_alive(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return answer


def addresses(processes):
    """Of every socket, both ends."""
    found = set()
    for process in processes:
        with suppress(psutil.Error):
            found |= {end.ip for each in process.net_connections("inet") for end in (each.laddr, each.raddr) if end}
    return {address.removeprefix("::ffff:") for address in found}


def python(script, *arguments, folder):
    """A script in a process group of its own, as a terminal would run it."""
    return subprocess.Popen(
        [sys.executable, str(script), *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
