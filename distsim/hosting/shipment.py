"""A simulator packed for another process, which may be on a machine that has none of its files."""

import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import cloudpickle

from distsim.hosting.recipe import Recipe, file_of
from distsim.hosting.sending import dumps


class File(NamedTuple):
    content: bytes
    mode: int


@dataclass(frozen=True)
class Shipment:
    key: str  # no other shipment has it
    pickles: tuple[bytes, ...]  # of the recipe; the first that loads is used
    folder: Path
    import_path: tuple[str, ...]
    timeout: float | None
    each_run: bool
    files: dict[str, File]  # by their paths within the folder

    @classmethod
    def of(cls, recipe: Recipe) -> "Shipment":
        """Packs it for this machine. Raises whatever pickling does."""
        folder = recipe.folder or Path.cwd()
        import_path = tuple(os.path.abspath(entry) for entry in sys.path)
        return cls(uuid.uuid4().hex, _pickles(recipe), folder, import_path, recipe.timeout, recipe.each_run, {})

    def with_files(self, recipe: Recipe) -> "Shipment":
        """Adds what another machine needs."""
        paths = sorted(set(_files_to_send(recipe, self.folder)))
        files = {
            path.relative_to(self.folder).as_posix(): File(path.read_bytes(), path.stat().st_mode) for path in paths
        }
        return replace(self, files=files)

    def is_at_home(self) -> bool:
        """Whether this machine has the folder, with the very same files."""
        try:
            same = ((self.folder / name).read_bytes() == file.content for name, file in self.files.items())
            return self.folder.is_dir() and all(same)
        except OSError:
            return False

    def unpack_into(self, folder: Path) -> None:
        for name, file in self.files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content)
            path.chmod(file.mode & 0o777)


def files_under(path: Path) -> list[Path]:
    """Gives the file itself, or all the files of a folder."""
    return sorted(each for each in path.rglob("*") if each.is_file()) if path.is_dir() else [path]


def own_files(recipe: Recipe, folder: Path) -> Iterator[Path]:
    """Gives the files that the recipe names: its data, its code, and any in its command."""
    for name in recipe.files:
        yield from files_under(folder / name)
    for name in filter(None, [*map(file_of, recipe.named_code), *recipe.command]):
        if is_within_folder(name) and os.path.isfile(folder / name):
            yield folder / name


def is_within_folder(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


def _files_to_send(recipe: Recipe, folder: Path) -> Iterator[Path]:
    named = list(own_files(recipe, folder))
    yield from named
    if recipe.named_code or recipe.command:
        for home in {folder, *(path.parent for path in named if path.suffix == ".py")}:
            yield from _modules_in(home)


def _modules_in(folder: Path) -> Iterator[Path]:
    """Gives a folder's modules, and those of the folders in it. A virtual environment is left out."""
    for parent, folders, names in os.walk(folder):
        modules = [Path(parent, name) for name in names if name.endswith(".py")]
        if "pyvenv.cfg" in names or not (modules or parent == str(folder)):
            folders.clear()
            continue
        folders[:] = [name for name in folders if name.isidentifier()]
        yield from modules


def _pickles(recipe: Recipe) -> tuple[bytes, ...]:
    """A module that holds a lock or an open file, say, has to be imported by the other process instead."""
    by_value: tuple[bytes, ...] = ()
    with suppress(Exception):
        by_value = (dumps(recipe, cloudpickle, with_modules=True),)
    try:
        by_name = dumps(recipe, cloudpickle, with_modules=False)
    except Exception:
        if not by_value:
            raise
        return by_value
    return tuple(dict.fromkeys([*by_value, by_name]))
