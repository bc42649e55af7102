"""The one way in which a local Ray is started: it listens on loopback alone, and calls nothing beyond this machine.

Left to itself, Ray listens on the outward interface and asks cloud metadata addresses where it is running.
"""

import logging
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any
from unittest.mock import patch

import psutil

from distsim.engine.runtime import NoWorkersError
from distsim.engine.threads import environment

LOOPBACK_ONLY = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",
    "RAY_AUTH_MODE": "token",
}
QUIET = {"logging_level": logging.CRITICAL, "log_to_driver": False}
LONGEST_FOLDER = 24  # Ray's socket paths add about 70 bytes, and end at about 100


@contextmanager
def local_ray(cpus: int, monitors: bool = False) -> Iterator[None]:
    """Start Ray on this machine, and end all its processes afterwards. They also end with the calling thread.

    Nothing here needs Ray's `monitors`, of the autoscaler and of the logs, which take seconds to start and to end.
    """
    with loopback_only() as folder, notices_logged(), nullcontext() if monitors else _without_monitors():
        import ray

        try:
            ray.init(
                address="local",
                include_dashboard=False,
                num_cpus=cpus,
                num_gpus=0,
                resources={"TPU": 0},
                _temp_dir=folder,
                # Nothing reads the metrics or the task events, and they cost a little on every call.
                _system_config={"enable_metrics_collection": False, "task_events_report_interval_ms": 0},
                **QUIET,
            )
            with _watchdog(folder):
                yield
        finally:
            ray.shutdown(wait_for_processes=True)


@contextmanager
def loopback_only() -> Iterator[str]:
    """Keeps any Ray that is started in the block on this machine. Gives a scratch folder for its files."""
    is_short = len(tempfile.gettempdir()) <= LONGEST_FOLDER or os.name == "nt"
    folder = tempfile.mkdtemp(prefix="ds", dir=None if is_short else "/tmp")
    private = {"RAY_AUTH_TOKEN": secrets.token_hex(32), "RAY_TMPDIR": folder}
    try:
        with environment(LOOPBACK_ONLY | private):
            from ray._private.node import Node

            if not hasattr(Node, "start_api_server"):
                raise NoWorkersError("this version of Ray cannot be kept off the network; install ray 2.61")
            _reread_environment()
            with patch.object(Node, "start_api_server", lambda *_, **__: None):
                yield folder
    finally:
        if "ray" in sys.modules:
            _reread_environment()
        shutil.rmtree(folder, ignore_errors=True)


def _without_monitors() -> AbstractContextManager[object]:
    from ray._private.node import Node

    return patch.multiple(Node, start_monitor=lambda _: None, start_log_monitor=lambda _: None, create=True)


def notices_logged() -> AbstractContextManager[object]:
    """Ray prints notices, as of a dead worker, on standard output, which may be carrying JSON. They go to a logger."""

    def log(notice: dict[str, Any], ignore_prefix: bool) -> None:
        logging.getLogger("distsim.ray").info("\n".join(notice["lines"]))

    return patch("ray._private.worker.print_to_stdstream", log, create=True)


@contextmanager
def _watchdog(folder: str) -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    command = [sys.executable, "-I", "-S", str(Path(__file__).with_name("watchdog.py")), folder, *_agents(folder)]
    with subprocess.Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True) as watchdog:
        try:
            yield
        finally:
            watchdog.kill()


def _agents(folder: str) -> Iterator[str]:
    """The process ids of the agents of the raylet that this process started in this folder."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "raylet" and folder in " ".join(child.cmdline()):
                yield from (str(each.pid) for each in child.children() if _is_agent(" ".join(each.cmdline())))


def _is_agent(command: str) -> bool:
    return any(mark in command for mark in ("Agent", "dashboard/agent.py", "agent/main.py"))


def _reread_environment() -> None:
    """Ray reads these once, and the caller may have imported it before us, or use it after us."""
    from ray._private import ray_constants as constants
    from ray._private.authentication_test_utils import reset_auth_token_state

    is_networked = constants.env_bool(constants.ENABLE_RAY_CLUSTERS_ENV_VAR, not constants.IS_WINDOWS_OR_OSX)
    constants.ENABLE_RAY_CLUSTER = is_networked
    constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = constants.env_bool("RAY_ENABLE_UV_RUN_RUNTIME_ENV", True)
    reset_auth_token_state()
