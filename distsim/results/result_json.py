"""result.json: strict JSON, with a line for each key and each portfolio."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.records import FORMAT

NAME = "result.json"


def as_json(data: dict[str, Any]) -> str:
    lines = []
    for key, value in data.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            lines.append(f' "{key}": [\n  ' + ",\n  ".join(map(_line, value)) + "\n ]")
        else:
            lines.append(f' "{key}": {_line(value)}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_json(path: Path) -> dict[str, Any]:
    """The content of a saved result, given its file or its folder."""
    file = path / NAME if path.is_dir() else path
    try:
        data = json.loads(file.read_bytes())
    except FileNotFoundError:
        raise InputError(f"{path}: holds no saved result; give a folder that --out wrote") from None
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: is damaged, or is not a result: {error}") from None
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{file}: is not a result of distsim: it has no format number")
    if data["format"] > FORMAT:
        raise InputError(f"{file}: has format {data['format']}, but this distsim reads up to {FORMAT}; upgrade it")
    return data


def refuse_to_replace(folder: Path, is_same: Callable[[dict[str, Any]], bool]) -> None:
    """Raise InputError if the folder holds a result that `is_same` does not know, or cannot read."""
    if not (folder / NAME).exists():
        return
    with suppress(InputError, LookupError, TypeError, AttributeError):
        if is_same(read_json(folder)):
            return
    raise InputError(f"{folder}: holds another result; choose another folder, or in Python pass overwrite=True")


def _line(value: Any) -> str:
    try:
        return json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    """Without NumPy's types, and with null for what JSON has no number for."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)
