"""Keys named as "table.key": read from --set, and set in the tables of a problem."""

import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from distsim.core.toml_text import as_toml
from distsim.errors import InputError, suggestion
from distsim.files.tables import Source
from distsim.loading.building import TABLES, Keys
from distsim.loading.keys import SETTINGS

NEARLY_SAME = 0.75  # as difflib scores two names
WITH_FILES = ("model", "trading", "schedule", "baseline")
BY_RESOURCE = ("escalation", "budget_factor")  # keys whose one number gives way to numbers by name
NUMBERED = ("limits", "output_limits")  # lists whose entries are named by number, as in rules.limits.1.max


def set_key(document: Keys, key: str, value: Any) -> None:
    """Sets a dotted key, or removes it for None or "". Tables on the way to it are copied, as others may share them."""
    *parents, last = key.split(".")
    if not parents or parents[0] not in TABLES:
        raise InputError(f"--set {key}: start with the table, one of {', '.join(TABLES)}")
    table = document
    for name in parents:
        inner = table.get(name)
        if inner is None and name in NUMBERED:
            inner = []
        if inner is None or (name in BY_RESOURCE and not isinstance(inner, dict)):
            inner = {}
        if isinstance(inner, list | tuple) and name in NUMBERED:
            _set_in_numbered(table, name, key, value)
            return
        if parents[0] in WITH_FILES:
            inner = _as_keys_of_file(inner)
        if not isinstance(inner, dict):
            raise InputError(f"--set {key}: '{name}' is not a table")
        table[name] = dict(inner)
        table = table[name]
    if value is None or (isinstance(value, str) and not value):
        if last not in table:
            _refuse_misspelt(key, table)
        table.pop(last, None)
    else:
        table[last] = value


def _refuse_misspelt(key: str, table: Keys) -> None:
    """Removing a key that is not set is harmless, unless another was meant."""
    parent, _, last = key.rpartition(".")
    if parent in SETTINGS:
        known = list(SETTINGS[parent].model_fields)
        if last not in known:
            raise InputError(f"--set {key}: [{parent}] has no key '{last}'{suggestion(last, known)}")
    elif meant := get_close_matches(last.casefold(), list(table), cutoff=NEARLY_SAME):
        raise InputError(f"--set {key}: there is no '{last}' to remove{suggestion(last, meant)}")


def _set_in_numbered(table: Keys, name: str, key: str, value: Any) -> None:
    number, _, inner_key = key.partition(f".{name}.")[2].partition(".")
    entries = list(table.get(name) or ())
    if number == str(len(entries) + 1):
        entries.append({})
    if not (number.isdecimal() and 1 <= int(number) <= len(entries) and inner_key):
        raise InputError(
            f"--set {key}: name an entry and its key, as in {name}.1.max. There are {len(entries)}, "
            "and the next number adds one"
        )
    holder = {"rules": entries[int(number) - 1]}
    set_key(holder, f"rules.{inner_key}", value)
    entries[int(number) - 1] = holder["rules"]
    table[name] = entries


def as_texts(changes: Mapping[str, Any]) -> list[str]:
    """Writes changes as --set takes them."""
    return [f"{key}={as_toml(value)}" for key, value in changes.items()]


def _as_keys_of_file(value: Any) -> Any:
    """Turns a path or a source into a table of keys, so that one more can be set in it."""
    if isinstance(value, Source):
        located = str(Path(value.file).expanduser().absolute())  # or it would be put beside the problem file again
        return {key: each for key, each in vars(value).items() if each is not None} | {"file": located}
    return {"file": str(value)} if isinstance(value, str | Path) else value


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write it as table.key=value")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.strip().startswith(("[", "{", '"', "'")):
            raise InputError(f"--set {text}: the value is not valid TOML: {error}") from None
        return key.strip(), value.strip()  # shells strip the quotes from a word
