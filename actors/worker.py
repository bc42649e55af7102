"""The worker actor, which runs units."""

import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from actors.cache import ShardedStore
from actors.serialization import ObjectHandle, pack, unpack
from distsim.run.executor import WorkerContext
from distsim.run.threads import keep_to_one_thread
from distsim.search.tables import portfolio_table


def prepare_process() -> None:
    """What an actor can do before it has a job, so that no round has to."""
    keep_to_one_thread()
    import_module("distsim.core.compiled")
    unpack(pack(portfolio_table([])))  # Arrow makes some imports on first use


class Worker:
    """It serves one job at a time, and many in a session."""

    def __init__(self) -> None:
        prepare_process()
        self._contexts: dict[str, WorkerContext] = {}

    def load(self, handle: ObjectHandle, shards: Sequence[Any]) -> None:
        context = WorkerContext(handle.open(), handle.key, ShardedStore(shards) if shards else None)
        context.strategy.warm()
        self._contexts = {handle.key: context}

    def run(self, key: str, units: bytes) -> tuple[bytes, float]:
        """The outputs, and the seconds that they took."""
        began = time.perf_counter()
        outputs = [self._contexts[key].run(unit) for unit in unpack(units)]
        return pack(outputs), time.perf_counter() - began
