"""The CPUs of the cluster, and how long a run waits for one."""

import math
import os
import time

import ray

from actors.watchdog import RAY_WAS_LOST
from distsim.engine.runtime import NoWorkersError
from distsim.errors import InputError

WAIT_VARIABLE = "DISTSIM_WAIT_SECONDS"
WAIT_SECONDS = 600.0


def cpus_by_node() -> dict[str, int]:
    living = [node for node in ray.nodes() if node["Alive"]]
    if not living:
        raise NoWorkersError(RAY_WAS_LOST)
    return {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in living}


def cluster_cpus() -> int:
    return sum(cpus_by_node().values())


def can_grow() -> bool:
    """A Ray that this process started has no autoscaler behind it."""
    return not getattr(getattr(ray._private.worker.global_worker, "node", None), "head", False)


def longest_wait() -> float:
    text = os.environ.get(WAIT_VARIABLE) or str(WAIT_SECONDS)
    if not text.replace(".", "", 1).isdecimal():
        raise InputError(f"{WAIT_VARIABLE} = '{text}': supply a number of seconds")
    return float(text)


class CpuWatch:
    """Ray waits for ever on a cluster without CPUs. This gives up."""

    def __init__(self) -> None:
        self._without_since = math.inf

    def check(self, cpus: int) -> None:
        now = time.monotonic()
        self._without_since = math.inf if cpus else min(self._without_since, now)
        if not cpus and not can_grow():
            raise NoWorkersError("this Ray has no CPU; start it with num_cpus of 1 or more, or use workers = 0")
        if not cpus and now - self._without_since >= (seconds := longest_wait()):
            raise NoWorkersError(
                f"the cluster has had no CPU for {seconds:g} s; see `ray status`, or set {WAIT_VARIABLE} to wait longer"
            )
