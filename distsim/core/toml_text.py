"""Values written as a problem file, or --set, would have them."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np


def as_toml(value: Any) -> str:
    """None is written as nothing, which in --set removes a key."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        entries = [f"{as_toml(str(key))} = {as_toml(entry)}" for key, entry in value.items() if entry is not None]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    if isinstance(value, str | os.PathLike):
        # TOML has JSON's escapes, and asks for one more.
        return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else str(value)
