"""An experiment's design, from a study file or from arguments: its problems read, and its grid laid out."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from distsim.errors import InputError, suggestion
from distsim.loading.building import TABLES
from distsim.loading.changes import with_keys
from distsim.loading.overrides import as_texts
from distsim.loading.problem_file import read_toml
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.studies.inner_labs import calls_simulator

KEYS = ("problems", "grid", "fixed", "seeds", "command", "points", "levels", "baseline", "replications")
COMMANDS = ("solve", "frontier")
DEFAULT_SEEDS = 10
PRESET = "search.preset"
MOST_CELLS = 1_000_000


@dataclass(frozen=True)
class Arm:
    """One problem under one setting. Arms that differ only in their search share the `problem` object."""

    name: str
    setting: str
    keys: dict[str, Any]  # of the grid
    problem: Problem
    search: Search
    instance: str  # equal for arms that ask the same question


@dataclass
class Design:
    problems: Any = None
    grid: Any = None
    fixed: Any = None
    seeds: Any = DEFAULT_SEEDS
    command: str = "solve"
    points: int | None = None
    levels: Any = None
    baseline: Any = None
    replications: int | None = None  # of the whole experiment
    source: Path | None = None
    options: list[str] | None = None  # with which the command repeats it
    arms: list[Arm] = field(default_factory=list)

    @classmethod
    def of(cls, path: str | Path | None, given: dict[str, Any], allow_code: bool = False) -> "Design":
        """Arguments take the place of the file's keys, except that `fixed` adds to the file's."""
        file = None if path is None else Path(path)
        if file and file.is_dir():
            file /= "study.toml"
        written = {} if file is None else _read(file)
        keys = written | {name: value for name, value in given.items() if value is not None}
        try:
            keys["fixed"] = _flat(written.get("fixed", {}), "fixed") | _flat(given.get("fixed") or {}, "fixed")
            for key in keys:
                if key not in KEYS:
                    raise InputError(f"a study has no key '{key}'{suggestion(key, KEYS)}")
            design = cls(**keys, source=file)
            design._lay_out(allow_code)
            design.options = _options(given, design.seeds)
        except InputError as error:
            raise InputError(f"{file}: {error}" if file else str(error)) from None
        return design

    @property
    def budget(self) -> int | None:
        """Gives the most replications of all the cells, if each has a budget."""
        budgets = [arm.search.replications for arm in self.arms if calls_simulator(arm.problem)]
        return len(self.seeds) * sum(filter(None, budgets)) if budgets and all(budgets) else None

    def _lay_out(self, allow_code: bool) -> None:
        if self.command not in COMMANDS:
            raise InputError(f"command = {self.command!r} is unknown{suggestion(str(self.command), COMMANDS)}")
        if self.command == "solve" and (self.points is not None or self.levels is not None):
            raise InputError("points and levels need command = 'frontier'")
        self.seeds = _seeds(self.seeds)
        problems = _named(self.problems)
        settings = _settings(self.grid)
        if (cells := len(self.seeds) * len(problems) * len(settings)) > MOST_CELLS:
            raise InputError(f"this study has {cells:,} cells, and the limit is {MOST_CELLS:,}")
        for name, source in problems.items():
            variants: dict[str, Problem] = {}
            for label, keys in settings.items():
                changes = self.fixed | keys
                others = {key: value for key, value in changes.items() if not _only_sets_search(key, value)}
                if (variant := _text(others)) not in variants:
                    variants[variant] = with_keys(source, others, allow_code)
                of_search = {key: value for key, value in changes.items() if key not in others}
                search = variants[variant].search.replace(**_under("search", of_search))
                instance = _text([name, {key: others[key] for key in others if not key.startswith("search.")}])
                self.arms.append(Arm(name, label, keys, variants[variant], search, instance))
        self.baseline = _baseline(self.baseline, settings)
        if self.replications is not None:
            self._share_replications(cells)

    def _share_replications(self, cells: int) -> None:
        """Every cell gets the same share, or its own budget if that is less."""
        if type(self.replications) is not int or self.replications < cells:
            raise InputError(
                f"replications = {self.replications!r}: the {cells:,} cells share them; supply at least so many"
            )
        share = self.replications // cells
        for at, arm in enumerate(self.arms):
            if calls_simulator(arm.problem):
                budget = min(arm.search.replications or share, share)
                self.arms[at] = replace(arm, search=arm.search.replace(replications=budget))


def _only_sets_search(key: str, value: Any) -> bool:
    """Not so a preset, which stands for other keys, a start, which may name a file, or a key that is removed."""
    is_removed = isinstance(value, str) and not value
    return key.startswith("search.") and key not in (PRESET, "search.start") and not is_removed


def _options(given: dict[str, Any], seeds: list[int]) -> list[str] | None:
    """Gives the command's options for these arguments, or None if it has none for some."""
    named = {name for name, value in given.items() if value is not None}
    are_seeds_in_a_row = seeds == list(range(seeds[0], seeds[0] + len(seeds)))
    if named - {"fixed", "seeds", "replications"} or ("seeds" in named and not are_seeds_in_a_row):
        return None
    words = [word for text in as_texts(_flat(given.get("fixed") or {}, "fixed")) for word in ("--set", text)]
    if "seeds" in named:
        words += ["--seed", str(seeds[0]), "--seeds", str(len(seeds))]
    if "replications" in named:
        words += ["--replications", str(given["replications"])]
    return words


