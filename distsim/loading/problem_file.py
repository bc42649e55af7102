"""Problem files: TOML with the tables model, rules, goal, search, trading and schedule; or a workbook of those."""

import inspect
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsim.errors import InputError, suggestion
from distsim.files.problem_workbook import is_workbook
from distsim.files.tables import Source
from distsim.models import MODELS, model_class
from distsim.models.history import excluding
from distsim.problem.goal import Goal
from distsim.problem.model import SHARED_KEYS, Model
from distsim.problem.problem import Problem
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.trading import Trading
from distsim.problem.values.benchmark import names_a_column

if TYPE_CHECKING:
    from distsim.loading.settings_sheet import SettingsSheet

TABLES = ("model", "rules", "goal", "search", "trading", "schedule")
MAX_BYTES = 50_000_000
SOURCE_KEYS = tuple(part.name for part in fields(Source))
READING_KEYS = tuple(key for key in SOURCE_KEYS if key not in ("file", "sheet"))


def load(path: str | Path, overrides: Iterable[str] | Mapping[str, Any] = ()) -> Problem:
    """Read a problem file or workbook.

    `overrides` are "table.key=value" texts, or a mapping from "table.key" to values.
    """
    path, document, sheet = _read(path)
    if isinstance(overrides, Mapping):
        changes = dict(overrides)
        texts = [f"{key}={_as_toml(value)}" for key, value in changes.items()]
    else:
        texts = [overrides] if isinstance(overrides, str) else list(overrides)
        changes = dict(map(parse_override, texts))
    for key, value in changes.items():
        _override(document, key, value)
    try:
        problem = _build(document, path.parent)
    except InputError as error:
        if not str(error).startswith("["):
            raise
        place = _overridden(str(error), changes)
        place = (
            f"{path}, with --set {place}" if place else sheet.place(str(error)) if sheet else _place(path, str(error))
        )
        raise InputError(f"{place}: {error}") from None
    problem.notes.warnings += sheet.notes.warnings if sheet else []
    problem.source, problem.overrides = str(path), texts
    return problem


def load_with_gaps(path: str | Path, overrides: Iterable[str] = ()) -> Problem:
    """For a backtest, whose assets need share no dates."""
    file, document, _ = _read(path)
    model = document.get("model")
    is_history = isinstance(model, dict) and model.get("kind") == "history"
    problem = load(file, [*overrides, *["model.common_dates=false"] * is_history])
    problem.overrides = list(overrides)
    return problem


