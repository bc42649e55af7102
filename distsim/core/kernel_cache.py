"""Kernels' machine code on disk. A cache that is unwritable, full or damaged costs a compilation and a warning.

Numba's own cache raises in those cases, and would run damaged machine code, since it has no checksum.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from platformdirs import user_cache_path

CHECKSUM_BYTES = 32

_warnings: dict[str, str] = {}  # one of each kind


def take_cache_warnings() -> list[str]:
    """Gives what has gone wrong in this process since the last call."""
    return [_warnings.pop(kind) for kind in list(_warnings)]


class KernelCache(NullCache):
    """Keeps one file for each signature of one kernel. `stamp` changes whenever the kernel's source does."""

    def __init__(self, function: Callable[..., Any], stamp: str) -> None:
        self.function = function
        self.root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("distsim") / "kernels")
        self.folder = self.root / stamp

    def holds(self, signature: Any, context: Any) -> bool:
        return os.path.exists(self._path(signature, context.codegen()))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            saved = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum = saved[:CHECKSUM_BYTES]
        payload = saved[CHECKSUM_BYTES:]
        if checksum == hashlib.sha256(payload).digest():
            rtsys.initialize(context)  # all that loading needs of `context.refresh`, which imports the whole compiler
            with suppress(Exception):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        _warnings["damaged"] = f"the kernel cache in {self.root} was damaged, so kernels were compiled again"
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        path = self._path(signature, compiled.codegen)
        payload = dumps(compiled._reduce())
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
        except OSError as error:
            _warnings["unwritable"] = (
                f"the kernel cache in {self.root} cannot be written ({error.strerror or error}), so every run and "
                "worker compiles again; set NUMBA_CACHE_DIR to a folder that can be"
            )
            with suppress(OSError):
                draft.unlink()

    def _path(self, signature: Any, codegen: Any) -> Path:
        code = self.function.__code__
        enclosed = [cell.cell_contents for cell in self.function.__closure__ or ()]
        toolchain = (numba.__version__, sys.implementation.cache_tag, codegen.magic_tuple())
        key = repr((code.co_filename, code.co_firstlineno, enclosed, signature, toolchain))
        return self.folder / f"{self.function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"
