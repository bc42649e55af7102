"""Pickling what holds a user's functions. Their own modules go along, since a node may not have the files."""

import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

_LIBRARIES = (*(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")), *site.getsitepackages())


def dumps_with_modules(
    value: Any, cloudpickle: ModuleType, keeps_in_band: Callable[[pickle.PickleBuffer], bool] | None = None
) -> bytes:
    """Pickles with the given `cloudpickle`, as Ray has a copy of its own that knows Ray's objects."""
    sent: list[ModuleType] = []

    class SendingModules(cloudpickle.CloudPickler):  # type: ignore[name-defined]
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, type | FunctionType | ModuleType):
                name = part.__name__ if isinstance(part, ModuleType) else part.__module__
                if _is_users_own(name) and name not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(sys.modules[name])
                    sent.append(sys.modules[name])
            return super().reducer_override(part)

    sink = io.BytesIO()
    try:
        SendingModules(sink, protocol=5, buffer_callback=keeps_in_band).dump(value)
    finally:
        for module in sent:
            cloudpickle.unregister_pickle_by_value(module)
    return sink.getvalue()


@cache
def _is_users_own(module_name: str | None) -> bool:
    if not module_name or module_name.partition(".")[0] in ("distsim", "actors", "__main__"):
        return False
    file = getattr(sys.modules.get(module_name), "__file__", None) or ""
    return file.endswith(".py") and not file.startswith(_LIBRARIES) and "site-packages" not in file