def _read(path: str | Path) -> tuple[Path, dict[str, Any], "SettingsSheet | None"]:
    file = Path(path) / "problem.toml" if Path(path).is_dir() else Path(path)
    if not is_workbook(file):
        return file, read_toml(file), None
    from distsim.loading.settings_sheet import SettingsSheet

    sheet = SettingsSheet(file)
    return file, sheet.document, sheet


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(_text(path))
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if "escape" in str(error).lower() or "hex value" in str(error):
            hint = "; write a path with / or in 'single quotes'"
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: larger than {MAX_BYTES // 10**6} MB, so not a TOML file of settings")
        raw = path.read_bytes()
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None


def _build(document: dict[str, Any], folder: Path) -> Problem:
    for name, table in document.items():
        if name not in TABLES or not isinstance(table, dict):
            hint = suggestion(name, TABLES) if isinstance(table, dict) else "; a key must stand under a [table]"
            raise InputError(f"[{name}] is not a table of a problem file{hint}")
    rules, goal = Rules(**document.get("rules", {})), Goal(**document.get("goal", {}))
    search = Search(**document.get("search", {}))
    keys = dict(document.get("model", {}))
    if "kind" not in keys:
        raise InputError(f"[model] needs a kind: one of {', '.join(MODELS)}")
    kind = model_class(str(keys.pop("kind")))
    reading = _check_model_keys(kind, keys)
    for key in (*kind.table_keys, "synergies", "benchmark", "cost_correlation"):
        if key in keys and not (key == "benchmark" and names_a_column(keys[key])):
            keys[key] = _located("model", key, keys[key], folder, reading)
    synergies = keys.pop("synergies", None)
    with excluding(rules.exclude):
        model = kind(**keys)
    trading, schedule = (_with_tables(kind, document, folder) for kind in (Trading, Schedule))
    return Problem(model, rules, goal, search, synergies=synergies, trading=trading, schedule=schedule)


def _with_tables(kind: type[Trading | Schedule], document: dict[str, Any], folder: Path) -> Any:
    if (keys := document.get(kind.table)) is None:
        return None
    return kind(
        **keys | {key: _located(kind.table, key, keys[key], folder, {}) for key in kind.table_keys if key in keys}
    )


def _check_model_keys(kind: type[Model], keys: dict[str, Any]) -> dict[str, Any]:
    """Refuse unknown and missing keys, and take out those that say how to read the tables."""
    parameters = inspect.signature(kind).parameters
    known = [*parameters, *READING_KEYS, "synergies", *SHARED_KEYS]
    for key in keys:
        if key not in known:
            raise InputError(f"[model] of kind '{kind.kind}' has no key '{key}'{suggestion(key, known)}")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in keys:
            raise InputError(f"[model] of kind '{kind.kind}' needs the key '{name}'")
    return {key: keys.pop(key) for key in READING_KEYS if key in keys and key not in parameters}


def _located(table: str, key: str, value: Any, folder: Path, reading: dict[str, Any]) -> Any:
    """Paths become sources beside the problem file; numbers and inline columns pass through."""
    place = f"[{table}] {key}"
    if key == "items" and isinstance(value, list) and all(map(names_a_column, value)):
        return value  # ids
    if key in ("holdings", "benchmark") and isinstance(value, dict) and not isinstance(value.get("file", 0), str):
        return value  # amounts by id
    if isinstance(value, list) and value and all(isinstance(entry, str | dict) for entry in value):
        return [_located(table, key, entry, folder, reading) for entry in value]
    if isinstance(value, str):
        value = {"file": value}
    if not isinstance(value, dict) or (value and all(isinstance(entry, list) for entry in value.values())):
        return value
    for name in value:
        if name not in SOURCE_KEYS:
            raise InputError(f"{place} has no key '{name}'{suggestion(name, SOURCE_KEYS)}")
    if not isinstance(value.get("file"), str):
        raise InputError(f'{place} needs a file, as in {key} = {{ file = "book.xlsx", sheet = "Items" }}')
    return Source(**{**reading, **value, "file": folder / Path(value["file"]).expanduser()})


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


def _override(document: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.split(".")
    if not parents or parents[0] not in TABLES:
        raise InputError(f"--set {key}: start with the table, one of {', '.join(TABLES)}")
    table = document
    for name in parents:
        if isinstance(table.get(name), str) and parents[0] in ("model", "trading", "schedule"):
            table[name] = {"file": table[name]}
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"--set {key}: '{name}' is not a table")
    if value is None or value == "":
        table.pop(last, None)
    else:
        table[last] = value


def _as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_as_toml(str(key))} = {_as_toml(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return "" if value is None else str(value).lower()


def _subject(message: str) -> tuple[str, list[str]]:
    """The table of a message about "[table] key", and the words that may be its key."""
    table = message[1:].partition("]")[0].partition(".")[0]
    if message.startswith("[rules.limits "):
        return table, ["limits"]
    unknown = message.partition("has no key '")[2].partition("'")[0]
    return table, list(filter(None, (unknown, message.partition("] ")[2].split(" ")[0].split(".")[0].rstrip(":"))))


def _overridden(message: str, changes: Mapping[str, Any]) -> str | None:
    table, words = _subject(message)
    return next((f"{table}.{word}" for word in words if f"{table}.{word}" in changes), None)


def _place(path: Path, message: str) -> str:
    """The line of the first key that the message names."""
    table, words = _subject(message)
    if limit := re.match(r"\[rules\.limits (\d+)\]", message):
        headers = [at for at, line in enumerate(_text(path).splitlines(), 1) if line.strip().startswith("[[")]
        if len(headers) >= int(limit[1]):
            return f"{path}, line {headers[int(limit[1]) - 1]}"
    lines, current = {}, ""
    for number, line in enumerate(_text(path).splitlines(), 1):
        if line.strip().startswith("[") and "=" not in line:
            current = line.strip(" \t[").partition("]")[0].partition(".")[0]
        elif current == table:
            lines[line.partition("=")[0].strip()] = number
    return next((f"{path}, line {lines[word]}" for word in words if word in lines), str(path))
