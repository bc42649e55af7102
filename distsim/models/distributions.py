"""Items that each follow a SciPy distribution. For use from Python."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, read_table
from distsim.models.copula import CopulaModel
from distsim.problem.items import Items
from distsim.problem.values.terms import MOST_OWN_TERMS, IndependentTerms

_MOST_STEPS = 2_000  # beyond this many, a discrete distribution is integrated as if smooth
_MOST_ATOMS = 64  # values that an item may take, for exact tails
_FARTHEST_SCORE = 8.0


class Distributions(CopulaModel):
    """Items that each have a SciPy distribution with a finite variance, or a sure value.

    Args:
        distributions: A mapping from ids to distributions or numbers. A list is in the order of `items`, or else is
            numbered from 1.
        items: A table with `id` and any columns that the rules use.
        correlation: That of the Gaussian copula: one number, or a table.

    Example:
        >>> from scipy import stats
        >>> ds.Distributions({"shop": stats.norm(12, 2), "bond": 8}).mean.tolist()
        [12.0, 8.0]
    """

    kind = "distributions"
    table_keys = ("items", "correlation")

    def __init__(
        self,
        distributions: Mapping[str, Any] | Sequence[Any],
        *,
        items: TableLike | None = None,
        correlation: TableLike | float | None = None,
    ) -> None:
        self.notes = Notes()
        table = None if items is None else read_table(items, "items", self.notes)
        if isinstance(distributions, Mapping):
            given = list(distributions.values())
            self.items = Items(list(distributions), table)
        elif isinstance(distributions, list | tuple | np.ndarray):
            given = list(distributions)
            self.items = Items.numbered(len(given)) if table is None else Items(table.ids(), table)
        else:
            raise InputError("distributions: supply a dict from id to SciPy distribution, or a list of them")
        if len(given) != len(self.items):
            raise InputError(f"distributions: there are {len(given)} for {len(self.items)} items")
        self.marginals = [_marginal(name, one) for name, one in zip(self.items.ids, given, strict=True)]
        self.mean = np.array([marginal.mean for marginal in self.marginals])
        self.couple(correlation, np.array([marginal.variance for marginal in self.marginals]))

    def value_at(self, item: int, scores: Floats) -> Floats:
        marginal = self.marginals[item]
        if not marginal.variance:
            return np.full(len(scores), marginal.mean)
        values = marginal.at_scores(scores)
        if not np.isfinite(values).all():
            raise InputError(f"distributions: SciPy gives no finite quantiles for '{self.items.ids[item]}'")
        return values

    def draw_alone(self, item: int, rng: np.random.Generator, runs: int) -> Floats:
        return self.marginals[item].draw(rng, runs)

    def independent_terms(self) -> IndependentTerms | None:
        if self.is_correlated or len(self.items) > MOST_OWN_TERMS:
            return None
        values, chances = np.zeros((2, len(self.items), _MOST_ATOMS))
        for item, marginal in enumerate(self.marginals):
            if (atoms := marginal.atoms()) is None:
                return None
            own_values, own_chances = atoms
            values[item, : len(own_values)] = own_values
            chances[item, : len(own_values)] = own_chances
        return IndependentTerms.of_items(values, chances, np.ones(len(values), dtype=bool))

    def breaks(self, item: int) -> Floats:
        from scipy.special import ndtri

        return ndtri(self.marginals[item].steps())


class Marginal:
    """One face for SciPy's frozen distributions (`stats.norm(0, 1)`) and its newer ones (`stats.Normal()`)."""

    def __init__(self, distribution: Any, mean: float, variance: float) -> None:
        self.distribution = distribution
        self.mean = mean
        self.variance = variance
        self._is_classic = hasattr(distribution, "ppf")

    def lower(self, tails: Floats) -> Floats:
        return self.distribution.ppf(tails) if self._is_classic else self.distribution.icdf(tails)

    def upper(self, tails: Floats) -> Floats:
        return self.distribution.isf(tails) if self._is_classic else self.distribution.iccdf(tails)

    def at_scores(self, scores: Floats) -> Floats:
        """Gives quantiles at normal scores. Each tail is reached from its own end, which keeps small chances exact."""
        from scipy.special import ndtr

        tails = ndtr(-np.minimum(np.abs(scores), _FARTHEST_SCORE))
        is_upper = scores > 0
        values = np.empty(len(scores))
        values[~is_upper] = self.lower(tails[~is_upper])
        values[is_upper] = self.upper(tails[is_upper])
        return values

    def draw(self, rng: np.random.Generator, runs: int) -> Floats:
        if not self.variance:
            return np.full(runs, self.mean)
        if self._is_classic:
            return self.distribution.rvs(size=runs, random_state=rng).astype(float)
        return self.distribution.sample(runs, rng=rng).astype(float)

    def atoms(self) -> tuple[Floats, Floats] | None:
        """Gives the values and their chances, if there are only a few."""
        if not self.variance:
            return np.array([self.mean]), np.ones(1)
        if not hasattr(self.distribution, "pmf"):
            return None
        low, high = self.distribution.support()
        family = getattr(self.distribution, "dist", self.distribution)
        if getattr(family, "xk", None) is not None:  # it was made from a list of values, and may have been shifted
            values = family.xk + (low - family.xk[0])
            chances = family.pk
        elif high - low < _MOST_ATOMS:
            values = np.arange(low, high + 0.5)
            chances = self.distribution.pmf(values)
        else:
            return None
        return (values, chances) if len(values) <= _MOST_ATOMS and abs(chances.sum() - 1) < 1e-9 else None

    def steps(self) -> Floats:
        """Gives the levels at which a discrete distribution moves to its next value."""
        if not self.variance or not hasattr(self.distribution, "pmf"):
            return np.empty(0)
        tails = np.geomspace(1e-9, 0.5, _MOST_STEPS)
        values = np.unique([self.lower(tails), self.upper(tails)])
        values = values[self.distribution.pmf(values) > 0]
        return self.distribution.cdf(values) if len(values) <= _MOST_STEPS else np.empty(0)


def mean_and_variance(distribution: Any) -> tuple[Any, Any]:
    """Asks a SciPy distribution of either kind for its moments."""
    mean = distribution.mean()
    variance = distribution.var() if hasattr(distribution, "ppf") else distribution.variance()
    return mean, variance


def _marginal(name: str, distribution: Any) -> Marginal:
    is_sure = isinstance(distribution, Real)
    try:
        mean, variance = (float(distribution), 0.0) if is_sure else mean_and_variance(distribution)
    except (AttributeError, TypeError):
        raise InputError(
            f"distributions: '{name}' must be a number or a SciPy distribution with its parameters, "
            f"such as stats.lognorm(0.5, scale=100), not {type(distribution).__name__}"
        ) from None
    if np.ndim(mean) or np.ndim(variance):
        raise InputError(f"distributions: '{name}' has arrays for parameters; give each item its own")
    if not (np.isfinite(mean) and np.isfinite(variance)):
        raise InputError(
            f"distributions: '{name}' has mean {mean:g} and variance {variance:g}; both must be finite. "
            "Check its parameters, or truncate its tails"
        )
    return Marginal(distribution, float(mean), float(variance))
