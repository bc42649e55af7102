"""The distributions of priors and errors, held as their quantiles at fixed normal scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError, suggestion
from distsim.models.distributions import Marginal, mean_and_variance

SCORES = np.linspace(-8.0, 8.0, 4097)
STEP = float(SCORES[1] - SCORES[0])
POSITIVE = ("lognormal", "gamma")  # their mean and spread settle their skew
_COMMON = ("normal", *POSITIVE, "uniform", "laplace", "logistic", "expon", "t", "triang", "beta", "skewnorm")


@dataclass(frozen=True, eq=False)
class Shape:
    """A distribution that is shifted and scaled to each item. `mean` and `sd` are set if it came with its own."""

    name: str
    standard: Floats | None = None  # quantiles for mean 0 and standard deviation 1
    mean: float | None = None
    sd: float | None = None

    @property
    def is_discrete(self) -> bool:
        """Whether its quantiles have a flat stretch in the middle. Far out in a tail, rounding makes those too."""
        return self.standard is not None and bool((np.diff(self.standard[np.abs(SCORES) < 2]) == 0).any())

    def quantiles(self, mean: float, sd: float) -> Floats:
        """Gives its quantiles at `SCORES`, for this mean and standard deviation."""
        if self.name == "normal" or not sd:
            return mean + sd * SCORES
        if self.standard is not None:
            return mean + sd * self.standard
        if self.name == "lognormal":
            centre, spread = log_moments(mean, sd)
            return np.exp(centre + spread * SCORES)
        return sd**2 / mean * _gamma_quantiles((mean / sd) ** 2)


def log_moments(mean: Any, sd: Any) -> tuple[Any, Any]:
    """Gives the mean and standard deviation of the logarithm of a log-normal value."""
    variance = np.log1p((sd / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def value_at(quantiles: Floats, scores: Floats) -> Floats:
    bins, within = _bins(scores)
    return quantiles[bins] + within * (quantiles[bins + 1] - quantiles[bins])


def slope_at(quantiles: Floats, scores: Floats) -> Floats:
    bins, _ = _bins(scores)
    return np.diff(quantiles)[bins] / STEP


def score_of(quantiles: Floats, values: Floats | float) -> Any:
    """Reverses `value_at`, and gives NaN beyond the distribution's range."""
    return np.interp(values, quantiles, SCORES, left=np.nan, right=np.nan)


def read_shape(key: str, given: Any) -> Shape:
    """Reads a name, a table such as { name = "t", df = 4 }, or a SciPy distribution with its parameters."""
    if isinstance(given, str):
        given = {"name": given}
    if not isinstance(given, Mapping):
        family = getattr(given, "dist", None)
        return _tabulated(key, getattr(family, "name", type(given).__name__), given, has_own_scale=True)
    parameters = dict(given)
    name = str(parameters.pop("name", "")).replace("log-normal", "lognormal")
    if name in ("normal", *POSITIVE) and not parameters:
        return Shape(name)
    has_own_scale = "loc" in parameters or "scale" in parameters
    return _tabulated(key, name, _named(key, name, parameters), has_own_scale)


def _named(key: str, name: str, parameters: dict[str, Any]) -> Any:
    from scipy import stats

    if name in ("normal", "lognormal"):
        raise InputError(f"[model] {key}: '{name}' takes no parameters here; supply prior_mean, prior_sd and error_sd")
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise InputError(
            f"[model] {key}: '{name}' is not the name of a distribution in scipy.stats{suggestion(name, _COMMON)}"
        )
    shapes = (family.shapes or "").replace(",", " ").split()
    known = [*shapes, "loc"]
    if isinstance(family, stats.rv_continuous):
        known.append("scale")
    for parameter, value in parameters.items():
        if parameter not in known:
            raise InputError(f"[model] {key}: '{name}' has no parameter '{parameter}'{suggestion(parameter, known)}")
        if isinstance(value, bool) or not isinstance(value, int | float | np.number):
            raise InputError(f"[model] {key}: {parameter} = {value!r}; supply a number")
    if set(shapes) - set(parameters):
        example = ", ".join(f"{shape} = ..." for shape in shapes)
        raise InputError(f"[model] {key}: '{name}' needs its shape; supply {key} = {{ name = \"{name}\", {example} }}")
    return family(**parameters)


def _tabulated(key: str, name: str, distribution: Any, has_own_scale: bool) -> Shape:
    try:
        mean, variance = map(float, mean_and_variance(distribution))
    except (AttributeError, TypeError):
        raise InputError(
            f"[model] {key}: supply a name such as 'lognormal', or one SciPy distribution with its parameters"
        ) from None
    if not (np.isfinite(mean) and 0 < variance < np.inf):
        raise InputError(
            f"[model] {key}: '{name}' has mean {mean:g} and variance {variance:g}; "
            "supply parameters that make both finite, and the variance above 0"
        )
    sd = variance**0.5
    standard = (_at_scores(Marginal(distribution, mean, variance)) - mean) / sd
    name = "normal" if name in ("norm", "Normal") else name
    return Shape(name, standard, mean, sd) if has_own_scale else Shape(name, standard)


@lru_cache(maxsize=16)  # they are slow, and most items share one prior
def _gamma_quantiles(shape: float) -> Floats:
    from scipy import stats

    return _at_scores(Marginal(stats.gamma(shape), shape, shape))


def _at_scores(marginal: Marginal) -> Floats:
    with np.errstate(all="ignore"):
        values = marginal.at_scores(SCORES)
    known = np.isfinite(values)  # some distributions give up far out in a tail
    return np.maximum.accumulate(np.interp(SCORES, SCORES[known], values[known]))


def _bins(scores: Floats) -> tuple[np.ndarray, Floats]:
    """Gives the step of `SCORES` that each score is in, and how far along that it is."""
    places = (np.clip(scores, SCORES[0], SCORES[-1]) - SCORES[0]) / STEP
    bins = np.minimum(places.astype(np.int64), len(SCORES) - 2)
    return bins, places - bins
