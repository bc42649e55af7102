"""A connection to Ray and the actors on it, for one run or for many."""

import os
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import TYPE_CHECKING, ClassVar

from actors.import_path import job_config
from actors.local import QUIET, as_a_guest, local_ray
from actors.tenancy import sole_tenancy
from actors.watchdog import watchdog
from distsim.engine.cores import cores
from distsim.engine.progress import Listener, Progress
from distsim.engine.runtime import NoWorkersError, Purpose, ray_is_running
from distsim.engine.threads import environment
from distsim.errors import DistsimError, InputError

if TYPE_CHECKING:
    from actors.pool import ActorPool
    from actors.reservation import Reservation
    from actors.runtime import RayRuntime

MOST_WORKERS_A_CORE = 4
MOST_SIMULATORS_A_CORE = 32  # a simulator may spend its time waiting, for a server or an outside program
CONNECT_SECONDS = 10


class Session:
    """Uses the Ray that the caller has started, joins the cluster at `address` or RAY_ADDRESS, or starts a local Ray.

    It comes up on a thread of its own, so that the caller can compile or search meanwhile, and so that
    Ctrl-C cannot leave a Ray half started. `workers=None` is one worker for each core. A session that is
    made for one call alone is told its `purpose`, and then starts only the actors for that.
    """

    shared: ClassVar["Session | None"] = None  # that of the enclosing `with ds.cluster()`

    def __init__(self, address: str | None = None, workers: int | None = None, purpose: Purpose | None = None) -> None:
        self._origin = "address"
        if address in (None, "auto") and os.environ.get("RAY_ADDRESS"):
            address = os.environ["RAY_ADDRESS"]
            self._origin = "RAY_ADDRESS"
        self.address = None if address == "local" else address
        self.turn = threading.RLock()  # the actors serve one call at a time
        self._workers = workers
        self._pool: Future[ActorPool] = Future()
        self._closing = threading.Event()
        with ExitStack() as tenancy:
            tenancy.enter_context(sole_tenancy())
            if ray_is_running():  # it is the caller's, and any number of sessions can use it
                tenancy.close()
            self._purpose = None if self.address or ray_is_running() else purpose
            self._reservation = _within_callers_ray() if ray_is_running() else None
            self._thread = threading.Thread(
                target=self._hold_connection, args=[self._connection()], name="ray", daemon=True
            )
            self._thread.start()
            self._tenancy = tenancy.pop_all()

    @property
    def is_up(self) -> bool:
        return self._pool.done()

    @property
    def cores(self) -> int:
        """How many cores it may use now."""
        pool = self.wait()
        return self._workers or sum(pool.cpus_at_hand().values())

    def wait(self) -> "ActorPool":
        while not wait([self._pool], timeout=0.5).done:
            pass
        return self._pool.result()

    def runtime(self, workers: int | None, tell: Listener) -> "RayRuntime":
        """Gives the runtime for one call's jobs, on at most `workers` of this session's."""
        if not self.is_up:
            tell(Progress("starting", f"joining Ray at {self.address}" if self.address else "starting Ray"))
        pool = self.wait()
        from actors.runtime import RayRuntime

        return RayRuntime(pool, workers or self._workers, tell)

    def close(self) -> None:
        self._closing.set()
        with self._tenancy:
            self._thread.join()

    def __repr__(self) -> str:
        return f"Session({self.address or 'this machine'}, {self.wait().size} workers)"

    def _connection(self) -> AbstractContextManager[None]:
        if ray_is_running():
            return nullcontext()
        if self.address:
            return _joined(self.address, self._origin)
        most = cores() * (MOST_SIMULATORS_A_CORE if self._purpose == "simulator" else MOST_WORKERS_A_CORE)
        if self._workers and self._workers > most:
            raise InputError(f"workers = {self._workers}: this machine has {cores()} cores, so supply at most {most}")
        return local_ray(self._workers or cores())

    def _hold_connection(self, connection: AbstractContextManager[None]) -> None:
        try:
            with connection:
                from actors.pool import ActorPool

                pool = ActorPool(self._workers, is_brief=self._purpose is not None, reservation=self._reservation)
                pool.needs_workers |= self._purpose == "search"
                pool.needs_coordinator |= self._purpose in ("search", "simulation")
                try:
                    pool.refresh()
                    self._pool.set_result(pool)
                    self._closing.wait()
                finally:
                    pool.dismiss()
        except DistsimError as error:
            self._pool.set_exception(error)
        except BaseException as error:
            if not self._pool.done():
                failure = NoWorkersError(f"Ray could not be started or joined: {error}; workers = 0 runs without it")
                failure.__cause__ = error
                self._pool.set_exception(failure)


def _within_callers_ray() -> "Reservation | None":
    """Refuses a connection that cannot carry a run, and gives any placement group to which it has to keep."""
    from actors.reservation import callers_reservation

    if _is_client():
        raise NoWorkersError(
            "distsim cannot use workers through Ray Client (ray://); "
            "run it on a node of the cluster, as `ray job submit` does, or use workers = 0"
        )
    return callers_reservation()


def _is_client() -> bool:
    from ray.util.client import ray as client

    return bool(client.is_connected())


@contextmanager
def _joined(address: str, origin: str) -> Iterator[None]:
    named = f"{origin} = '{address}'"
    _check_address(address, named)
    # Under `uv run`, Ray would otherwise upload the current folder to the cluster.
    with environment({"RAY_ENABLE_AUTO_CONNECT": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}):
        import ray
    with as_a_guest():
        try:
            ray.init(address=address, job_config=job_config(), **QUIET)
        except ConnectionError as error:
            raise InputError(f"{named}: no running Ray cluster could be joined: {error}") from None
        try:
            with watchdog():
                yield
        finally:
            ray.shutdown()


def _check_address(address: str, named: str) -> None:
    """Ray itself would go on trying a wrong address for many minutes."""
    if address == "auto":
        return
    host, _, port = address.rpartition(":")
    if "://" in address or not host or not port.isdecimal() or int(port) > 65_535:
        raise InputError(f"{named}: supply 'auto' or the head's host:port, from a node of the cluster, or else 'local'")
    try:
        socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
    except OSError as error:
        raise InputError(f"{named}: nothing answers there ({error.strerror or error})") from None
