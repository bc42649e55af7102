"""The worker actor, which runs units."""

import sys
import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from actors.cache import ShardedStore
from actors.patching import replaced
from actors.serialization import ObjectHandle, pack, unpack
from distsim.engine.executor import WorkerContext
from distsim.engine.threads import keep_to_one_thread
from distsim.search.tables import portfolio_table


def prepare_process() -> None:
    """Does what an actor can do before it has a job, so that no round has to."""
    keep_to_one_thread()
    import_module("distsim.core.compiled")
    # Arrow makes some imports on first use. That of pandas, where it is installed, is slow and serves no actor.
    with replaced(sys, "meta_path", [_WithoutPandas(), *sys.meta_path]):
        unpack(pack(portfolio_table([])))


class _WithoutPandas:
    def find_spec(self, name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


class Worker:
    """It serves one job at a time, and many in a session."""

    def __init__(self) -> None:
        prepare_process()
        self._contexts: dict[str, WorkerContext] = {}

    def load(self, handle: ObjectHandle, shards: Sequence[Any], workers: int) -> None:
        context = WorkerContext(handle.open(), handle.key, ShardedStore(shards, workers) if shards else None)
        context.strategy.warm()
        self._contexts = {handle.key: context}

    def run(self, key: str, units: bytes, news: Sequence[bytes] = ()) -> tuple[bytes, float, bytes]:
        """Gives the outputs, the seconds that they took, and the cache entries for the relay, whose `news` comes in."""
        began = time.perf_counter()
        context = self._contexts[key]
        for entries in news:
            context.cache.receive(unpack(entries))
        outputs = [context.run(unit) for unit in unpack(units)]
        solved = context.cache.publish()
        return pack(outputs), time.perf_counter() - began, pack(solved) if solved else b""
