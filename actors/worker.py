"""The worker actor, which runs units."""

import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from actors.cache import ShardedStore
from actors.parcels import Ticket, pack, unpack
from distsim.run.executor import Workbench
from distsim.run.threads import keep_to_one_thread
from distsim.search.strategy import portfolio_table


def prepare_process() -> None:
    """What an actor can do before it has a job, so that no round has to."""
    keep_to_one_thread()
    import_module("distsim.compiled")
    unpack(pack(portfolio_table([])))  # Arrow makes some imports on first use


class Worker:
    """It serves one job at a time, and many in a session."""

    def __init__(self) -> None:
        prepare_process()
        self._workbenches: dict[str, Workbench] = {}

    def load(self, ticket: Ticket, shards: Sequence[Any]) -> None:
        workbench = Workbench(ticket.open(), ticket.key, ShardedStore(shards) if shards else None)
        workbench.strategy.warm()
        self._workbenches = {ticket.key: workbench}

    def run(self, key: str, units: bytes) -> tuple[bytes, float]:
        """The outputs, and the seconds that they took."""
        began = time.perf_counter()
        outputs = [self._workbenches[key].run(unit) for unit in unpack(units)]
        return pack(outputs), time.perf_counter() - began
