"""Replacing one of Ray's private names, or another attribute, for a while."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_MISSING = object()


@contextmanager
def replaced(holder: Any, name: str, value: Any) -> Iterator[None]:
    """Sets an attribute for the block, whether or not it was there before."""
    before = vars(holder).get(name, _MISSING)
    setattr(holder, name, value)
    try:
        yield
    finally:
        if before is _MISSING:
            delattr(holder, name)
        else:
            setattr(holder, name, before)


def do_nothing(*_: Any, **__: Any) -> None:
    pass
