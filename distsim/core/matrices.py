"""Square roots and correlations of covariance matrices."""

import numpy as np

from distsim.core.arrays import Floats

ROUNDING = 1e-14  # an eigenvalue below this share of the largest counts as 0


def square_root(matrix: Floats) -> Floats:
    """Gives a matrix L with L Lᵀ equal to a covariance, which may be singular."""
    try:
        return np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
    except np.linalg.LinAlgError:
        scale, correlation = standardise(matrix)
        values, vectors = np.linalg.eigh(correlation)
        values = np.where(values > ROUNDING * values[-1], values, 0.0)
        return scale[:, None] * vectors * np.sqrt(values)


def standardise(matrix: Floats) -> tuple[Floats, Floats]:
    """Gives the standard deviations and correlations; a riskless item is correlated with nothing."""
    scale = np.sqrt(np.maximum(matrix.diagonal(), 0.0))
    divisor = np.where(scale > 0, scale, 1.0)
    correlation = matrix / divisor / divisor[:, None]
    np.fill_diagonal(correlation, 1.0)
    return scale, correlation
