"""The remote task that runs a user's simulator. It imports little, since a cluster starts one process for each CPU."""

import atexit
import os
from collections.abc import Sequence
from typing import Any

import ray

from distsim.engine.threads import ONE_THREAD
from distsim.hosting.calls import Call, Reply
from distsim.hosting.host import Host

_hosts: dict[str, Host] = {}  # at most one, by the key of its shipment


def replicate(key: str, reference: list[Any], calls: Sequence[Call]) -> list[Reply]:
    """Runs the calls in this worker's own host, which lasts until another simulator comes."""
    if key not in _hosts:
        _close_hosts()
        os.environ.update(ONE_THREAD)
        _hosts[key] = Host(ray.get(reference[0]))
    return [_hosts[key].answer(call) for call in calls]


@atexit.register
def _close_hosts() -> None:
    while _hosts:
        _, host = _hosts.popitem()
        host.close()
