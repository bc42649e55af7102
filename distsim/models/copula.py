"""Items with any distributions, tied together by correlated normal scores (a Gaussian copula).

Each item is a rising function of its score. Expand it in Hermite polynomials, with coefficients a_k: by
Mehler's formula two items whose scores have correlation r have the covariance sum_k a_k b_k r^k.
"""

from abc import abstractmethod

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.quadrature import panel_rule
from distsim.files.tables import TableLike
from distsim.problem.model import Model, Sampler
from distsim.problem.values.covariance import Covariance, DenseCovariance, FactorCovariance
from distsim.problem.values.dependence import normal_sampler, read_correlation

_EDGES = np.linspace(-8.0, 8.0, 65)  # of the panels of scores over which an item is integrated
_REMAINDER_SCORES = np.linspace(-6.0, 6.0, 6000)
_MOST_TERMS = 128
_NEGLIGIBLE = 1e-8  # as a correlation


class CopulaModel(Model):
    """A subclass describes each item alone, sets `items` and `mean`, and then calls `couple`."""

    correlation: Covariance  # of the scores

    @abstractmethod
    def value_at(self, item: int, scores: Floats) -> Floats:
        """Gives the item's quantiles at these standard normal scores."""

    @abstractmethod
    def draw_alone(self, item: int, rng: np.random.Generator, runs: int) -> Floats:
        """Draws the item by itself, which is usually far cheaper than taking quantiles."""

    @abstractmethod
    def breaks(self, item: int) -> Floats:
        """Gives the scores at which `value_at` jumps or has a corner."""

    def drawn_at(self, item: int, scores: Floats) -> Floats:
        """Stands for `value_at` in simulation, where it may be quicker and a little less exact."""
        return self.value_at(item, scores)

    def couple(self, correlation: TableLike | float | None, variances: Floats) -> None:
        self.correlation = read_correlation(correlation, "correlation", self.items, self.notes)
        self._strongest = _strongest(self.correlation)
        self.covariance = self._covariance(variances)

    @property
    def is_correlated(self) -> bool:
        return bool(self._strongest)

    def sampler(self, items: Ints) -> Sampler:
        if not self._strongest:
            return lambda rng, runs: np.array([self.draw_alone(item, rng, runs) for item in items]).T
        draw_scores = normal_sampler(self.correlation, items)

        def draw(rng: np.random.Generator, runs: int) -> Floats:
            values = draw_scores(rng, runs)
            for column, item in enumerate(items):
                values[:, column] = self.drawn_at(item, values[:, column])
            return values

        return draw

    def _covariance(self, variances: Floats) -> Covariance:
        if not self._strongest:
            return FactorCovariance.independent(variances)
        # The k-th term of the sum is at most the strongest correlation to the power k.
        needed = np.log(_NEGLIGIBLE) / np.log(min(self._strongest, 0.99))
        terms = min(int(needed) + 1, _MOST_TERMS)
        series = self._expansions(terms, variances)
        left_out = np.maximum(variances - np.square(series).sum(axis=1), 0.0)
        is_complete = (left_out * self._strongest**terms <= 100 * _NEGLIGIBLE * variances).all()
        if self.correlation.factors() is not None and is_complete:  # one correlation for every pair
            return self._factor_form(series, variances)
        correlation = self.correlation.dense()
        matrix = np.zeros_like(correlation)
        for coefficients in series.T[::-1]:  # Horner's rule
            matrix += np.outer(coefficients, coefficients)
            matrix *= correlation
        if not is_complete:
            matrix += self._remainder(series, left_out, correlation)
        np.fill_diagonal(matrix, variances)
        return DenseCovariance(matrix)

    def _factor_form(self, series: Floats, variances: Floats) -> FactorCovariance:
        """Makes a factor of each term of the sum that matters to some item."""
        loadings = series * np.sqrt(self._strongest) ** np.arange(1, series.shape[1] + 1)
        matters = (np.square(loadings) > _NEGLIGIBLE * variances[:, None]).any(axis=0)
        loadings = loadings[:, matters]
        return FactorCovariance(loadings, np.maximum(variances - np.square(loadings).sum(axis=1), 0.0))

    def _expansions(self, terms: int, variances: Floats) -> Floats:
        """Gives each item's Hermite coefficients from the first on, as items × terms."""
        series = np.empty((len(self.items), terms))
        plain = _projection(_EDGES, terms)
        for item in range(len(series)):
            breaks = self.breaks(item)
            breaks = breaks[np.abs(breaks) < _EDGES[-1]]
            scores, weights = _projection(np.union1d(_EDGES, breaks), terms) if len(breaks) else plain
            series[item] = weights @ (self.value_at(item, scores) - self.mean[item])
        # Quadrature error must not explain more than the whole variance: the matrix would be indefinite.
        explained = np.square(series).sum(axis=1)
        excess = explained > variances
        series[excess] *= np.sqrt(variances[excess] / explained[excess])[:, None]
        return series

    def _remainder(self, series: Floats, left_out: Floats, correlation: Floats) -> Floats:
        """Gives the rest of the sum, which counts only for items that jump and have correlations near 1 or -1.

        It is known at 1 and -1 from what the series leave over, and fades like a high power in between.
        """
        scores = _REMAINDER_SCORES
        terms = series.shape[1]
        rest = np.array([self.value_at(item, scores) - mean for item, mean in enumerate(self.mean)])
        rest = (rest - series @ _hermite(scores, terms)) * np.exp(-(scores**2) / 4)
        rest *= np.sqrt(left_out / np.maximum(np.square(rest).sum(axis=1), 1e-300))[:, None]
        even = (rest + rest[:, ::-1]) / 2
        odd = (rest - rest[:, ::-1]) / 2
        return (even @ even.T + odd @ odd.T * correlation) * correlation ** (4 * terms)


def _strongest(correlation: Covariance) -> float:
    """Gives the largest correlation between two different items, whatever its sign."""
    if len(correlation.diagonal()) == 1:
        return 0.0
    if (factors := correlation.factors()) is not None:
        loadings, _ = factors
        return float(np.square(loadings[0]).sum())  # every item's are the same
    return float(np.abs(np.triu(correlation.dense(), 1)).max())


def _projection(edges: Floats, terms: int) -> tuple[Floats, Floats]:
    """Gives scores, and the weights that turn values at them into Hermite coefficients."""
    scores, weights = panel_rule(edges)
    return scores, _hermite(scores, terms) * (weights * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi))


def _hermite(scores: Floats, terms: int) -> Floats:
    """Gives the orthonormal Hermite polynomials of degree 1 to `terms`, as terms × scores."""
    values = np.ones((terms + 1, len(scores)))
    values[1] = scores
    for degree in range(2, terms + 1):
        values[degree] = (scores * values[degree - 1] - (degree - 1) ** 0.5 * values[degree - 2]) / degree**0.5
    return values[1:]
