"""A Gaussian process for figures that were simulated in blocks of common random numbers.

    figure(x, block) = f(x) + shift(block) + wobble_block(x) + noise

f and each wobble have one Matérn 3/2 kernel, with a scale for each item. So the noise of a difference within a block
may be anything from none, for near neighbours under good common random numbers, to that of two independent runs. The
last three terms shrink with the runs. This follows Pearce, Poloczek and Branke (2022).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky, lapack
from scipy.optimize import minimize

from distsim.core.arrays import Floats, Ints

# The parameters are logarithms: first these four, and then each item's squared scale.
REACH, SHIFT, WOBBLE, NOISE = range(4)  # the last three are variances a run, as shares of that of f
VARIANCES = [SHIFT, WOBBLE, NOISE]
BOUNDS = ((-9.0, 4.0), (-14.0, 9.0), (-14.0, 7.0), (-14.0, 7.0))
SCALE_BOUNDS = (-5.0, 5.0)
# Without a prior, a variance that has once gone to zero has no gradient to bring it back.
PRIOR_MEANS = (-1.0, -2.0, -4.0, -4.0)  # in units of the points' spread, and of their usual runs
PRIOR_SDS = (1.5, 2.0, 2.0, 2.0)
SCALE_PRIOR_SD = 1.0
JITTER = 1e-8
ROWS_AT_ONCE = 32  # of a kernel matrix, so that they stay in the processor's cache


class Observations(NamedTuple):
    features: Floats
    blocks: Ints
    runs: Floats
    figures: Floats


class GaussianProcess:
    """`parameters` are those of an earlier fit, or none. With `tuning_steps` they move to a higher likelihood."""

    def __init__(self, observations: Observations, parameters: list[float], tuning_steps: int) -> None:
        self.centre = float(observations.figures.mean())
        self.spread = float(observations.figures.std())
        is_flat = self.spread <= 1e-12 * abs(self.centre)
        scores = np.zeros(len(observations.runs)) if is_flat else (observations.figures - self.centre) / self.spread
        self._origin = observations.features.mean(axis=0)
        likelihood = Likelihood(observations._replace(features=observations.features - self._origin, figures=scores))
        self.parameters = np.array(parameters) if parameters else likelihood.prior_means
        if tuning_steps and not is_flat:
            self.parameters = likelihood.tuned(self.parameters, tuning_steps)

        self._scales = _scales_of(self.parameters)
        self._scaled = self._placed(observations.features)
        self._lower = likelihood.factor(self.parameters, matern(self._scaled, self._scaled))
        self._weights = cho_solve((self._lower, True), scores, check_finite=False)
        self._amplitude = self.spread * float(np.sqrt(max(scores @ self._weights, 0.0) / len(scores)))

    def mean(self, features: Floats) -> Floats:
        return self.centre + self.spread * (self._links(features) @ self._weights + self._weights.sum())

    def slopes(self, features: Floats) -> Floats:
        """Gives the gradient of the mean at one point."""
        offsets = self._placed(features) - self._scaled
        pulls = np.exp(-np.sqrt(np.einsum("ij,ij->i", offsets, offsets))) * self._weights
        return -self.spread * self._scales * (pulls @ offsets)

    def sd_of_differences(self, features: Floats, centre: Floats) -> Floats:
        """Gives the posterior standard deviation of f(x) - f(centre)."""
        links = self._links(features)
        links -= self._links(centre[None])
        known = blas.dtrsm(1.0, self._lower, links.T, lower=True, overwrite_b=True)
        prior = 2 - 2 * self._likeness(features, centre)
        return self._amplitude * np.sqrt(np.maximum(prior - np.einsum("ij,ij->j", known, known), 0.0))

    def noise_of_differences(self, features: Floats, centre: Floats) -> Floats:
        """Gives the variance of one run of figure(x) - figure(centre), within a block."""
        _, wobble, noise = np.exp(self.parameters[VARIANCES])
        return 2 * self._amplitude**2 * (noise + wobble * (1 - self._likeness(features, centre)))

    def _placed(self, features: Floats) -> Floats:
        return (features - self._origin) * self._scales

    def _links(self, features: Floats) -> Floats:
        return matern(self._placed(features), self._scaled)

    def _likeness(self, features: Floats, centre: Floats) -> Floats:
        return matern(self._placed(centre[None]), self._placed(features))[0]


class Likelihood:
    """The posterior of the parameters, for observations whose features and figures are centred."""

    def __init__(self, observations: Observations) -> None:
        self.features, blocks, self.runs, self.scores = observations
        self.pairs = np.nonzero(blocks[:, None] == blocks)  # of observations that share a block
        self.pair_shares = 1 / np.sqrt(self.runs[self.pairs[0]] * self.runs[self.pairs[1]])
        size = self.features.shape[1]
        self.bounds = [*BOUNDS, *[SCALE_BOUNDS] * size]
        self.prior_sds = np.append(PRIOR_SDS, np.full(size, SCALE_PRIOR_SD))
        means = np.append(PRIOR_MEANS, np.zeros(size))
        means[REACH] -= np.log(max((self.features**2).sum(axis=1).mean(), 1e-3))
        means[VARIANCES] += np.log(self.runs.mean())
        self.prior_means = np.clip(means, *np.array(self.bounds).T)

    def factor(self, parameters: Floats, kernel: Floats) -> Floats:
        """Turns the kernel matrix into the Cholesky factor of the covariance, whose constant term is f's level."""
        shift, wobble, noise = np.exp(parameters[VARIANCES])
        kernel[self.pairs] += self.pair_shares * (shift + wobble * kernel[self.pairs])
        kernel += 1
        kernel[np.diag_indices_from(kernel)] += noise / self.runs + JITTER * (1 + wobble)
        return cholesky(kernel.T, lower=True, overwrite_a=True, check_finite=False)

    def tuned(self, parameters: Floats, steps: int) -> Floats:
        options = {"maxiter": steps, "maxfun": 2 * steps}
        return minimize(self.misfit, parameters, jac=True, method="L-BFGS-B", bounds=self.bounds, options=options).x

    def misfit(self, parameters: Floats) -> tuple[float, Floats]:
        """Gives minus the log posterior, with the amplitude profiled out, and its gradient.

        With w = K⁻¹y, the likelihood's part of that is ½ tr(M dK), where M = K⁻¹ - n w wᵀ / yᵀw.
        """
        count = len(self.runs)
        scaled = self.features * _scales_of(parameters)
        decay = np.empty((count, count))
        kernel = matern(scaled, scaled, decay)
        kernel_of_pairs = kernel[self.pairs]
        lower = self.factor(parameters, kernel)
        weights = cho_solve((lower, True), self.scores, check_finite=False)
        fit = float(self.scores @ weights)
        misfit = count / 2 * np.log(fit) + np.log(np.diag(lower)).sum()

        # Only the lower triangle of M is filled in, so what is off the diagonal counts twice.
        inverse, _ = lapack.dpotri(lower, lower=True, overwrite_c=True)
        sensitivity = blas.dsyr(-count / fit, weights, lower=True, a=inverse, overwrite_a=True)
        rows, columns = self.pairs
        of_pairs = sensitivity[self.pairs] * self.pair_shares
        counted = of_pairs * np.where(rows == columns, 1, 2)
        shift, wobble, noise = np.exp(parameters[VARIANCES])
        by_variance = [
            shift * counted.sum(),
            wobble * (counted @ kernel_of_pairs),
            noise * (np.diag(sensitivity) / self.runs).sum(),
        ]
        sensitivity[self.pairs] += wobble * of_pairs
        sensitivity *= decay.T
        totals = sensitivity.sum(axis=0) + sensitivity.sum(axis=1)
        by_scale = 2 * np.einsum("ij,ij->j", sensitivity @ scaled, scaled) - totals @ scaled**2
        gradient = np.concatenate([[by_scale.sum()], by_variance, by_scale]) / 2

        surprises = (parameters - self.prior_means) / self.prior_sds
        return float(misfit + surprises @ surprises / 2), gradient + surprises / self.prior_sds


def _scales_of(parameters: Floats) -> Floats:
    return np.exp((parameters[REACH] + parameters[NOISE + 1 :]) / 2)


def matern(rows: Floats, columns: Floats, decay: Floats | None = None) -> Floats:
    """Gives (1 + r) exp(-r) for the distance r of each row from each column, and puts exp(-r) into any `decay`."""
    left = np.column_stack([-2 * rows, np.einsum("ij,ij->i", rows, rows), np.ones(len(rows))])
    right = np.column_stack([columns, np.ones(len(columns)), np.einsum("ij,ij->i", columns, columns)])
    kernel = left @ right.T
    for first in range(0, len(rows), ROWS_AT_ONCE):
        part = kernel[first : first + ROWS_AT_ONCE]
        np.sqrt(np.abs(part, out=part), out=part)
        falling = np.exp(-part)
        if decay is not None:
            decay[first : first + ROWS_AT_ONCE] = falling
        part += 1
        part *= falling
    return kernel
