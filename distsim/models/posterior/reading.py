"""From the items table and the model's keys to checked evidence."""

from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables import Notes
from distsim.models.posterior.past import PriorFit
from distsim.models.posterior.shapes import POSITIVE, Shape, read_shape
from distsim.problem.items import Items
from distsim.problem.model import number_key

_MEANINGS = {
    "prior_mean": "the mean value of projects like these",
    "prior_sd": "the standard deviation of value among projects like these",
    "error_sd": "the standard deviation of an estimate's error",
}


def read_shapes(prior: Any, error: Any, notes: Notes) -> tuple[Shape, Shape]:
    prior_shape = read_shape("prior", prior)
    if error is None and prior_shape.name == "lognormal":
        notes.tell("the prior is log-normal, so the errors are too: each multiplies its value by a factor of mean 1")
        error = "lognormal"
    error_shape = read_shape("error", "normal" if error is None else error)
    if error_shape.name == "gamma" and error_shape.standard is None:
        raise InputError("[model] error: 'gamma' needs its shape; supply error = { name = \"gamma\", a = ... }")
    if error_shape.mean and abs(error_shape.mean) > 1e-9 * (error_shape.sd or 0.0):
        notes.warn(
            f"the error distribution has mean {error_shape.mean:.4g} and is moved to mean 0, as estimates are taken "
            "to be unbiased; subtract a known bias from the estimates"
        )
    return prior_shape, error_shape


def read_numbers(
    items: Items, keys: dict[str, Any], prior: Shape, error: Shape, fit: PriorFit | None
) -> dict[str, Floats]:
    """Takes each number from the item's own cell, else the key, else the fit to the past, else the distribution."""
    estimate = items.numbers("estimate")
    items.check_one_unit("estimate", *_MEANINGS)
    if error.name == "lognormal":
        items.require(estimate > 0, "estimate", "log-normal errors need an estimate above 0; or set error = 'normal'")
    fallbacks: dict[str, Any] = {"prior_mean": prior.mean, "prior_sd": prior.sd, "error_sd": error.sd}
    if fit is not None:
        error_sd = fit.error_sd * estimate if error.name == "lognormal" else fit.error_sd
        fallbacks = {"prior_mean": fit.prior_mean, "prior_sd": fit.prior_sd, "error_sd": error_sd}
    numbers = {name: _column(items, name, keys[name], fallback) for name, fallback in fallbacks.items()}
    if (prior.name in POSITIVE and prior.standard is None) or error.name == "lognormal":
        cause = "supply a mean above 0, as log-normal and gamma values are positive"
        items.require(numbers["prior_mean"] > 0, "prior_mean", cause)
    return {"estimate": estimate, **numbers}


def _column(items: Items, name: str, key: Any, fallback: Any) -> Floats:
    if key is not None:
        fallback = number_key(name, key, -np.inf if name == "prior_mean" else 0)
    if fallback is None and not items.has(name):
        raise InputError(
            f"[model] {name} is missing: supply {_MEANINGS[name]}, as the key {name} or a column of that name, "
            "or give `past`, a table of earlier estimates and outcomes"
        )
    cells = items.numbers(name, np.nan)
    values = cells if fallback is None else np.where(np.isnan(cells), fallback, cells)
    items.require(~np.isnan(values), name, f"the cell is empty; supply {_MEANINGS[name]}, here or as the key {name}")
    if name != "prior_mean":
        items.require(values >= 0, name, "a standard deviation cannot be negative; supply 0 or more")
    return values
