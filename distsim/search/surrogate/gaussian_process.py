"""A Gaussian process for figures that were simulated in blocks of common random numbers.

    figure(x, block) = f(x) + shift(block) + g_block(x) + noise

f and each g have one Matérn 3/2 kernel, with a scale for each item. So the noise of a difference within a block may be
anything from none, for near neighbours under good common random numbers, to that of two independent runs. The last
three terms shrink with the runs. This follows Pearce, Poloczek and Branke (2022).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack
from scipy.optimize import minimize

from distsim.core.arrays import Floats, Ints
from distsim.search.surrogate import tuning

# The kernel's parameters are logarithms: first these four, and then each item's scale.
REACH, SHIFT, WOBBLE, NOISE = range(4)  # the last three are variances a run, as shares of that of f
PRIOR_MEANS = (-1.0, -2.0, -4.0, -4.0)  # in units of the points' spread, and of their usual runs
PRIOR_SDS = (1.5, 2.0, 2.0, 2.0)
BOUNDS = ((-9.0, 4.0), (-14.0, 9.0), (-14.0, 7.0), (-14.0, 7.0))
SCALE_BOUNDS = (-5.0, 5.0)
JITTER = 1e-8


class Observations(NamedTuple):
    features: Floats
    blocks: Ints
    runs: Floats
    figures: Floats


class GaussianProcess:
    """`parameters` are those of an earlier fit, or none. With `tuning_steps` they move to a higher likelihood."""

    def __init__(self, observations: Observations, parameters: list[float], tuning_steps: int) -> None:
        self._origin = observations.features.mean(axis=0)
        self._features = observations.features - self._origin
        self._shares_block = (observations.blocks[:, None] == observations.blocks) / np.sqrt(
            np.outer(observations.runs, observations.runs)
        )
        self._runs = observations.runs
        self.centre = float(observations.figures.mean())
        self.spread = float(observations.figures.std())
        is_flat = self.spread <= 1e-12 * abs(self.centre)
        self._scores = np.zeros(len(self._runs)) if is_flat else (observations.figures - self.centre) / self.spread

        self._prior_means = self._first_parameters()
        self.parameters = np.array(parameters) if parameters else self._prior_means
        if tuning_steps and not is_flat:
            self._tune(tuning_steps)
        self._scales = _scales_of(self.parameters)
        self._scaled = self._features * self._scales
        lower = self._factor(self.parameters, _matern(_distances(self._scaled, self._scaled)))
        self._whitening, _ = lapack.dtrtri(lower, lower=True)
        self._weights = cho_solve((lower, True), self._scores, check_finite=False)
        self._amplitude = self.spread * float(np.sqrt(max(self._scores @ self._weights, 0.0) / len(self._runs)))

    def mean(self, features: Floats) -> Floats:
        return self.centre + self.spread * (self._links(features) @ self._weights + self._weights.sum())

    def slopes(self, features: Floats) -> Floats:
        """Gives the gradient of the mean at one point."""
        offsets = self._placed(features) - self._scaled
        pulls = np.exp(-np.sqrt((offsets**2).sum(axis=1))) * self._weights
        return -self.spread * self._scales * (pulls @ offsets)

    def sd_of_differences(self, features: Floats, centre: Floats) -> Floats:
        """Gives the posterior standard deviation of f(x) - f(centre)."""
        known = (self._links(features) - self._links(centre[None])) @ self._whitening.T
        prior = 2 - 2 * self._likeness(features, centre)
        return self._amplitude * np.sqrt(np.maximum(prior - (known**2).sum(axis=1), 0.0))

    def noise_of_differences(self, features: Floats, centre: Floats) -> Floats:
        """Gives the variance of one run of figure(x) - figure(centre), within a block."""
        wobble, noise = np.exp(self.parameters[[WOBBLE, NOISE]])
        return 2 * self._amplitude**2 * (noise + wobble * (1 - self._likeness(features, centre)))

    def _placed(self, features: Floats) -> Floats:
        return (features - self._origin) * self._scales

    def _links(self, features: Floats) -> Floats:
        return _matern(_distances(self._placed(features), self._scaled))

    def _likeness(self, features: Floats, centre: Floats) -> Floats:
        return _matern(np.sqrt((((features - centre) * self._scales) ** 2).sum(axis=1)))

    def _first_parameters(self) -> Floats:
        parameters = np.append(PRIOR_MEANS, np.zeros(self._features.shape[1]))
        parameters[REACH] -= np.log(max((self._features**2).sum(axis=1).mean(), 1e-3))
        parameters[[SHIFT, WOBBLE, NOISE]] += np.log(self._runs.mean())
        return np.clip(parameters, *np.array(self._bounds()).T)

    def _bounds(self) -> list[tuple[float, float]]:
        return [*BOUNDS, *[SCALE_BOUNDS] * self._features.shape[1]]

    def _factor(self, parameters: Floats, kernel: Floats) -> Floats:
        """Gives the Cholesky factor of the covariance. Its constant term leaves the level of f unknown."""
        shift, wobble, noise = np.exp(parameters[[SHIFT, WOBBLE, NOISE]])
        covariance = 1 + kernel + self._shares_block * (shift + wobble * kernel)
        covariance[np.diag_indices_from(covariance)] += noise / self._runs + JITTER * (1 + wobble)
        return cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)

    def _tune(self, steps: int) -> None:
        options = {"maxiter": steps, "maxfun": 2 * steps}
        found = minimize(
            self._misfit, self.parameters, jac=True, method="L-BFGS-B", bounds=self._bounds(), options=options
        )
        self.parameters = found.x

    def _misfit(self, parameters: Floats) -> tuple[float, Floats]:
        """Gives minus the log posterior, with the amplitude profiled out, and its gradient ½ tr(M dK)."""
        count = len(self._runs)
        scaled = self._features * _scales_of(parameters)
        distances = _distances(scaled, scaled)
        decay = np.exp(-distances)
        kernel = (1 + distances) * decay
        lower = self._factor(parameters, kernel)
        weights = cho_solve((lower, True), self._scores, check_finite=False)
        fit = float(self._scores @ weights)
        misfit = count / 2 * np.log(fit) + np.log(np.diag(lower)).sum()

        inverse, _ = lapack.dpotri(lower, lower=True)
        sensitivity = inverse + np.tril(inverse, -1).T - np.outer(weights * (count / fit), weights)
        within_blocks = sensitivity * self._shares_block
        shift, wobble, noise = np.exp(parameters[[SHIFT, WOBBLE, NOISE]])
        by_distance = (sensitivity + wobble * within_blocks) * decay
        by_scale = ((by_distance @ scaled) * scaled).sum(axis=0) - by_distance.sum(axis=1) @ scaled**2
        by_variance = [
            shift * within_blocks.sum(),
            wobble * (within_blocks * kernel).sum(),
            noise * (np.diag(sensitivity) / self._runs).sum(),
        ]
        gradient = np.concatenate([[by_scale.sum()], by_variance, by_scale]) / 2

        sds = np.append(PRIOR_SDS, np.full(len(by_scale), tuning.SCALE_PRIOR_SD))
        surprises = (parameters - self._prior_means) / sds
        return float(misfit + surprises @ surprises / 2), gradient + surprises / sds


def _scales_of(parameters: Floats) -> Floats:
    return np.exp((parameters[REACH] + parameters[NOISE + 1 :]) / 2)


def _distances(rows: Floats, columns: Floats) -> Floats:
    squares = rows @ (-2 * columns.T)
    squares += (rows**2).sum(axis=1)[:, None]
    squares += (columns**2).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0.0, out=squares), out=squares)


def _matern(distances: Floats) -> Floats:
    return (1 + distances) * np.exp(-distances)
