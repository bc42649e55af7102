"""Joint distributions of the items' values: the forms that a naive or a calibrated view can take."""

from typing import Protocol

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.files.tables import Notes, TableLike
from distsim.models.copula import CopulaModel
from distsim.models.posterior.evidence import Evidence, is_diagonal
from distsim.models.posterior.shapes import log_moments, value_at
from distsim.problem.items import Items
from distsim.problem.model import Sampler
from distsim.problem.values.covariance import Covariance, DenseCovariance, FactorCovariance
from distsim.problem.values.dependence import normal_sampler, scaled


class Belief(Protocol):
    mean: Floats
    covariance: Covariance

    def sampler(self, items: Ints) -> Sampler: ...


class Normal:
    def __init__(self, mean: Floats, covariance: Covariance) -> None:
        self.mean = mean
        self.covariance = covariance

    def sampler(self, items: Ints) -> Sampler:
        draw = normal_sampler(self.covariance, items)
        mean = self.mean[items]
        return lambda rng, runs: draw(rng, runs) + mean


class Lognormal:
    def __init__(self, logarithm: Normal) -> None:
        self.logarithm = logarithm
        variances = logarithm.covariance.diagonal()
        self.mean = np.exp(logarithm.mean + variances / 2)
        relative: Covariance = FactorCovariance.independent(np.expm1(variances))
        if not is_diagonal(logarithm.covariance):
            relative = DenseCovariance(np.expm1(logarithm.covariance.dense()))
        self.covariance = scaled(relative, self.mean)

    def sampler(self, items: Ints) -> Sampler:
        draw = self.logarithm.sampler(items)
        return lambda rng, runs: np.exp(draw(rng, runs))


class IndependentSample:
    """Equally likely values for each item, as items × values."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.mean = values.mean(axis=1)
        self.covariance: Covariance = FactorCovariance.independent(values.var(axis=1))

    def sampler(self, items: Ints) -> Sampler:
        return lambda rng, runs: self.values[items, rng.integers(self.values.shape[1], size=(runs, len(items)))]


class JointSample:
    """Rows of values for all items, each with its probability."""

    def __init__(self, rows: Floats, shares: Floats) -> None:
        self.rows = rows
        self.shares = shares
        self.mean = shares @ rows
        centred = (rows - self.mean) * np.sqrt(shares)[:, None]
        self.covariance: Covariance = DenseCovariance(centred.T @ centred)

    def sampler(self, items: Ints) -> Sampler:
        rows = self.rows[:, items]
        return lambda rng, runs: rows[rng.choice(len(rows), runs, p=self.shares)]


class EstimateLessError(CopulaModel):
    """The naive view for errors of any shape."""

    def __init__(self, evidence: Evidence, correlation: TableLike | float | None) -> None:
        self.notes = Notes()
        self.items = Items(evidence.ids)
        self.mean = evidence.estimate
        self.sd = evidence.error_sd
        self.errors = evidence.error.quantiles(0.0, 1.0)
        self.couple(correlation, self.sd**2)

    def value_at(self, item: int, scores: Floats) -> Floats:
        return self.mean[item] - self.sd[item] * value_at(self.errors, -scores)

    def draw_alone(self, item: int, rng: np.random.Generator, runs: int) -> Floats:
        return self.value_at(item, rng.standard_normal(runs))

    def breaks(self, item: int) -> Floats:
        return np.empty(0)


def naive_belief(evidence: Evidence, error_correlation: TableLike | float | None) -> Belief:
    """Takes each estimate as the mean, and its error as the whole uncertainty."""
    if evidence.error.name == "normal":
        return Normal(evidence.estimate, scaled(evidence.error_correlation, evidence.error_sd))
    if evidence.error.name == "lognormal":
        centre, spread = log_moments(evidence.estimate, evidence.error_sd)
        return Lognormal(Normal(centre, scaled(evidence.error_correlation, spread)))
    return EstimateLessError(evidence, error_correlation)
