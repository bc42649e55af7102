"""Checking the keys that say how a simulator is run. Nothing here runs or imports the user's code."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.hosting.recipe import Code, FailurePolicy, Recipe, file_of
from distsim.hosting.shipment import files_under, is_within_folder
from distsim.problem.settings import choice_key, flag_key, number_key

ON_ERROR = ("stop", "skip")
MOST_RETRIES = 100
SHORTEST_TIMEOUT = 0.001  # seconds
MOST_BYTES = 1_000_000_000  # of the files that are sent to every node


def recipe_of(
    function_key: str,
    function: Any,
    command: Any = None,
    setup: Any = None,
    each_run: Any = False,
    files: Any = (),
    timeout: Any = None,
    folder: Path | None = None,
    item_ids: Sequence[str] = (),
) -> Recipe:
    """Names are looked up in `folder`, or else in the current one."""
    home = folder or Path.cwd()
    if (function is None) == (command is None):
        raise InputError(f"[model] a simulator needs either {function_key} or command, and not both")
    if command is not None and (setup is not None or each_run):
        raise InputError("[model] command takes neither setup nor each_run: the program is started once, and told runs")
    names_files = command is not None or isinstance(function, str) or isinstance(setup, str)
    return Recipe(
        function=None if function is None else _code(function_key, function, home),
        command=() if command is None else _command(command),
        setup=None if setup is None else _code("setup", setup, home),
        each_run=flag_key("each_run", each_run),
        folder=home.absolute() if names_files else None,
        files=_files(files, home),
        timeout=None if timeout is None else number_key("timeout", timeout, SHORTEST_TIMEOUT),
        item_ids=tuple(item_ids),
    )


def policy_of(retries: Any, on_error: Any) -> FailurePolicy:
    count = number_key("retries", retries, 0, MOST_RETRIES)
    if count % 1:
        raise InputError(f"[model] retries = {retries!r}: supply a whole number")
    return FailurePolicy(int(count), skips=choice_key("on_error", on_error, ON_ERROR) == "skip")


def _code(key: str, code: Any, folder: Path) -> Code:
    if callable(code):
        return code
    if not isinstance(code, str):
        raise InputError(f"[model] {key} must be a function, not a {type(code).__name__}")
    place, _, name = code.rpartition(":")
    file = file_of(code)
    if not _is_dotted_name(name) or not (file or _is_dotted_name(place)):
        raise InputError(f'[model] {key} = {code!r}: name a function, as "plant.py:simulate" or "package.module:name"')
    if file and not os.path.isfile(folder / file):
        raise InputError(f"[model] {key} = {code!r}: there is no file {folder / file}")
    return code


def _is_dotted_name(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def _command(command: Any) -> tuple[str, ...]:
    is_list = isinstance(command, list | tuple) and len(command) > 0
    if not is_list or not all(isinstance(each, str | os.PathLike | int | float) for each in command):
        raise InputError(
            f"[model] command = {command!r}: no shell reads it, so supply a list of the program and each argument, "
            'as in ["./plant", "--fast"]'
        )
    return tuple(map(str, command))


def _files(files: Any, folder: Path) -> tuple[str, ...]:
    listed = [files] if isinstance(files, str | os.PathLike) else files
    if not isinstance(listed, list | tuple) or not all(isinstance(each, str | os.PathLike) for each in listed):
        raise InputError(f'[model] files = {files!r}: supply a list of paths, as in ["demand.csv"]')
    names = tuple(_within(folder, Path(each)) for each in listed)
    size = sum(file.stat().st_size for name in names for file in files_under(folder / name))
    if size > MOST_BYTES:
        raise InputError(
            f"[model] files come to {size / 1e6:,.0f} MB, and at most {MOST_BYTES / 1e6:,.0f} MB are sent; put large "
            "ones where every node can read them, and leave them out of files"
        )
    return names


def _within(folder: Path, path: Path) -> str:
    if path.is_relative_to(folder.absolute()):
        path = path.relative_to(folder.absolute())
    if not is_within_folder(str(path)):
        raise InputError(f"[model] files: {path} is outside the simulator's folder, {folder}; move it into that")
    if not os.path.exists(folder / path):
        raise InputError(f"[model] files: there is no {folder / path}")
    return path.as_posix()
