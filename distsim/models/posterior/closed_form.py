"""Bayes' rule where it has a closed form: normal values and errors, or log-normal ones."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.matrices import standardise
from distsim.errors import listing
from distsim.files.tables import Notes
from distsim.models.posterior.beliefs import Lognormal, Normal
from distsim.models.posterior.evidence import Evidence, is_diagonal
from distsim.models.posterior.shapes import log_moments
from distsim.problem.values.covariance import Covariance, DenseCovariance, FactorCovariance
from distsim.problem.values.dependence import scaled

SINGULAR = 1e-12  # as an eigenvalue of a correlation matrix
SAFELY_REGULAR = 1e3 * SINGULAR
UNEXPLAINED = 1e-6  # the share of an estimate's scale that may be left over, as rounding


def normal_belief(evidence: Evidence, notes: Notes) -> Normal:
    """Gives the posterior, which is exact for normal inputs, and the best linear estimate for others."""
    prior = Normal(evidence.prior_mean, scaled(evidence.prior_correlation, evidence.prior_sd))
    return _checked(prior, evidence.estimate, scaled(evidence.error_correlation, evidence.error_sd), evidence, notes)


def lognormal_belief(evidence: Evidence, notes: Notes) -> Lognormal:
    centre, spread = log_moments(evidence.prior_mean, evidence.prior_sd)
    error_centre, error_spread = log_moments(1.0, evidence.error_sd / evidence.estimate)
    prior = Normal(centre, scaled(evidence.prior_correlation, spread))
    observed = np.log(evidence.estimate) - error_centre
    return Lognormal(_checked(prior, observed, scaled(evidence.error_correlation, error_spread), evidence, notes))


def update(prior: Normal, observed: Floats, error: Covariance) -> tuple[Normal, Floats]:
    """Gives the posterior, and the part of each observation that neither the prior nor the errors allow."""
    surprise = observed - prior.mean
    if is_diagonal(prior.covariance) and is_diagonal(error):
        total = prior.covariance.diagonal() + error.diagonal()
        trust = prior.covariance.diagonal() / np.where(total > 0, total, 1.0)
        posterior = Normal(prior.mean + trust * surprise, FactorCovariance.independent(trust * error.diagonal()))
        return posterior, np.where(total > 0, 0.0, surprise)
    spread = prior.covariance.dense()
    noise = error.dense()
    solved = _solve(spread + noise, np.column_stack([surprise, noise]))
    # P (P + E)⁻¹ E equals P - P (P + E)⁻¹ P, and loses no digits when the errors are small.
    matrix = spread @ solved[:, 1:]
    is_uncertain = matrix.diagonal() > SINGULAR * np.minimum(spread.diagonal(), noise.diagonal())
    matrix = (matrix + matrix.T) / 2 * np.outer(is_uncertain, is_uncertain)
    posterior = Normal(prior.mean + spread @ solved[:, 0], DenseCovariance(matrix))
    return posterior, surprise - (spread + noise) @ solved[:, 0]


def _checked(prior: Normal, observed: Floats, error: Covariance, evidence: Evidence, notes: Notes) -> Normal:
    posterior, unexplained = update(prior, observed, error)
    scale = np.abs(observed) + np.abs(prior.mean) + np.sqrt(prior.covariance.diagonal() + error.diagonal())
    odd = np.flatnonzero(np.abs(unexplained) > UNEXPLAINED * scale)
    if len(odd):
        notes.warn(
            f"the estimates of {listing(evidence.ids[item] for item in odd)} cannot arise from this prior and these "
            "errors (perfect correlation or no spread in both); the nearest estimates that can are used"
        )
    return posterior


def _solve(matrix: Floats, sides: Floats) -> Floats:
    """Solves matrix @ x = sides, by least squares where perfect correlation or a zero spread makes it singular."""
    scale, correlation = standardise(matrix)
    inverse_scale = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)[:, None]
    try:
        np.linalg.cholesky(correlation - SAFELY_REGULAR * np.eye(len(scale)))  # only to see whether it fails
        return inverse_scale * np.linalg.solve(correlation, inverse_scale * sides)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(correlation)
        kept = values > SINGULAR * values[-1]
        return inverse_scale * ((vectors[:, kept] / values[kept]) @ (vectors[:, kept].T @ (inverse_scale * sides)))
