"""Noting what a model is made from, while its constructor reads it. No model needs code of its own for this."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

from distsim.files.tables import Source
from distsim.files.tables.recording import recording
from distsim.problem.reading.digest import digest


@dataclass(frozen=True)
class Inputs:
    """A hash of each argument. Those at their default are left out, so that a model can gain keys."""

    parts: dict[str, str]
    moments: str = ""  # as the constructor left them, to notice an edit; never compared across machines


@dataclass(frozen=True)
class Arguments:
    """What a model was made from, by name, so that it can be made again with one key changed."""

    by_name: dict[str, Any] | None = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """The arguments may be large, so they stay behind when the model is sent to workers."""
        return Arguments, ()


def noting_inputs(constructor: Callable[..., None]) -> Callable[..., None]:
    signature = inspect.signature(constructor)

    @wraps(constructor)
    def noting(model: Any, *arguments: Any, **keys: Any) -> None:
        with recording() as tables:
            constructor(model, *arguments, **keys)
        parts = {}
        _self, *given = signature.bind(model, *arguments, **keys).arguments.items()
        for name, value in given:
            default = signature.parameters[name].default
            if value is default or (isinstance(value, str | int | float) and value == default):
                continue
            if name in model.keys_beside_the_answer:
                continue
            may_be_path = id(value) not in tables and (name in model.table_keys or not is_built_in(model))
            # An OR-Library file, or one that a user's model reads in its own way.
            if may_be_path and (file := _file_at(value)):
                value = file.read_bytes().replace(b"\r\n", b"\n")
            parts[name] = digest(value, tables)
        model._inputs = Inputs(parts, moments_of(model) if is_built_in(model) else "")

    return noting


def is_built_in(model: object) -> bool:
    return type(model).__module__.startswith("distsim.")


def moments_of(model: Any) -> str:
    return digest([model.mean, model.covariance.diagonal()])


def _file_at(value: Any) -> Path | None:
    if isinstance(value, Source):
        value = value.file
    if not isinstance(value, str | os.PathLike):
        return None
    path = os.path.expanduser(value)
    return Path(path) if os.path.isfile(path) else None
