"""Writing a set of files so that a full disk or a crash destroys nothing that was there."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from distsim.errors import DistsimError, InputError

Writer = Callable[[BinaryIO], object]


class UnwrittenError(DistsimError):
    """Files could not be written. If they were a result's, `result` holds it, so that the answer is not lost."""

    result: Any = None


def write_together(folder: Path, writers: Mapping[str, Writer], result: Any = None) -> None:
    """Writes every file in full under a scratch name, and only then moves each to its place, in the order given."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: cannot be used as a folder: {cause}") from None
    drafts = {name: folder / f".{name}.{os.getpid()}.partial" for name in writers}
    try:
        for name, write in writers.items():
            with drafts[name].open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
        for name in drafts:
            _check_replaceable(folder / name)
        for name, draft in drafts.items():
            draft.replace(folder / name)
    except OSError as error:
        failure = UnwrittenError(f"{folder / name}: cannot be written: {error.strerror or error}")
        failure.result = result
        raise failure from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _check_replaceable(path: Path) -> None:
    """Windows refuses to move a file that a program such as Excel has open, even to its own name."""
    if path.is_dir():
        raise OSError("it is a folder")
    try:
        path.replace(path)
    except FileNotFoundError:
        pass
    except PermissionError as error:
        raise OSError(f"{error.strerror}; if another program has it open, close it there and try again") from None


def text_writer(text: str) -> Writer:
    return lambda file: file.write(text.encode("utf-8", "backslashreplace"))
