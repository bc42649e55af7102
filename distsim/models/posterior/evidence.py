"""The estimates, with what is known of the values behind them and of their errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distsim.core.arrays import Floats
from distsim.models.posterior.shapes import SCORES, Shape, log_moments, score_of, slope_at, value_at
from distsim.problem.values.covariance import Covariance

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Project:
    """One item. Its value and its error are each a rising function of a standard normal score.

    An estimate is the value plus the error. With a log-normal error it is the value times a factor of mean 1,
    which is the same thing in logarithms; `observed`, `curve` and `errors` are then logarithms.
    """

    estimate: float
    error_sd: float
    prior_mean: float
    prior_sd: float
    prior: Shape
    error: Shape

    @property
    def in_logs(self) -> bool:
        return self.error.name == "lognormal"

    @property
    def observed(self) -> float:
        return float(np.log(self.estimate)) if self.in_logs else self.estimate

    @cached_property
    def values(self) -> Floats:
        return self.prior.quantiles(self.prior_mean, self.prior_sd)

    @cached_property
    def curve(self) -> Floats:
        return np.log(np.maximum(self.values, _TINY)) if self.in_logs else self.values

    @cached_property
    def errors(self) -> Floats:
        if not self.in_logs:
            return self.error.quantiles(0.0, self.error_sd)
        centre, spread = log_moments(1.0, self.error_sd / self.estimate)
        return centre + spread * SCORES

    def likelihood(self, scores: Floats) -> tuple[Floats, Floats]:
        """Gives, for each score of the value, the score of the error that explains the estimate and its log density."""
        error_scores = score_of(self.errors, self.observed - value_at(self.curve, scores))
        is_possible = ~np.isnan(error_scores)
        error_scores = np.where(is_possible, error_scores, 0.0)
        slopes = np.maximum(slope_at(self.errors, error_scores), _TINY)
        return error_scores, np.where(is_possible, -(error_scores**2) / 2 - np.log(slopes), -np.inf)

    def misses(self, scores: Floats, error_scores: Floats) -> Floats:
        """Gives how far from the real estimate lie those that these scores would give."""
        simulated = value_at(self.curve, scores) + value_at(self.errors, error_scores)
        return np.abs((np.exp(simulated) if self.in_logs else simulated) - self.estimate)


@dataclass(frozen=True, eq=False)
class Evidence:
    """All the items. The correlations are those of the scores."""

    ids: list[str]
    estimate: Floats
    error_sd: Floats
    prior_mean: Floats
    prior_sd: Floats
    prior: Shape
    error: Shape
    prior_correlation: Covariance
    error_correlation: Covariance

    @property
    def has_closed_form(self) -> bool:
        return self.prior.name == self.error.name and self.prior.name in ("normal", "lognormal")

    @property
    def is_independent(self) -> bool:
        return is_diagonal(self.prior_correlation) and is_diagonal(self.error_correlation)

    def project(self, item: int) -> Project:
        return Project(
            estimate=float(self.estimate[item]),
            error_sd=float(self.error_sd[item]),
            prior_mean=float(self.prior_mean[item]),
            prior_sd=float(self.prior_sd[item]),
            prior=self.prior,
            error=self.error,
        )


def is_diagonal(covariance: Covariance) -> bool:
    if (factors := covariance.factors()) is not None:
        loadings, _ = factors
        return not loadings.any() or len(loadings) == 1
    return not np.triu(covariance.dense(), 1).any()
