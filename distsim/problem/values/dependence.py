"""Correlations as users give them, and joint normal draws with a given covariance."""

from collections.abc import Callable
from numbers import Real

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.matrices import square_root
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, origin_of, read_matrix
from distsim.problem.items import Items
from distsim.problem.settings import number_key
from distsim.problem.values.covariance import (
    Covariance,
    DenseCovariance,
    FactorCovariance,
    refuse_too_dense,
    semi_definite,
)

ROUNDING = 1e-6  # by which a given correlation may pass 1
EXACT = 1e-12  # the arithmetic's own error
MOST_ROOTED = 200  # items, up to which a square root of their covariance is used even where there are factors

Sampler = Callable[[np.random.Generator, int], Floats]


def read_correlation(data: TableLike | float | None, key: str, items: Items, notes: Notes) -> Covariance:
    """Reads a table, one number for every pair, or None for independence, as a covariance of unit variances."""
    size = len(items)
    if data is None:
        return FactorCovariance.independent(np.ones(size))
    if isinstance(data, Real):
        return _common_correlation(number_key(key, data, -1, 1), key, size)
    _, matrix = read_matrix(data, key, notes, items.ids)
    return checked_correlation(matrix, origin_of(data, key), items, notes)


def checked_correlation(matrix: Floats, origin: str, items: Items, notes: Notes) -> Covariance:
    wrong = np.flatnonzero(np.abs(matrix.diagonal() - 1) > ROUNDING)
    if len(wrong):
        raise InputError(
            f"{origin}: the correlation of '{items.ids[wrong[0]]}' with itself is {matrix[wrong[0], wrong[0]]:g}, "
            "not 1; if these are covariances, give them as `covariance`"
        )
    beyond = np.argwhere(np.abs(matrix) > 1 + ROUNDING)
    if len(beyond):
        row, column = beyond[0]
        raise InputError(
            f"{origin}: the correlation of '{items.ids[row]}' and '{items.ids[column]}' is "
            f"{matrix[row, column]:g}, outside -1 to 1"
        )
    matrix = np.clip(matrix, -1, 1)
    np.fill_diagonal(matrix, 1.0)
    return DenseCovariance(semi_definite(matrix, items.ids, origin, notes))


def _common_correlation(value: float, key: str, size: int) -> Covariance:
    if value >= 0:
        factors = 1 if value > 0 else 0
        return FactorCovariance(np.full((size, factors), np.sqrt(value)), np.full(size, 1 - value))
    if value * (size - 1) < -1 - EXACT:
        raise InputError(
            f"[model] {key} = {value:g}: {size} items cannot all be correlated at that; "
            f"the limit is -1/{size - 1} = {-1 / (size - 1):.4g}"
        )
    refuse_too_dense(size)
    return DenseCovariance(np.full((size, size), value) + (1 - value) * np.eye(size))


def scaled(covariance: Covariance, scale: Floats) -> Covariance:
    """Gives the covariance after multiplying each item by its scale, as a correlation by standard deviations."""
    if (factors := covariance.factors()) is not None:
        loadings, own = factors
        return FactorCovariance(loadings * scale[:, None], own * scale**2)
    return DenseCovariance(covariance.dense() * np.outer(scale, scale))


def normal_sampler(covariance: Covariance, items: Ints) -> Sampler:
    """Draws with zero mean, as runs × items, by whichever of factors and a square root needs fewer numbers."""
    factors = covariance.factors()
    if factors is None or (factors[0].shape[1] > 0 and len(items) <= MOST_ROOTED):
        root = square_root(covariance.block(items, items)).T
        return lambda rng, runs: rng.standard_normal((runs, len(items))) @ root
    all_loadings, own_variances = factors
    loadings = all_loadings[items].T
    own = np.sqrt(own_variances[items])

    def draw(rng: np.random.Generator, runs: int) -> Floats:
        values = rng.standard_normal((runs, len(items))) * own
        if len(loadings):
            values += rng.standard_normal((runs, len(loadings))) @ loadings
        return values

    return draw


def normal_portfolio_sampler(mean: Floats, covariance: Covariance, items: Ints, weights: Floats) -> Sampler:
    """Draws normal portfolios × runs. They are jointly normal, so one number a portfolio and run is enough."""
    if (factors := covariance.factors()) is not None:
        loadings, own = factors
        exposure = weights @ loadings[items]
        joint = exposure @ exposure.T + (weights * own[items]) @ weights.T
    else:
        joint = weights @ covariance.block(items, items) @ weights.T
    root = square_root(joint)
    centre = (weights @ mean[items])[:, None]
    return lambda rng, runs: root @ rng.standard_normal((len(weights), runs)) + centre
