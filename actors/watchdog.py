"""A process beside the driver, which does what a driver that has ended abruptly cannot. It runs this file as a script.

Ray ends a driver that has lost its node at once, and tells only its own log. A local Ray's two agents would also
linger for a minute, and its scratch folder for ever.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LAST_WORDS = (b"Terminate the process", b"Raylet is dead", b"Failed to connect to GCS within")  # in Ray's log
RAY_WAS_LOST = (
    "Ray was lost: its process on this machine ended, perhaps for want of memory. "
    "A run that has a folder (--out) carries on with --resume"
)
WORKERS_END_SECONDS = 3  # they end by themselves, and write to the folder until then


@contextmanager
def watchdog(folder: str = "", agents: Iterable[str] = ()) -> Iterator[None]:
    """Watches over this driver for the block. A Ray of its own has a scratch `folder`, and the ids of `agents`."""
    if os.name != "posix":
        yield
        return
    from ray._private.worker import global_worker

    logs = global_worker.node.get_logs_dir_path()
    command = [sys.executable, "-I", "-S", __file__, logs, str(os.getpid()), folder, *agents]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            yield
        finally:
            process.kill()


def was_ended_by_ray(logs: Path, driver: str) -> bool:
    texts = [log.read_bytes() for log in logs.glob(f"python-core-driver-*_{driver}.log")]
    return any(words in text for text in texts for words in LAST_WORDS)


def _watch(logs: str, driver: str, folder: str, *agents: str) -> None:
    sys.stdin.read()  # the pipe closes when the driver dies
    with suppress(OSError):
        if was_ended_by_ray(Path(logs), driver):
            print(f"error: {RAY_WAS_LOST}", file=sys.stderr, flush=True)
    for pid in agents:
        with suppress(OSError):
            os.kill(int(pid), signal.SIGKILL)
    if folder:
        time.sleep(WORKERS_END_SECONDS)
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch(*sys.argv[1:])
