"""A hash of a value by what it holds, never by the name of a class, an attribute or a file."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from numbers import Real
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from distsim.core.arrays import Words
from distsim.files.tables import Source, Table
from distsim.files.tables.recording import Recorded, contents

_DEEPEST = 8  # levels of nesting, which also ends any cycle
_DROPPED_BITS = 28  # of 52, which leaves seven digits


def digest(value: Any, tables: Recorded | None = None, is_derived: bool = False) -> str:
    """Hashes a value. `tables` stand for the objects that they were read from.

    Derived floats are rounded first, as their last bits depend on the processor.
    """
    hasher = hashlib.sha256()

    def feed(value: Any, depth: int, is_derived: bool) -> None:
        if tables and id(value) in tables:
            _, value = tables[id(value)]
        value = _plain(value)
        if isinstance(value, np.ndarray):
            bits = value.reshape(-1).view(np.uint64)
            if is_derived:
                bits = _rounded(bits)
            hasher.update(repr(value.shape).encode())
            hasher.update(bits.data)
        elif value is None or isinstance(value, str | bytes):
            hasher.update(repr(value).encode())
        elif depth < _DEEPEST:
            are_parts_derived = not isinstance(value, Table) and (is_derived or callable(value))
            for part in _parts(value):
                feed(part, depth + 1, are_parts_derived)
            hasher.update(b";")

    feed(value, 0, is_derived)
    return hasher.hexdigest()[:16]


def attributes_of(holder: object) -> dict[str, Any]:
    """Gives the public attributes, but not those computed on demand, the reader's notes or the items' table."""
    return {
        name: value
        for name, value in getattr(holder, "__dict__", {}).items()
        if not name.startswith("_")
        and name not in ("notes", "table")
        and not isinstance(getattr(type(holder), name, None), cached_property)
    }


def _rounded(bits: Words) -> Words:
    half = np.uint64(1 << (_DROPPED_BITS - 1))
    return (bits + half) >> np.uint64(_DROPPED_BITS)


def _plain(value: Any) -> Any:
    """Makes numbers of any type an array of floats, and texts one text, so that neither is hashed one by one."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind not in "biuf":
        value = value.tolist()
    kinds = set(map(type, value)) if isinstance(value, list | tuple) else {type(value)}
    if isinstance(value, np.ndarray) or all(issubclass(kind, Real | np.bool_) for kind in kinds):
        return np.ascontiguousarray(value, dtype=float)
    return "\0".join(value) if kinds == {str} and not isinstance(value, str) else value


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, Table):
        return contents(value)
    if isinstance(value, Source | os.PathLike):
        return []
    if isinstance(value, Mapping):
        return [list(value), *value.values()]
    if isinstance(value, list | tuple | range):
        return value
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if hasattr(value, "__array__"):  # a series or a frame
        return [np.asarray(value), list(value.keys()) if hasattr(value, "keys") else None]
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
        return [value.dist, value.args, value.kwds]
    if hasattr(value, "ppf"):  # its family, which may be made from data
        return [getattr(value, name, None) for name in ("name", "xk", "pk", "_histogram")]
    if hasattr(value, "icdf"):  # SciPy's newer distributions keep their parameters private
        return [str(value)]
    if callable(value) or isinstance(value, CodeType):
        return _code_of(value)
    return attributes_of(value).values()


def _code_of(value: Any) -> list[Any]:
    """Gives a function's code, and the floats and arrays that it takes from outside. Integers may be counters."""
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if not isinstance(value, FunctionType):  # a method, a compiled function, or an object that can be called
        inner = getattr(value, "__func__", None) or getattr(value, "__wrapped__", None) or type(value).__call__
        return [getattr(inner, "__code__", None), *attributes_of(getattr(value, "__self__", value)).values()]
    outside = [value.__globals__.get(name) for name in value.__code__.co_names]
    with suppress(ValueError):  # a variable that is not yet assigned
        outside += [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, *(each for each in outside if isinstance(each, float | np.ndarray))]
