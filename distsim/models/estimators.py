"""Estimates of means and covariances from recorded returns, with less error than the sample's own."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats

STILL = 1e-12  # returns that differ by less are one return, rounded
MOST_FACTORS = 10
_PENALTIES = np.logspace(-10, 4, 57)  # that a ridge regression tries, as multiples of the mean squared singular value


class CovarianceEstimate(NamedTuple):
    """The covariance is L Lᵀ + diag(own), with L = deviationsᵀ @ basis / √(periods - 1).

    Any other series of the same periods has loadings by the same formula. A number for `basis` is that times I.
    """

    basis: Floats | float
    own: Floats
    words: str = ""

    def loadings(self, deviations: Floats) -> Floats:
        scaled = deviations.T / np.sqrt(len(deviations) - 1)
        return scaled * self.basis if isinstance(self.basis, float) else scaled @ self.basis


def are_risky(returns: Floats) -> Bools:
    """Marks the assets that move. Cash is known to have no risk, so there is no estimate of it to improve."""
    return np.asarray(np.ptp(returns, axis=0) > STILL)


def sample_covariance(deviations: Floats) -> CovarianceEstimate:
    return CovarianceEstimate(1.0, np.zeros(deviations.shape[1]))


def ledoit_wolf(deviations: Floats) -> CovarianceEstimate:
    """Shrinks the sample covariance toward equal, unrelated risks of the same total."""
    is_risky = are_risky(deviations)
    risky = deviations if is_risky.all() else deviations[:, is_risky]
    intensity = ledoit_wolf_intensity(risky) if is_risky.any() else 0.0
    total_variance = np.square(deviations.T / np.sqrt(len(deviations) - 1)).sum()
    own = is_risky * intensity * total_variance / max(is_risky.sum(), 1)
    words = f"the covariance is shrunk {intensity:.1%} of the way to equal, unrelated risks"
    return CovarianceEstimate(float(np.sqrt(1 - intensity)), own, words)


def ledoit_wolf_intensity(deviations: Floats) -> float:
    """Gives the weight on a multiple of the identity that minimises expected error (Ledoit and Wolf, 2004)."""
    periods, assets = deviations.shape
    scaled = deviations / (np.abs(deviations).max() or 1.0)
    # Both Gram matrices have the same norm, so the smaller one serves.
    gram = scaled @ scaled.T if periods < assets else scaled.T @ scaled
    norm = np.square(gram / periods).sum()
    distance = norm - (np.trace(gram) / periods) ** 2 / assets
    error = (np.square(np.square(scaled).sum(axis=1)).mean() - norm) / periods
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0


def principal_factors(deviations: Floats, count: int | None = None) -> CovarianceEstimate:
    """Takes the leading principal components of the correlations. Each asset keeps the rest of its variance.

    By default, those whose eigenvalue is above (1 + √(assets / periods))², where noise ends (Marchenko and Pastur).
    """
    is_risky = are_risky(deviations)
    if not is_risky.any():
        return sample_covariance(deviations)
    freedom = len(deviations) - 1
    squares = np.square(deviations).sum(axis=0)
    series, roots, _ = np.linalg.svd(deviations[:, is_risky] / np.sqrt(squares[is_risky]), full_matrices=False)
    if not count:
        above_noise = int((roots > 1 + np.sqrt(is_risky.sum() / freedom)).sum())
        count = min(max(above_noise, 1), MOST_FACTORS)
    basis = series[:, :count]
    own = np.maximum(squares - np.square(deviations.T @ basis).sum(axis=1), 0.0) / freedom
    taken = basis.shape[1]
    factors = f"{taken} statistical factors" if taken > 1 else f"{taken} statistical factor"
    return CovarianceEstimate(basis, own, f"the covariance has {factors}")


def index_moments(estimate: CovarianceEstimate, deviations: Floats, index: Floats) -> tuple[Floats, float]:
    """Gives the assets' covariances with an index, and its variance. `index` holds deviations from its mean too.

    The index is its `replica` b plus a rest, so it shares each asset's own risk in proportion to b. A portfolio w then
    has own risk against it only in w - b, and none if it is the index.
    """

    def loadings_of(series: Floats) -> Floats:
        return estimate.loadings(series[:, None])[0]

    loadings = loadings_of(index)
    shared = estimate.loadings(deviations) @ loadings
    if not estimate.own.any():
        return shared, float(index.var(ddof=1))
    weights = replica(deviations, index)
    rest = index - deviations @ weights
    own_of_rest = max(rest.var(ddof=1) - np.square(loadings_of(rest)).sum(), 0.0)
    return shared + estimate.own * weights, float(loadings @ loadings + estimate.own @ weights**2 + own_of_rest)


def replica(deviations: Floats, index: Floats) -> Floats:
    """Gives the weights of the assets in an index, by ridge regression toward equal weights.

    The penalty is the one with the least generalised cross-validation error, so an exact fit is left exact.
    """
    is_risky = are_risky(deviations)
    weights = is_risky / is_risky.sum()
    missed = index - deviations @ weights
    freedom = len(deviations) - 1
    series, roots, mixes = np.linalg.svd(deviations[:, is_risky], full_matrices=False)
    series, roots, mixes = series[:, :freedom], roots[:freedom], mixes[:freedom]
    along = series.T @ missed
    beyond = np.square(missed - series @ along).sum()

    penalties = _PENALTIES[:, None] * np.square(roots).mean()
    unfitted = penalties / (roots**2 + penalties)  # the share of each component that a penalty leaves
    errors = (beyond + np.square(unfitted * along).sum(axis=1)) / (freedom - len(roots) + unfitted.sum(axis=1)) ** 2
    weights[is_risky] += (along * roots / (roots**2 + penalties[errors.argmin()])) @ mixes
    return weights


def james_stein(returns: Floats) -> tuple[Floats, float]:
    """Pulls the means toward their average, and says by what share (James and Stein's positive-part estimator, 1961).

    The share is (n - 3) / (n - 1) × the spread that sampling error alone would give the means, over their spread.
    """
    means = returns.mean(axis=0)
    is_risky = are_risky(returns)
    count = int(is_risky.sum())
    if count <= 3:
        return means, 0.0
    relative = returns[:, is_risky] - returns[:, is_risky].mean(axis=1, keepdims=True)
    offsets = relative.mean(axis=0)
    noise = relative.var(axis=0, ddof=1).sum() / len(returns)
    spread = float(offsets @ offsets)
    share = min((count - 3) / (count - 1) * noise / spread, 1.0) if spread else 0.0
    means[is_risky] = means[is_risky].mean() + (1 - share) * offsets
    return means, float(share)
