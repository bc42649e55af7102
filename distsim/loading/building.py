"""From the tables of a problem file, as plain keys and values, to the parts of a problem."""

import inspect
import os
from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from distsim.errors import InputError, suggestion
from distsim.files.tables import Source
from distsim.loading.cases import read_cases
from distsim.models import MODELS, model_class
from distsim.models.history import excluding
from distsim.problem.baseline import Baseline
from distsim.problem.goal import Goal
from distsim.problem.model import SHARED_KEYS, Model
from distsim.problem.problem import Parts, Problem
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.settings import TableSettings
from distsim.problem.trading import Trading
from distsim.problem.values.benchmark import TABLE_SUFFIXES, names_a_column

TABLES = Parts._fields
CASES = "cases"
SOURCE_KEYS = tuple(part.name for part in fields(Source))
READING_KEYS = tuple(key for key in SOURCE_KEYS if key not in ("file", "sheet"))
SHARED_TABLES = ("synergies", "benchmark", "cost_correlation")  # keys of any model that may name a table

Keys = dict[str, Any]


def build(document: Keys, folder: Path, allow_code: bool = False) -> Problem:
    """Builds a problem from the tables of its file. Paths are taken to be in `folder`."""
    for name, table in document.items():
        if name not in (*TABLES, CASES) or not isinstance(table, dict):
            hint = (
                suggestion(name, (*TABLES, CASES)) if isinstance(table, dict) else "; a key must stand under a [table]"
            )
            raise InputError(f"[{name}] is not a table of a problem file{hint}")
    rules = Rules(**document.get("rules", {}))
    goal = Goal(**document.get("goal", {}))
    search = with_starts_in(folder, Search(**document.get("search", {})))
    keys = dict(document.get("model", {}))
    if "kind" not in keys:
        raise InputError(f"[model] needs a kind: one of {', '.join(MODELS)}")
    kind = model_class(str(keys.pop("kind")))
    if not allow_code:
        refuse_code(kind, keys)
    model, synergies = build_model(kind, keys, rules, folder)
    trading = build_with_tables(Trading, document.get("trading"), folder)
    schedule = build_with_tables(Schedule, document.get("schedule"), folder)
    baseline = build_with_tables(Baseline, document.get("baseline"), folder)
    problem = Problem(
        model, rules, goal, search, synergies=synergies, trading=trading, schedule=schedule, baseline=baseline
    )
    problem.cases = read_cases(document.get(CASES, {}))
    return problem


def refuse_code(kind: type[Model], keys: Iterable[str]) -> None:
    """A problem file is data. One that names code is read only if the user allows that."""
    if named := [key for key in kind.code_keys if key in keys]:
        raise InputError(
            f"[model] {named[0]} names code, which would run with all your rights. If you trust this file and the "
            "code beside it, add --allow-code (in Python, allow_code=True)"
        )


def with_starts_in(folder: Path, search: Search) -> Search:
    """A start that names a file or a saved result is in the folder too. Any other text may be an id."""
    if any(map(names_a_table, search.start)):
        located = [
            each | {"file": str(folder / each["file"])} if names_a_table(each) else each for each in search.start
        ]
        search = search.replace(start=located)
    paths = {each: folder / Path(each).expanduser() for each in search.start if isinstance(each, str)}
    if not any(os.path.exists(path) or path.suffix in TABLE_SUFFIXES for path in paths.values()):
        return search
    return search.replace(start=[paths[each] if isinstance(each, str) else each for each in search.start])


def names_a_table(start: Any) -> bool:
    """Whether a start has the keys that name a table, as in { file = "book.xlsx", sheet = "Now" }."""
    return isinstance(start, dict) and isinstance(start.get("file"), str) and start.keys() <= set(SOURCE_KEYS)


def build_model(kind: type[Model], keys: Keys, rules: Rules, folder: Path) -> tuple[Model, Any]:
    """Gives the model, and any table of synergies among its keys."""
    keys = dict(keys)
    reading = _check_model_keys(kind, keys)
    for key in (*kind.table_keys, *SHARED_TABLES):
        if key in keys and not (key == "benchmark" and names_a_column(keys[key])):
            keys[key] = _located("model", key, keys[key], folder, reading)
    if "folder" in kind.code_keys:
        keys["folder"] = (folder / str(keys.get("folder", "."))).absolute()
    synergies = keys.pop("synergies", None)
    with excluding(rules.exclude):
        return kind(**keys), synergies


def build_with_tables(kind: type[TableSettings], keys: Keys | None, folder: Path, earlier: Any = None) -> Any:
    """Builds settings whose keys may name tables. A table that `earlier` settings have too stays as it is."""
    if keys is None:
        return None
    new = [key for key in kind.table_keys if key in keys and keys[key] is not getattr(earlier, key, None)]
    located = {key: _located(kind.table, key, keys[key], folder, reading={}) for key in new}
    return kind(**keys | located)


def unknown_key_in(message: str) -> str:
    """Gives the key that a message refuses as unknown, or an empty text if it is about something else."""
    _, _, rest = message.partition("has no key '")
    key, _, _ = rest.partition("'")
    return key


def _check_model_keys(kind: type[Model], keys: dict[str, Any]) -> dict[str, Any]:
    """Refuses unknown and missing keys, and takes out and gives those that say how to read the tables."""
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
    """Turns paths into sources beside the problem file, and lets numbers and inline tables pass."""
    if _is_inline(key, value):
        return value
    if isinstance(value, list) and value and all(isinstance(entry, str | Path | dict | Source) for entry in value):
        return [_located(table, key, entry, folder, reading) for entry in value]
    if isinstance(value, Source):
        return replace(value, **reading)
    if isinstance(value, str | Path):
        value = {"file": str(value)}
    return _source(table, key, value, folder, reading) if isinstance(value, dict) else value


def _is_inline(key: str, value: Any) -> bool:
    """Whether a value is a list of ids, amounts by id, or columns, and so names no file."""
    if isinstance(value, list):
        return key == "plan" or (key == "items" and all(map(names_a_column, value)))
    if not isinstance(value, dict):
        return False
    is_amounts = key in ("holdings", "benchmark", "plan", "means", "prices") and not isinstance(value.get("file"), str)
    is_columns = bool(value) and all(isinstance(entry, list) for entry in value.values())
    return is_amounts or is_columns


def _source(table: str, key: str, value: Keys, folder: Path, reading: Keys) -> Source:
    place = f"[{table}] {key}"
    for name in value:
        if name not in SOURCE_KEYS:
            raise InputError(f"{place} has no key '{name}'{suggestion(name, SOURCE_KEYS)}")
    if not isinstance(value.get("file"), str):
        raise InputError(f'{place} needs a file, as in {key} = {{ file = "book.xlsx", sheet = "Items" }}')
    return Source(**{**reading, **value, "file": folder / Path(value["file"]).expanduser()})
