"""Problem files: TOML with the tables model, rules, goal, search and so on; or a workbook of those."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distsim.errors import InputError
from distsim.files.problem_workbook import is_workbook
from distsim.loading.building import build, unknown_key_in
from distsim.loading.overrides import as_texts, parse_override, set_key
from distsim.problem.problem import Problem

if TYPE_CHECKING:
    from distsim.loading.settings_sheet import SettingsSheet

MAX_BYTES = 50_000_000
LIMIT_HEADING = re.compile(r"\[(?P<table>rules|goal)\.(?P<key>limits|output_limits) (?P<number>\d+)\]")


def load(path: str | Path, overrides: Iterable[str] | Mapping[str, Any] = (), *, allow_code: bool = False) -> Problem:
    """Reads a problem file or workbook.

    Args:
        path: The file, or a folder that holds problem.toml.
        overrides: Texts of the form "table.key=value", or a mapping from "table.key" to values.
        allow_code: Whether the file may name a simulator's code, which is then run.

    Example:
        >>> ds.load("instances/moments", {"rules.max_items": 5}).rules.max_items
        5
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
        problem = build(document, path.parent, allow_code)
    except InputError as error:
        message = str(error)
        if not message.startswith("["):  # it is about a table of data, and names its own place
            raise
        if overridden := _overridden(message, changes):
            place = f"{path}, with --set {overridden}"
        else:
            place = sheet.place(message) if sheet else _place(path, message)
        raise InputError(f"{place}: {message}") from None
    if sheet:
        problem.notes.warnings += sheet.notes.warnings
    problem.source = str(path)
    problem.overrides = texts
    problem.as_loaded = problem.given_parts.goal, problem.search
    return problem


def load_with_gaps(path: str | Path, overrides: Iterable[str] = (), *, allow_code: bool = False) -> Problem:
    """Reads a problem for a backtest, whose assets need share no dates."""
    file, document, _ = _read(path)
    model = document.get("model")
    texts = list(overrides)
    if isinstance(model, dict) and model.get("kind") == "history":
        texts.append("model.common_dates=false")
    problem = load(file, texts, allow_code=allow_code)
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
        is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None


def _subject(message: str) -> tuple[str, list[str]]:
    """Gives the table of a message about "[table] key", and the words that may be its key."""
    table = _table_in(message.removeprefix("["))
    if limit := LIMIT_HEADING.match(message):
        return table, [limit["key"]]
    _, _, rest = message.partition("] ")
    first_word = re.split("[ .]", rest)[0].rstrip(":")
    return table, list(filter(None, (unknown_key_in(message), first_word)))


def _table_in(heading: str) -> str:
    """Gives the outermost table of a heading that has lost its opening bracket, such as "rules.groups]"."""
    return re.split(r"[\].]", heading)[0]


def _overridden(message: str, changes: Mapping[str, Any]) -> str | None:
    """Gives the key that the message is about, if that is one of the changes."""
    table, words = _subject(message)
    return next((f"{table}.{word}" for word in words if f"{table}.{word}" in changes), None)


def _place(path: Path, message: str) -> str:
    """Names the file, with the line of the first key that the message names if it is there."""
    lines = _text(path).splitlines()
    if limit := LIMIT_HEADING.match(message):
        count = int(limit["number"])
        headings = [number for number, line in enumerate(lines, 1) if line.strip().startswith(f"[[{limit['table']}")]
        if len(headings) >= count:
            return f"{path}, line {headings[count - 1]}"
    table, words = _subject(message)
    numbers = _lines_of_keys(lines, table)
    return next((f"{path}, line {numbers[word]}" for word in words if word in numbers), str(path))


def _lines_of_keys(lines: list[str], table: str) -> dict[str, int]:
    numbers = {}
    current = ""
    for number, line in enumerate(lines, 1):
        if line.strip().startswith("[") and "=" not in line:
            current = _table_in(line.strip(" \t["))
        elif current == table:
            key, _, _ = line.partition("=")
            numbers[key.strip()] = number
    return numbers
