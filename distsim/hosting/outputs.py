"""Checking what a simulator returns, and turning it into named arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.caps import MAX_VALUE
from distsim.hosting.calls import VALUE, Fault, Outputs


class BadOutputs(Exception):
    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.cause)
        self.fault = fault


def outputs_of(answer: Any, shape: tuple[int, ...], item_ids: Sequence[str] = ()) -> Outputs:
    """Reads values of this shape, or a mapping, a named tuple or a data frame of them. Raises BadOutputs."""
    if hasattr(answer, "_asdict"):
        answer = answer._asdict()
    elif hasattr(answer, "columns") and not item_ids:
        answer = {name: answer[name] for name in answer.columns}
    if not isinstance(answer, Mapping):
        return {VALUE: _values(answer, shape, "", item_ids)}
    if not answer:
        raise BadOutputs(Fault("returned no outputs", is_lasting=True))
    return {str(name): _values(each, shape, f" as '{name}'", item_ids) for name, each in answer.items()}


def stacked(replications: Sequence[Outputs]) -> Outputs:
    """Joins the outputs of single replications, or of several calls."""
    names = replications[0].keys()
    for outputs in replications:
        if outputs.keys() != names:
            raise BadOutputs(renamed_outputs(list(names), list(outputs)))
    return {name: np.concatenate([np.atleast_1d(each[name]) for each in replications]) for name in names}


def renamed_outputs(before: Sequence[str], now: Sequence[str]) -> Fault:
    cause = f"returned the outputs {', '.join(now)} after {', '.join(before)}; return the same ones every time"
    return Fault(cause, is_lasting=True)


def _values(answer: Any, shape: tuple[int, ...], naming: str, item_ids: Sequence[str]) -> Floats:
    if answer is None:
        raise BadOutputs(Fault(f"returned None{naming}, not numbers"))
    try:
        values = np.array(answer, dtype=float)
    except (TypeError, ValueError):
        raise BadOutputs(Fault(f"returned a {type(answer).__name__}{naming}, not numbers", is_lasting=True)) from None
    if values.shape != shape:
        cause = f"returned the shape {values.shape}{naming}, not {shape}: {_wanted(shape, values.shape)}"
        raise BadOutputs(Fault(cause, is_lasting=True))
    is_usable = np.abs(values) <= MAX_VALUE
    if not is_usable.all():
        place = tuple(np.argwhere(~is_usable)[0])
        about = f" for the item '{item_ids[place[1]]}'" if item_ids else naming
        cause = f"returned {values[place]}{about}"
        if np.isfinite(values[place]):
            cause += " (too large for a variance; use a penalty nearer the other values)"
        raise BadOutputs(Fault(cause))
    return values


def _wanted(shape: tuple[int, ...], given: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return "one row for each run and one column for each item"
    if not shape:
        return "with each_run, one number for each output"
    if not given:
        return "one value for each run, as from numpy.full(runs, value) if it is certain"
    return "one value for each run"