def _read(file: Path) -> dict[str, Any]:
    keys = read_toml(file)
    if "model" in keys:
        raise InputError(f'{file}: is a problem file; a study names its problems, as in problems = ["{file.name}"]')

    def located(entry: Any) -> Any:
        return file.parent / Path(entry).expanduser() if isinstance(entry, str) else entry

    problems = keys.get("problems")
    if isinstance(problems, dict):
        keys["problems"] = {name: located(entry) for name, entry in problems.items()}
    else:
        keys["problems"] = list(map(located, problems)) if isinstance(problems, list) else located(problems)
    return keys | {"levels": located(keys.get("levels"))}


def _named(problems: Any) -> dict[str, Problem | Path]:
    if isinstance(problems, Mapping):
        names = list(map(str, problems))
        entries = list(problems.values())
    else:
        entries = list(problems) if isinstance(problems, list | tuple) else [problems]
        names = [_name(entry, number) for number, entry in enumerate(entries, 1)]
        names = [name if names.count(name) == 1 else f"{name} ({at})" for at, name in enumerate(names, 1)]
    if not entries or not all(isinstance(entry, Problem | str | Path) for entry in entries):
        raise InputError("problems: supply problem files or Problems, in a list or by name")
    return {name: each if isinstance(each, Problem) else Path(each) for name, each in zip(names, entries, strict=True)}


def _name(entry: Any, number: int) -> str:
    source = entry.source if isinstance(entry, Problem) else entry
    if not isinstance(source, str | Path):
        return f"problem {number}"
    path = Path(source).absolute()
    return path.parent.name if path.name == "problem.toml" else path.stem


def _seeds(seeds: Any) -> list[int]:
    seeds = seeds.tolist() if isinstance(seeds, np.ndarray | np.integer) else seeds
    listed = range(seeds) if type(seeds) is int else seeds
    if not isinstance(listed, range | list | tuple) or not 0 < len(listed[: MOST_CELLS + 1]) <= MOST_CELLS:
        raise InputError(f"seeds = {seeds!r}: supply how many, from 1 to {MOST_CELLS:,}, or a list of them")
    checked = list(listed) if type(seeds) is int else [Search(seed=seed).seed for seed in listed]
    if len(set(checked)) < len(checked):
        raise InputError("seeds: one is given twice, and would count as two independent runs")
    return checked


def _settings(grid: Any) -> dict[str, dict[str, Any]]:
    """Gives them by label. A grid is every combination of its keys' values; a list of grids is one after another."""
    settings = []
    for part in grid if grid and isinstance(grid, list | tuple) else [grid or {}]:
        choices = {key: _choices(key, values) for key, values in _flat(part, "grid").items()}
        if math.prod(map(len, choices.values())) > MOST_CELLS:
            raise InputError(f"grid: has more than {MOST_CELLS:,} combinations")
        settings += [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    return {_label(keys): keys for keys in settings}


def _choices(key: str, values: Any) -> Sequence[Any]:
    if not isinstance(values, list | tuple | range | np.ndarray):
        values = [values]
    if not len(values):
        raise InputError(f"grid: {key} has no values")
    return [value.tolist() if isinstance(value, np.ndarray | np.generic) else value for value in values]


def _flat(table: Any, place: str, prefix: str = "") -> dict[str, Any]:
    """Gives the keys as "table.key". One without a table is the search's."""
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: supply keys with their values, as in search.method")
    flat: dict[str, Any] = {}
    for name, value in table.items():
        key = f"{prefix}{name}"
        is_whole_table = place == "fixed" and "." in str(name)  # as with --set
        if isinstance(value, Mapping) and not is_whole_table:
            flat |= _flat(value, place, f"{key}.")
            continue
        key = key if "." in key else f"search.{key}"
        if (start := key.partition(".")[0]) not in TABLES:
            raise InputError(f"{place}: {key} starts with no table of a problem{suggestion(start, TABLES)}")
        if key == "search.seed":
            raise InputError(f"{place}: give seeds with the key 'seeds'")
        flat[key] = value
    return flat


def _baseline(baseline: Any, settings: dict[str, dict[str, Any]]) -> str:
    """Names the first setting that has the keys given."""
    if isinstance(baseline, str) and baseline in settings:
        return baseline
    wanted = _flat(baseline or {}, "baseline")
    for label, keys in settings.items():
        if all(key in keys and keys[key] == value for key, value in wanted.items()):
            return label
    raise InputError(f"baseline: no setting of the grid has {_label(wanted)}")


def _under(table: str, changes: dict[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(f"{table}."): value for key, value in changes.items() if key.startswith(f"{table}.")}


def _label(keys: dict[str, Any]) -> str:
    words = (f"{key.removeprefix('search.')}={_text(value)}" for key, value in keys.items())
    return ", ".join(words) or "default"


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)
