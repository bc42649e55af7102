"""Problem files: TOML with the tables model, rules, goal, search, trading and schedule; or a workbook of those."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsim.errors import InputError
from distsim.files.problem_workbook import is_workbook
from distsim.loading.building import build
from distsim.loading.overrides import as_texts, parse_override, set_key
from distsim.problem.problem import Problem

if TYPE_CHECKING:
    from distsim.loading.settings_sheet import SettingsSheet

MAX_BYTES = 50_000_000


def load(path: str | Path, overrides: Iterable[str] | Mapping[str, Any] = ()) -> Problem:
    """Read a problem file or workbook.

    `overrides` are "table.key=value" texts, or a mapping from "table.key" to values.
    """
    path, document, sheet = _read(path)
    if isinstance(overrides, Mapping):
        changes = dict(overrides)
        texts = as_texts(changes)
    else:
        texts = [overrides] if isinstance(overrides, str) else list(overrides)
        changes = dict(map(parse_override, texts))
    for key, value in changes.items():
        set_key(document, key, value)
    try:
        problem = build(document, path.parent)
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
