"""The fingerprint that the first release saved: a hash of each attribute of the model. It must stay as it is.

Some attributes are derived, and another processor may round them differently, so not every difference is a change.
"""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from distsim.problem.model import Model
from distsim.problem.problem import Problem
from distsim.problem.reading.digest import attributes_of
from distsim.problem.reading.inputs import is_built_in
from distsim.problem.values.covariance import Covariance

_DEEPEST = 6
_MODEL_KEYS = """base_year block_runs calibrate cashflows conditioning correlation correlation_noise covariance
    dependence distribution distributions error error_correlation error_sd factors gamma history ids ignore items mean
    min_rate past percent pilot_runs prior prior_correlation prior_mean prior_sd rate requirements risks sd shrinkage
    simulate values volatility_noise window"""
_MOMENTS_FOLLOW = ("history", "cashflows", "ranges", "risks", "estimates", "distributions")  # from other attributes
_PLAIN_MOMENTS = ("norm", "uniform", "triang", "beta", "expon", "gamma", "t", "bernoulli", "binom", "poisson")


@dataclass(frozen=True)
class FirstFingerprint:
    parts: dict[str, str]  # without those that only repeat what others hold
    doubtful: list[str]  # parts that hold both what was read and what was derived from it
    later_keys: list[str]  # given to the model, and unknown to that release

    @classmethod
    def of(cls, problem: Problem) -> "FirstFingerprint":
        model = problem.model
        rules = problem.constraints
        held = attributes_of(model) | {"synergies": (problem.synergy_pairs, problem.synergy_values)}
        if model.kind in _MOMENTS_FOLLOW:
            derived = {"mean", "certain_value", "covariance"} - model._inputs.parts.keys()
            held = {name: value for name, value in held.items() if name not in derived}
        parts = {f"model.{name}": value for name, value in held.items()}
        parts |= {"items.bounds": (rules.floors, rules.ceilings), "items.costs": rules.costs}
        parts["items.groups"] = rules.group_of
        later = [key for key in model._inputs.parts if is_built_in(model) and key not in _MODEL_KEYS.split()]
        return cls(
            {name: _digest(value) for name, value in parts.items()},
            [f"model.{name}" for name, value in held.items() if _is_doubtful(model, name, value)],
            [f"model.{key}" for key in later],
        )

    def compared_with(self, saved: dict[str, str], settings: dict[str, Any]) -> tuple[list[str], list[str]]:
        """Names the parts that have changed since they were saved, and those that may have."""
        differing = [
            name for name, part in self.parts.items() if name not in settings and saved.get(name, part) != part
        ]
        doubtful = [name for name in differing if name in self.doubtful]
        return [name for name in differing if name not in doubtful] + self.later_keys, doubtful


def _is_doubtful(model: Model, name: str, value: Any) -> bool:
    """Sums in any order, matrix routines and special functions round by processor; + - × / and roots do not."""
    if name in ("covariance", "correlation", "evidence") and any("repaired" in line for line in model.notes.warnings):
        return True
    if model.kind == "moments":
        return name == "covariance" and not model.is_normal and "factors" in model._inputs.parts
    if model.kind == "estimates":
        return name == "evidence" and (
            "past" in model._inputs.parts or any(shape.standard is not None for shape in (value.prior, value.error))
        )
    if model.kind == "distributions" and name == "marginals":
        families = (getattr(each.distribution, "dist", None) for each in value)
        return any(getattr(family, "name", "") not in _PLAIN_MOMENTS for family in families)
    if is_built_in(model):
        return False
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return not np.array_equal(value.round(9), value)  # short decimals were typed, not computed
    return isinstance(value, Covariance)


def _digest(value: Any) -> str:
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
    return [type(value).__name__, *_parts(attributes_of(value))]
