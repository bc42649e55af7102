"""Noisy volatilities and correlations, after Kizys et al.: their exact expectation, and draws."""

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.model import Sampler
from distsim.problem.values.covariance import Covariance, DenseCovariance
from distsim.problem.values.dependence import normal_sampler, scaled

UNTRUNCATED = 7.0  # this many standard deviations from ±1, truncation changes one draw in 10¹²


class NoisyCovariance(Covariance):
    """The expected covariance. Noise leaves a mean volatility as it is, but adds c × sd to its square."""

    def __init__(self, nominal: Covariance, volatility_noise: float, correlation_noise: float) -> None:
        self.nominal = nominal
        self.correlation_noise = correlation_noise
        self.sd = np.sqrt(nominal.diagonal())
        self.added = volatility_noise * self.sd
        self._inverse_sd = np.divide(1, self.sd, out=np.zeros_like(self.sd), where=self.sd > 0)
        self._log_spread = np.sqrt(np.log1p(volatility_noise * self._inverse_sd))
        self._diagonal = nominal.diagonal() + self.added

    def diagonal(self) -> Floats:
        return self._diagonal

    def block(self, rows: Ints, columns: Ints) -> Floats:
        return self._expected(self.nominal.block(rows, columns), rows, columns)

    def rows(self, rows: Ints) -> Floats:
        return self._expected(self.nominal.rows(rows), rows, np.arange(len(self.sd)))

    def factors(self) -> tuple[Floats, Floats] | None:
        factors = self.nominal.factors()
        if factors is None or self.correlation_noise:
            return None
        loadings, own = factors
        return loadings, own + self.added

    def volatilities(self, items: Ints, rng: np.random.Generator, runs: int) -> Floats:
        """Draws log-normal volatilities, as runs × items."""
        return self._multipliers(items, rng, runs) * self._medians(items)

    def _multipliers(self, items: Ints, rng: np.random.Generator, runs: int) -> Floats:
        """Draws volatilities over their medians. Samplers fold the medians into a matrix, to save a pass."""
        draws = rng.standard_normal((runs, len(items)))
        draws *= self._log_spread[items]
        return np.exp(draws, out=draws)

    def _medians(self, items: Ints) -> Floats:
        return self.sd[items] * np.exp(-(self._log_spread[items] ** 2) / 2)

    def correlation(self, items: Ints) -> Floats:
        """Gives the expected correlations of these items."""
        return self._correlation(self.block(items, items), items)

    def deviation_sampler(self, items: Ints) -> Sampler:
        """Samples values less their means, under the expected correlations: drawn ones need not be valid together."""
        if self.factors() is None:
            medians = self._medians(items)
            typical = DenseCovariance(self.correlation(items) * np.outer(medians, medians))
            draw_typical = normal_sampler(typical, np.arange(len(items)))
        else:
            draw_typical = normal_sampler(scaled(self.nominal, np.exp(-(self._log_spread**2) / 2)), items)

        def draw(rng: np.random.Generator, runs: int) -> Floats:
            deviations = draw_typical(rng, runs)
            deviations *= self._multipliers(items, rng, runs)
            return deviations

        return draw

    def variance_sampler(self, items: Ints, weights: Floats) -> Sampler:
        """Samples the variance of each row of weights under drawn volatilities and correlations."""
        correlation = self._correlation(self.nominal.block(items, items), items)
        held = [np.flatnonzero(row) for row in weights]
        risks = [row[at] for row, at in zip(weights * self._medians(items), held, strict=True)]
        blocks = [correlation[at[:, None], at] for at in held]
        forms = [block * np.outer(risk, risk) for block, risk in zip(blocks, risks, strict=True)]

        def draw(rng: np.random.Generator, runs: int) -> Floats:
            multipliers = self._multipliers(items, rng, runs)
            common = rng.standard_normal(runs)
            variances = np.empty((len(weights), runs))
            for number, at in enumerate(held):
                own = multipliers if len(at) == len(items) else multipliers.take(at, axis=1)
                variances[number] = np.einsum("ij,ij->i", own @ forms[number], own)
                if self.correlation_noise:
                    variances[number] += self._correlation_effect(own * risks[number], blocks[number], common, rng)
            return variances

        return draw

    def _correlation_effect(
        self, risks: Floats, correlation: Floats, common: Floats, rng: np.random.Generator
    ) -> Floats:
        """Draws what the noise in the correlations adds to a variance.

        Untruncated pairs add up to one normal, drawn as `common`. Only pairs near ±1 need draws of their own.
        """
        noise = self.correlation_noise
        near = np.abs(correlation) > 1 - UNTRUNCATED * noise
        squares = risks**2
        effect = noise * common * np.sqrt(2 * np.einsum("ij,ij->i", squares @ ~near, squares))
        for first in np.flatnonzero(np.triu(near, 1).any(axis=1)):
            others = first + 1 + np.flatnonzero(near[first, first + 1 :])
            shifts = _truncated_shifts(correlation[first, others], noise, rng, len(risks))
            effect += 2 * risks[:, first] * np.einsum("ij,ij->i", shifts, risks[:, others])
        return effect

    def _correlation(self, block: Floats, items: Ints) -> Floats:
        correlation = np.clip(block * np.outer(self._inverse_sd[items], self._inverse_sd[items]), -1, 1)
        np.fill_diagonal(correlation, 1.0)
        return correlation

    def _expected(self, block: Floats, rows: Ints, columns: Ints) -> Floats:
        """Turns a block of the nominal covariance into the expected one, in place."""
        if noise := self.correlation_noise:
            correlation = block * self._inverse_sd[rows, None] * self._inverse_sd[columns]
            at_row, at_column = np.nonzero(np.abs(correlation) > 1 - UNTRUNCATED * noise)
            shift = _mean_shift(np.clip(correlation[at_row, at_column], -1, 1), noise)
            block[at_row, at_column] += shift * self.sd[rows[at_row]] * self.sd[columns[at_column]]
        _, at_row, at_column = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)
        block[at_row, at_column] = self._diagonal[rows[at_row]]
        return block


def _mean_shift(centre: Floats, noise: float) -> Floats:
    """Gives how far truncation to [-1, 1] moves the mean of a normal."""
    from scipy.special import ndtr

    low, high = (-1 - centre) / noise, (1 - centre) / noise
    return noise * (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi) / (ndtr(high) - ndtr(low))


def _truncated_shifts(centre: Floats, noise: float, rng: np.random.Generator, runs: int) -> Floats:
    """Draws normal shifts, and draws again any that takes its correlation outside [-1, 1]."""
    shifts = noise * rng.standard_normal((runs, len(centre)))
    rows, columns = np.nonzero(np.abs(centre + shifts) > 1)
    while len(rows):
        shifts[rows, columns] = noise * rng.standard_normal(len(rows))
        outside = np.abs(centre[columns] + shifts[rows, columns]) > 1
        rows, columns = rows[outside], columns[outside]
    return shifts
