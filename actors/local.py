"""The one way in which a local Ray is started: it listens on loopback alone, and calls nothing beyond this machine.

Left to itself, Ray listens on the outward interface and asks cloud metadata addresses where it is running.
"""

import logging
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import Any

import psutil

from actors.import_path import job_config
from actors.patching import do_nothing, replaced
from actors.watchdog import watchdog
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
    """Starts Ray on this machine, and ends all its processes afterwards. They also end with the calling thread.

    Nothing here needs Ray's `monitors`, of the autoscaler and of the logs, which take seconds to start and to end.
    """
    with loopback_only() as folder, as_a_guest(), nullcontext() if monitors else _without_monitors(), _apart():
        import ray

        try:
            ray.init(
                address="local",
                include_dashboard=False,
                num_cpus=cpus,
                num_gpus=0,
                resources={"TPU": 0},
                job_config=job_config(),
                _temp_dir=folder,
                # Nothing reads the metrics or the task events, and they cost a little on every call.
                _system_config={"enable_metrics_collection": False, "task_events_report_interval_ms": 0},
                **QUIET,
            )
            with watchdog(folder, _agents(folder)):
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
            with replaced(Node, "start_api_server", do_nothing):
                yield folder
    finally:
        if "ray" in sys.modules:
            _reread_environment()
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _without_monitors() -> Iterator[None]:
    from ray._private.node import Node

    with replaced(Node, "start_monitor", do_nothing), replaced(Node, "start_log_monitor", do_nothing):
        yield


def _apart() -> AbstractContextManager[None]:
    """Gives Ray's processes sessions of their own, out of reach of a signal that a terminal or `timeout` sends to ours.

    Without its raylet the driver would end before it had saved anything. Only Linux ends them with the driver even so.
    """
    from ray._private import services

    if sys.platform != "linux":
        return nullcontext()
    return replaced(services, "ConsolePopen", partial(services.ConsolePopen, start_new_session=True))


@contextmanager
def as_a_guest() -> Iterator[None]:
    """Keeps a Ray that is started or joined in the block away from this process's output and signals.

    Ray prints notices, as of a dead worker, on standard output, which may be carrying JSON. They go to a logger.
    It would also answer SIGTERM with a stack dump.
    """
    from ray._private import ray_constants, worker

    def log(notice: dict[str, Any], ignore_prefix: bool) -> None:
        logging.getLogger("distsim.ray").info("\n".join(notice["lines"]))

    with (
        replaced(worker, "print_to_stdstream", log),
        replaced(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
    ):
        yield


def _agents(folder: str) -> Iterator[str]:
    """Gives the process ids of the agents of the raylet that this process started in this folder."""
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
