"""A copy that is about to be changed."""

import copy
from functools import cached_property
from typing import TypeVar

Holder = TypeVar("Holder")


def forgetting(holder: Holder) -> Holder:
    """Gives a shallow copy, without what its cached properties have worked out."""
    changed = copy.copy(holder)
    for name in list(vars(changed)):
        if isinstance(getattr(type(holder), name, None), cached_property):
            delattr(changed, name)
    return changed
