"""Hashes of a problem's inputs, part by part, so that a change can be named."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np

from distsim.problem.problem import Problem

_NOT_INPUTS = ("notes", "table")
_DEEPEST = 6


def fingerprint(problem: Problem) -> dict[str, str]:
    """The data behind the model and the rules. The keys of rules, goal and search are recorded as they are."""
    rules = problem.constraints
    parts = {f"model.{name}": value for name, value in inputs_of(problem.model).items()}
    parts["model.kind"] = problem.model.kind
    parts["model.synergies"] = (problem.synergy_pairs, problem.synergy_values)
    parts["items.bounds"] = (rules.floors, rules.ceilings)
    parts["items.costs"] = rules.costs
    parts["items.groups"] = rules.group_of
    return {name: digest(value) for name, value in sorted(parts.items())}


def inputs_of(holder: object) -> dict[str, Any]:
    """Public attributes, without those computed on demand."""
    return {
        name: value
        for name, value in vars(holder).items()
        if not name.startswith("_")
        and name not in _NOT_INPUTS
        and not isinstance(getattr(type(holder), name, None), cached_property)
    }


def digest(value: Any) -> str:
    hasher = hashlib.sha256()
    _feed(hasher, value, 0)
    return hasher.hexdigest()[:16]


def _feed(hasher: Any, value: Any, depth: int) -> None:
    if isinstance(value, np.ndarray) and value.dtype != object:
        hasher.update(repr(value.shape).encode())
        hasher.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
    elif value is None or isinstance(value, str | bytes | int | float | np.generic):
        hasher.update(repr(value).encode())
    elif depth < _DEEPEST:
        for part in _parts(value):
            _feed(hasher, part, depth + 1)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if hasattr(value, "__code__"):
        return [value.__code__.co_code, value.__code__.co_consts]
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
        return [value.dist.name, value.args, value.kwds]
    return [type(value).__name__, *_parts(inputs_of(value) if hasattr(value, "__dict__") else {})]
