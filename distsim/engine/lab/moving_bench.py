"""A bench that begins on this machine, and moves to the workers when they are asked for or will repay their start."""

from collections.abc import Sequence
from functools import cached_property

from distsim.engine.lab.bench import Backlog, Bench, Replies, local_bench
from distsim.engine.runtime import UnsendableError
from distsim.engine.standby import START_SECONDS, Standby
from distsim.hosting.calls import Call
from distsim.hosting.recipe import Recipe
from distsim.hosting.shipment import Shipment

SHORTEST_REMOTE_CALL = 0.002  # seconds; the driver spends about as long on sending one


class MovingBench:
    def __init__(self, standby: Standby, recipe: Recipe, keeps_printed: bool) -> None:
        self.standby = standby
        self.recipe = recipe
        self.keeps_printed = keeps_printed
        self._remote: Bench | None = None
        self._running = 0
        # It is packed before its first call, which may open things that cannot be sent.
        self._shipment: Shipment | Exception
        try:
            self._shipment = Shipment.of(recipe)
        except Exception as error:
            self._shipment = error

    @cached_property
    def _local(self) -> Bench:
        return local_bench(self.recipe, self.keeps_printed)

    @property
    def _bench(self) -> Bench:
        return self._remote or self._local

    @property
    def works_only_when_asked(self) -> bool:
        return self._bench.works_only_when_asked

    def warm(self) -> None:
        if not self.standby.is_automatic:
            self.standby.on_workers(self._move)
        if self._remote is None:
            self._local.warm()

    def room(self, backlog: Backlog) -> int:
        if self._remote is None and not self._running and self._should_move(backlog):
            self.standby.on_workers(self._move)
        return self._bench.room(backlog)

    def begin(self, calls: Sequence[Call]) -> None:
        self._running += len(calls)
        self._bench.begin(calls)

    def finished(self, seconds: float) -> Replies:
        replies = self._bench.finished(seconds)
        self._running -= len(replies)
        return replies

    def close(self) -> None:
        self._close_local()
        if self._remote:
            self._remote.close()

    def _should_move(self, backlog: Backlog) -> bool:
        if backlog.seconds_a_call < SHORTEST_REMOTE_CALL or not self.standby.repays(backlog.seconds, backlog.cores):
            return False
        if isinstance(self._shipment, Exception):
            return True  # so that the result says why it could not
        return self.standby.are_up() or backlog.seconds_a_call > START_SECONDS

    def _move(self) -> None:
        if isinstance(self._shipment, Exception):
            raise UnsendableError(f"the problem cannot be sent to workers: {self._shipment}")
        remote = self.standby.remote.bench_for(self._shipment.with_files(self.recipe))
        remote.warm()
        self._remote = remote
        self._close_local()

    def _close_local(self) -> None:
        if local := vars(self).pop("_local", None):
            local.close()
