"""Pickling what holds a user's functions. Their own modules go along, since a node may not have the files."""

import io
import os
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

_CachedFunction: type[Any] = type(cache(len))


def dumps(
    value: Any,
    cloudpickle: ModuleType,
    keeps_in_band: Callable[[pickle.PickleBuffer], bool] | None = None,
    *,
    with_modules: bool,
) -> bytes:
    """Pickles with the given `cloudpickle`, as Ray has a copy of its own that knows Ray's objects.

    A script's code always goes along. Without `with_modules`, the other process imports the user's modules.
    """
    sent: list[ModuleType] = []

    def is_sent(module_name: str | None) -> bool:
        return with_modules and _is_users_own(module_name)

    class SendingCode(cloudpickle.CloudPickler):  # type: ignore[name-defined]
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, type | FunctionType | ModuleType):
                name = part.__name__ if isinstance(part, ModuleType) else part.__module__
                if is_sent(name) and name not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(sys.modules[name])
                    sent.append(sys.modules[name])
            elif isinstance(part, _CachedFunction) and (_has_no_import(part) or is_sent(part.__module__)):
                # Left to itself, it is pickled as a name to look up.
                return _with_empty_cache, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    sink = io.BytesIO()
    try:
        SendingCode(sink, protocol=5, buffer_callback=keeps_in_band).dump(value)
    finally:
        for module in sent:
            cloudpickle.unregister_pickle_by_value(module)
    return sink.getvalue()


def _has_no_import(cached: Any) -> bool:
    return cached.__module__ == "__main__" or "<" in getattr(cached, "__qualname__", "<unnamed>")


def _with_empty_cache(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


@cache
def _is_users_own(module_name: str | None) -> bool:
    if not module_name or module_name.partition(".")[0] in ("distsim", "actors", "__main__"):
        return False
    file = getattr(sys.modules.get(module_name), "__file__", None) or ""
    if not file.endswith(".py") or "site-packages" in file:
        return False
    folders = {*Path(file).parents, *Path(file).resolve().parents}
    return folders.isdisjoint(_library_folders())


@cache
def _library_folders() -> set[Path]:
    """Gives each as it is named and as it really is, since Homebrew's Python names them through a link."""
    names = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    names += [os.path.dirname(os.__file__), *site.getsitepackages()]
    return {Path(name) for name in names} | {Path(name).resolve() for name in names}
