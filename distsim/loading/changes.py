"""The one way to change any key of a problem: for --set, cases, grids, a frontier's levels and what-ifs."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distsim.errors import InputError
from distsim.files.tables.cells.names import quoted
from distsim.loading.building import Keys, build_model, build_with_tables, refuse_code, with_starts_in
from distsim.loading.cases import BASE, Cases
from distsim.loading.overrides import as_texts, set_key
from distsim.loading.problem_file import load
from distsim.models import model_class
from distsim.problem.baseline import Baseline
from distsim.problem.goal import Goal
from distsim.problem.model import Model
from distsim.problem.problem import Parts, Problem
from distsim.problem.reading.inputs import is_built_in, moments_of
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.settings import Settings
from distsim.problem.trading import Trading


def with_keys(problem: Problem | str | Path, changes: Mapping[str, Any], allow_code: bool = False) -> Problem:
    """Gives the problem, or that of a file, with some "table.key" set. None puts a key back to its default."""
    if not isinstance(problem, Problem):
        return load(problem, changes, allow_code=allow_code)
    if not changes:
        return problem
    parts = problem.given_parts
    document = _document_of(parts, changes)
    if "model" in document and problem.synergies:
        document["model"]["synergies"] = problem.synergy_source or problem.synergies
    for key, value in changes.items():
        set_key(document, key, value)

    folder = Path(problem.source or ".").parent
    rules = Rules(**document["rules"])
    model = parts.model
    synergies = None
    if keys := document.get("model"):
        kind = keys.pop("kind")
        model_type = type(model) if kind == model.kind else model_class(kind)
        if not allow_code:
            refuse_code(model_type, [key for key in keys if f"model.{key}" in changes or "model.kind" in changes])
        model, synergies = build_model(model_type, keys, rules, folder)
    trading = build_with_tables(Trading, document.get("trading"), folder, parts.trading)
    schedule = build_with_tables(Schedule, document.get("schedule"), folder, parts.schedule)
    baseline = build_with_tables(Baseline, document.get("baseline"), folder, parts.baseline)
    search = Search(**document["search"])
    if "search.start" in changes:
        search = with_starts_in(folder, search)
    if "model" in document:  # its keys have the synergies, unless those were removed
        problem = problem.without_synergies()
    parts = Parts(model, rules, Goal(**document["goal"]), search, trading, schedule, baseline)
    changed = problem.with_parts(parts, synergies)
    changed.overrides = [*problem.overrides, *as_texts(changes)]
    return changed


def with_changes_noted(problem: Problem) -> Problem:
    """Adds to its `overrides` any change to the goal or the search of its file, so that a report repeats it."""
    if problem.source is None or problem.as_loaded is None:
        return problem
    goal, search = problem.as_loaded
    changes = _differences(goal, problem.given_parts.goal)
    # A report lists the keys of the search that are not at their defaults by itself.
    changes |= {key: value for key, value in _differences(search, problem.search).items() if _was_set(search, key)}
    changes.pop("search.seed", None)
    noted = copy.copy(problem)
    noted.overrides = list(dict.fromkeys([*problem.overrides, *as_texts(changes)]))
    return noted


def _differences(before: Settings, now: Settings) -> dict[str, Any]:
    earlier, later = before.given(), now.given()
    return {f"{now.table}.{key}": later.get(key) for key in earlier | later if earlier.get(key) != later.get(key)}


def _was_set(search: Search, key: str) -> bool:
    return key.removeprefix("search.") in search.given()


def problems_of_cases(problem: Problem, cases: Cases, allow_code: bool = False) -> dict[str, Problem]:
    """Gives the problem of each case, after that of the base."""
    problems = {BASE: problem}
    for name, keys in cases.items():
        try:
            problems[name] = with_keys(problem, keys, allow_code)
        except InputError as error:
            source = f"{problem.source}, " if problem.source else ""
            raise InputError(f"{source}case {quoted(name)}: {str(error).removeprefix('--set ')}") from None
    return problems


def _document_of(parts: Parts, changes: Mapping[str, Any]) -> Keys:
    """Gives the tables that a problem file would have. The model's is there only if it is to change."""
    document = {name: part.given() for name, part in parts._asdict().items() if name != "model" and part is not None}
    for key in changes:
        if key.startswith("model."):
            return document | {"model": _keys_of(parts.model, key)}
    return document


def _keys_of(model: Model, changing: str) -> Keys:
    is_edited = is_built_in(model) and moments_of(model) != model._inputs.moments
    if model._arguments.by_name is None or is_edited:
        raise InputError(
            f"{changing} cannot be varied, as this model was edited or unpickled after it was made; "
            "pass one Problem for each value"
        )
    return {"kind": getattr(model, "kind", None), **model._arguments.by_name}
