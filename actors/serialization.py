"""How jobs, units and answers travel between processes, and how an error comes back."""

import copyreg
import io
import pickle
import sys
import uuid
from collections import OrderedDict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import ray
from ray import cloudpickle
from ray.exceptions import RayTaskError

from distsim.engine.runtime import UnsendableError
from distsim.errors import DistsimError
from distsim.hosting.sending import dumps

SHARED_BYTES = 16_000_000  # larger arrays stay in the object store, read-only, and one copy serves a whole node
KEPT_OPEN = 2  # a job and its nominal twin

_opened: OrderedDict[str, Any] = OrderedDict()


@dataclass(frozen=True)
class ObjectHandle:
    """Names something that was put in the object store once. A process unpacks it once, too."""

    key: str
    reference: Any  # an ObjectRef; Ray leaves one alone that is inside another object

    @classmethod
    def of(cls, value: Any) -> "ObjectHandle":
        large: list[np.ndarray] = []
        packed = pack_with_code(value, large)
        return cls(uuid.uuid4().hex, ray.put((packed, large, list(sys.path))))

    def open(self) -> Any:
        if self.key not in _opened:
            packed, large, folders = ray.get(self.reference)
            sys.path += [folder for folder in folders if folder not in sys.path]
            _opened[self.key] = unpack_with_code(packed, large)
            while len(_opened) > KEPT_OPEN:
                _opened.popitem(last=False)
        _opened.move_to_end(self.key)
        return _opened[self.key]


def pack(value: Any) -> bytes:
    """Packs plain data. Tables go as Arrow streams, which are quick and leave out what was sliced off."""
    sink = io.BytesIO()
    pickler = pickle.Pickler(sink, protocol=5)
    pickler.dispatch_table = {**copyreg.dispatch_table, pa.Table: _as_stream}
    pickler.dump(value)
    return sink.getvalue()


def pack_with_code(value: Any, large: list[np.ndarray] | None = None) -> bytes:
    """Packs what may hold the user's functions. Their own modules go along, since a node may not have the files."""

    def keeps_in_band(buffer: pickle.PickleBuffer) -> bool:
        if large is None or buffer.raw().nbytes < SHARED_BYTES:
            return True
        large.append(np.frombuffer(buffer.raw(), np.uint8))
        return False

    with suppress(Exception):
        return dumps(value, cloudpickle, keeps_in_band, with_modules=True)
    # A module that holds a lock or an open file, say, has to be imported by the worker instead.
    if large:
        large.clear()
    try:
        return dumps(value, cloudpickle, keeps_in_band, with_modules=False)
    except Exception as error:
        raise UnsendableError(f"the problem cannot be sent to workers: {error}") from None


unpack = pickle.loads


def unpack_with_code(packed: bytes, large: Sequence[np.ndarray] = ()) -> Any:
    """Unpacks on a worker what `pack_with_code` made."""
    try:
        return pickle.loads(packed, buffers=large)
    except ImportError as error:
        raise UnsendableError(f"a worker cannot load the problem: {error}; install that on every node") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise UnsendableError(f"a worker cannot load the problem: {cause}; workers = 0 runs without any") from None


def reply(reference: Any) -> Any:
    """Gives the answer of a remote call, or raises its error as it was raised."""
    try:
        return ray.get(reference)
    except RayTaskError as wrapper:
        error = wrapper.cause
        remote_trace = str(wrapper)
    if not isinstance(error, DistsimError) and not hasattr(error, "__notes__"):
        error.add_note(f"Raised on a worker:\n{remote_trace}")
    raise error


def _as_stream(table: pa.Table) -> tuple[Any, tuple[bytes]]:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return _from_stream, (sink.getvalue().to_pybytes(),)


def _from_stream(stream: bytes) -> pa.Table:
    return pa.ipc.open_stream(stream).read_all()
