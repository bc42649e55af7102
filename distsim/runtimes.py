"""Where a call runs: in this process, or on Ray. This is the only module that reaches into `actors`, and lazily."""

import operator
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsim.engine.auto_start import AutoStart
from distsim.engine.cores import cores
from distsim.engine.progress import Listener
from distsim.engine.runtime import LocalRuntime, Purpose, Runtime, UnsendableError, ray_is_running
from distsim.errors import InputError

if TYPE_CHECKING:
    from actors.runtime import RayRuntime
    from actors.session import Session


@contextmanager
def cluster(address: str | None = None, workers: int | str | None = None) -> Iterator["Session"]:
    """Holds one Ray session for all the calls in the block, so that Ray starts only once.

    Args:
        address: That of a Ray cluster to join. By default it is RAY_ADDRESS; if that is not set, Ray is started on
            this machine.
        workers: How many workers to keep, or "all" for one a core.

    Example:
        >>> with ds.cluster(workers=2):  # doctest: +SKIP
        ...     results = [ds.solve("instances/moments", seed=seed) for seed in range(5)]
    """
    count = _worker_count("all" if workers is None else workers, least=1)
    sessions = _sessions()
    if (shared := _shared_session(address)) is not None:
        yield shared
        return
    session = sessions.Session(address, count)
    try:
        session.wait()
        sessions.Session.shared = session
        yield session
    finally:
        sessions.Session.shared = None
        session.close()


@contextmanager
def runtime_for(workers: int | str, address: str | None, tell: Listener, purpose: Purpose) -> Iterator[Runtime]:
    count = _worker_count(workers, least=0)
    if count == 0 and address is not None:
        raise InputError("workers = 0 runs in this process, so it takes no address")
    is_automatic = workers == "auto" and address is None
    if count == 0 or (is_automatic and ray_is_running() and _is_inside_task()):
        yield LocalRuntime()
        return
    on_ray = _OnRay(address, count, tell, purpose)
    try:
        is_local = address in (None, "local") and not _has_cluster()
        yield AutoStart(on_ray, cores() if is_local else None, is_optional=is_automatic)
    finally:
        on_ray.close()


def cores_at_hand(workers: int | str, address: str | None, stack: ExitStack) -> int:
    """A cluster has to be joined to count them, and then stays joined for the run."""
    if (count := _worker_count(workers, least=0)) is not None:
        return max(count, 1)
    if address in (None, "local") and not _has_cluster():
        return cores()
    return max(stack.enter_context(cluster(address)).cores, 1)


def _has_cluster() -> bool:
    return ray_is_running() or os.environ.get("RAY_ADDRESS", "") not in ("", "local")


class _OnRay:
    """The `Workers` of one call: those of the enclosing `cluster`, or else of a session that ends with the call."""

    def __init__(self, address: str | None, count: int | None, tell: Listener, purpose: Purpose) -> None:
        self.address = address
        self.count = count
        self.tell = tell
        self.purpose = purpose
        self._session: Session | None = None
        self._cleanup = ExitStack()
        self.close = self._cleanup.close

    @property
    def session(self) -> "Session":
        self._session = self._session or _shared_session(self.address)
        if self._session is None:
            self._session = _sessions().Session(self.address, self.count, self.purpose)
            self._cleanup.callback(self._session.close)
        return self._session

    def start(self) -> bool:
        return self.session.is_up

    def runtime(self) -> "RayRuntime":
        self._cleanup.enter_context(self.session.turn)
        runtime = self.session.runtime(self.count, self.tell)
        self._cleanup.callback(runtime.close)
        return runtime


def _worker_count(workers: Any, least: int) -> int | None:
    """Gives None for one worker on each core."""
    if isinstance(workers, str) and workers in ("auto", "all"):
        return None
    try:
        count = int(workers) if isinstance(workers, str) else operator.index(workers)
    except (TypeError, ValueError):
        count = -1
    if count < least or isinstance(workers, bool):
        raise InputError(f"workers = {workers!r}: supply a whole number from {least}, 'auto' or 'all'")
    return count


def _is_inside_task() -> bool:
    """Inside a task of the caller's, the work has been spread already."""
    ray = sys.modules["ray"]
    return bool(ray.get_runtime_context().worker.mode == ray.WORKER_MODE)


def _shared_session(address: str | None) -> "Session | None":
    shared: Session | None = _sessions().Session.shared
    if shared is not None and address not in (None, "auto", shared.address):
        raise InputError(
            f"address = '{address}': this is inside a `cluster` block for {shared.address or 'this machine'}"
        )
    return shared


def _sessions() -> Any:
    """Imports `actors.session`, unless a module of the user's would take its place, here or on Ray's workers."""
    rivals = (PathFinder.find_spec("actors", folders) for folders in ([str(Path.cwd())], sys.path))
    for origin in (spec.origin for spec in rivals if spec and spec.origin):
        if not _is_distsims_own(Path(origin)):
            raise UnsendableError(
                f"{origin} hides distsim's own package 'actors', which workers need; rename it, or use workers = 0"
            )
    return import_module("actors.session")


def _is_distsims_own(origin: Path) -> bool:
    """Whether this `actors` is a package beside distsim: the one that is installed, or that of a clone."""
    return origin.stem == "__init__" and (origin.parents[1] / "distsim").is_dir()
