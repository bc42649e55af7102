"""The covariance of item values, held densely or as factors so that large problems need no n × n matrix."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.caps import MAX_DENSE_ITEMS
from distsim.core.matrices import standardise
from distsim.errors import InputError
from distsim.files.tables import Notes

EXACT = 1e-10  # eigenvalues this far below zero are the arithmetic's own error
ROUNDING = 2e-3  # a repair may move a correlation by this much: the error of three printed decimals
CULPRITS = 3  # items that a refusal names


class Covariance(ABC):
    @abstractmethod
    def diagonal(self) -> Floats: ...

    @abstractmethod
    def block(self, rows: Ints, columns: Ints) -> Floats:
        """Gives the entries for these items, as a new array."""

    def rows(self, rows: Ints) -> Floats:
        """Gives the covariances of these items with every item."""
        return self.block(rows, np.arange(len(self.diagonal())))

    def dense(self) -> Floats:
        """Gives the whole matrix. Do not write to it."""
        size = len(self.diagonal())
        refuse_too_dense(size)
        return self.rows(np.arange(size))

    def factors(self) -> tuple[Floats, Floats] | None:
        """Gives loadings L and own variances d with covariance L Lᵀ + diag(d), where it is held that way."""
        return None

    def variance(self, items: Ints, weights: Floats) -> float:
        return max(float(weights @ self.block(items, items) @ weights), 0.0)


class DenseCovariance(Covariance):
    def __init__(self, matrix: Floats) -> None:
        self.matrix = np.ascontiguousarray(matrix, dtype=float)

    def diagonal(self) -> Floats:
        return self.matrix.diagonal()

    def block(self, rows: Ints, columns: Ints) -> Floats:
        return self.matrix[rows[:, None], columns]

    def rows(self, rows: Ints) -> Floats:
        return self.matrix[rows]

    def dense(self) -> Floats:
        return self.matrix


class FactorCovariance(Covariance):
    """Loadings (items × factors, possibly none) on independent unit factors, plus each item's own variance."""

    def __init__(self, loadings: Floats, own: Floats | None = None) -> None:
        self.loadings = np.ascontiguousarray(loadings, dtype=float)
        self.own = np.zeros(len(loadings)) if own is None else np.ascontiguousarray(own, dtype=float)
        self._diagonal = np.einsum("ij,ij->i", self.loadings, self.loadings) + self.own

    @classmethod
    def independent(cls, variances: Floats) -> "FactorCovariance":
        return cls(np.zeros((len(variances), 0)), variances)

    def diagonal(self) -> Floats:
        return self._diagonal

    def block(self, rows: Ints, columns: Ints) -> Floats:
        block = self.loadings[rows] @ self.loadings[columns].T
        _, at_row, at_column = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)
        block[at_row, at_column] += self.own[rows[at_row]]
        return block

    def rows(self, rows: Ints) -> Floats:
        block = self.loadings[rows] @ self.loadings.T
        block[np.arange(len(rows)), rows] += self.own[rows]
        return block

    def factors(self) -> tuple[Floats, Floats]:
        return self.loadings, self.own

    def variance(self, items: Ints, weights: Floats) -> float:
        exposure = weights @ self.loadings[items]
        return float(exposure @ exposure + weights**2 @ self.own[items])


def refuse_too_dense(size: int) -> None:
    if size > MAX_DENSE_ITEMS:
        raise InputError(
            f"this problem needs a full matrix over {size:,} items, and the limit is {MAX_DENSE_ITEMS:,}; "
            "describe the dependence with factors, or use fewer items"
        )


def semi_definite(matrix: Floats, ids: Sequence[str], origin: str, notes: Notes) -> Floats:
    """Refuses a matrix that is not positive semi-definite, but repairs a fault of rounding size, with a warning."""
    diagonal = matrix.diagonal()
    if (diagonal < 0).any():
        at = int(np.argmin(diagonal))
        raise InputError(f"{origin}: the variance of '{ids[at]}' is {diagonal[at]:g}; it cannot be negative")
    riskless = np.flatnonzero((diagonal == 0) & matrix.any(axis=1))
    if len(riskless):
        raise InputError(
            f"{origin}: not positive semi-definite: '{ids[riskless[0]]}' has no variance, yet has a covariance"
        )
    scale, correlation = standardise(matrix)
    try:
        np.linalg.cholesky(correlation + EXACT * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return _repaired(correlation, ids, origin, notes) * scale * scale[:, None]
    return matrix


def _repaired(correlation: Floats, ids: Sequence[str], origin: str, notes: Notes) -> Floats:
    values, vectors = np.linalg.eigh(correlation)
    _, repaired = standardise((vectors * np.maximum(values, 0.0)) @ vectors.T)
    change = float(np.abs(repaired - correlation).max())
    if change > ROUNDING:
        most_involved = np.argsort(-np.abs(vectors[:, 0]))[:CULPRITS]
        culprits = ", ".join(f"'{ids[at]}'" for at in most_involved)
        raise InputError(
            f"{origin}: not positive semi-definite: as correlations, its smallest eigenvalue is "
            f"{values[0]:.3g}, so some mix would have a negative variance. Check the entries for {culprits}"
        )
    notes.warnings.append(
        f"{origin}: not quite positive semi-definite, as after rounding; "
        f"repaired by moving no correlation more than {change:.1e}"
    )
    return (repaired + repaired.T) / 2
