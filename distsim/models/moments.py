"""Items described by means and a covariance, which may itself be noisy."""

import copy
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, origin_of, read_matrix, read_orlib_portfolio, read_rows
from distsim.models.noise import NoisyCovariance
from distsim.problem.items import Items
from distsim.problem.model import Model, Sampler, number_key
from distsim.problem.values.covariance import Covariance, DenseCovariance, FactorCovariance, semi_definite
from distsim.problem.values.dependence import (
    checked_correlation,
    normal_portfolio_sampler,
    normal_sampler,
    read_correlation,
    scaled,
)

_SAME_SD = 0.01  # the share by which an sd column may differ from the covariance, as by rounding


class Moments(Model):
    """Items with normal values, given by their means and a covariance.

    Args:
        mean: Each item's mean.
        covariance: A matrix, in place of `sd` and `correlation`.
        items: A table with `id`, `mean` and `sd`, in place of the arrays, or an OR-Library portfolio file.
        sd: Each item's standard deviation.
        ids: The items' names. By default they are numbered from 1.
        correlation: One number for every pair, or a table.
        factors: A table of loadings on independent unit factors. `sd` is then each item's own part.
        volatility_noise: With c, each volatility is log-normal, with mean sd and variance c × sd.
        correlation_noise: The standard deviation of each correlation, which is truncated to [-1, 1].

    Example:
        >>> model = ds.Moments([0.004, 0.007], sd=[0.02, 0.03], correlation=0.2, ids=["bonds", "shares"])
    """

    kind = "moments"
    table_keys = ("items", "covariance", "correlation", "factors")

    def __init__(
        self,
        mean: Any = None,
        covariance: TableLike | None = None,
        *,
        items: TableLike | None = None,
        sd: Any = None,
        ids: list[str] | None = None,
        correlation: TableLike | float | None = None,
        factors: TableLike | None = None,
        volatility_noise: float = 0.0,
        correlation_noise: float = 0.0,
    ) -> None:
        self.notes = Notes()
        self.volatility_noise = number_key("volatility_noise", volatility_noise, 0)
        self.correlation_noise = number_key("correlation_noise", correlation_noise, 0, 1)
        risk_tables = sum(table is not None for table in (covariance, correlation, factors))
        if risk_tables > 1:
            raise InputError("[model] give only one of correlation, covariance and factors")
        if items is None and mean is None and covariance is not None:
            labels, matrix = read_matrix(covariance, "covariance", Notes(), ids)
            mean = np.zeros(len(matrix))
            ids = ids or labels
            self.notes.tell("there are no means, so each is taken as 0")
        if (items is None) == (mean is None):
            raise InputError("[model] a moments model needs `items`, a table with id and mean (or else `mean`)")
        if items is not None and (sd is not None or ids is not None):
            raise InputError("[model] with `items`, give sd and the ids as columns of that table")

        if items is not None and (orlib := read_orlib_portfolio(items)) is not None:
            if risk_tables:
                raise InputError(f"{origin_of(items, 'items')}: an OR-Library file holds its own correlations")
            self._take_orlib(*orlib, origin_of(items, "items"))
        else:
            table = _as_items(mean, sd, ids, covariance) if items is None else items
            self.items = Items.read(table, self.notes, needs_numbers=True)
            self.mean = self.items.numbers("mean")
            self.items.check_one_unit("mean", "sd")
            self.covariance = self._read_covariance(covariance, correlation, factors)
        self.is_normal = not (self.volatility_noise or self.correlation_noise)
        if not self.is_normal:
            self.covariance = NoisyCovariance(self.covariance, self.volatility_noise, self.correlation_noise)

    def sampler(self, items: Ints) -> Sampler:
        if isinstance(self.covariance, NoisyCovariance):
            draw = self.covariance.deviation_sampler(items)
        else:
            draw = normal_sampler(self.covariance, items)
        mean = self.mean[items]
        return lambda rng, runs: draw(rng, runs) + mean

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        if not isinstance(self.covariance, NoisyCovariance):
            return normal_portfolio_sampler(self.mean, self.covariance, items, weights)
        draw = self.covariance.deviation_sampler(items)
        centre = (weights @ self.mean[items])[:, None]
        return lambda rng, runs: weights @ draw(rng, runs).T + centre

    def variance_sampler(self, items: Ints, weights: Floats) -> Sampler | None:
        if isinstance(self.covariance, NoisyCovariance):
            return self.covariance.variance_sampler(items, weights)
        return None

    def nominal(self) -> Model | None:
        if not isinstance(self.covariance, NoisyCovariance):
            return None
        quiet = copy.copy(self)
        quiet.covariance = self.covariance.nominal
        quiet.is_normal = True
        quiet.volatility_noise = quiet.correlation_noise = 0.0
        return quiet

    def _take_orlib(self, mean: Floats, sd: Floats, correlation: Floats, origin: str) -> None:
        self.items = Items.numbered(len(mean))
        self.mean = mean
        self.covariance = scaled(checked_correlation(correlation, origin, self.items, self.notes), sd)
        self.notes.understood.append(f"{origin}: an OR-Library portfolio file of {len(mean):,} assets")

    def _read_covariance(
        self, covariance: TableLike | None, correlation: TableLike | float | None, factors: TableLike | None
    ) -> Covariance:
        items = self.items
        if covariance is not None:
            _, matrix = read_matrix(covariance, "covariance", self.notes, items.ids)
            matrix = semi_definite(matrix, items.ids, origin_of(covariance, "covariance"), self.notes)
            stated = items.numbers("sd", np.nan)
            if (np.abs(stated - np.sqrt(matrix.diagonal())) > _SAME_SD * np.abs(stated)).any():
                self.notes.warnings.append("the sd column disagrees with the covariance, and is not used")
            return DenseCovariance(matrix)
        if not items.has("sd"):
            if correlation is not None:
                raise InputError("[model] correlation needs an 'sd' column in the items table")
            self.notes.understood.append("there is no 'sd' column, so no item has a risk of its own")
        sd = items.numbers("sd", None if items.has("sd") else 0.0)
        items.require(sd >= 0, "sd", "a standard deviation cannot be negative")
        if factors is not None:
            _, loadings = read_rows(factors, "factors", self.notes, items.ids)
            return FactorCovariance(loadings, sd**2)
        return scaled(read_correlation(correlation, "correlation", items, self.notes), sd)


def _as_items(mean: Any, sd: Any, ids: list[str] | None, covariance: Any) -> dict[str, Any]:
    """Makes an items table of arrays, or of mappings and pandas series, which carry their own ids."""
    if ids is None and _is_labelled(mean):
        ids = list(mean.keys())
    given = {"mean": mean, "sd": sd}
    columns = {name: _in_order(name, values, ids) for name, values in given.items() if values is not None}
    count = len(columns["mean"])
    if ids is None and hasattr(covariance, "iloc") and set(covariance.index) == set(covariance.columns):
        ids = list(covariance.columns)
    names = [str(name) for name in (range(1, count + 1) if ids is None else ids)]
    for name, entries in ({"ids": names} | columns).items():
        if len(entries) != count:
            raise InputError(f"mean has {count} entries, but {name} has {len(entries)}")
    return {"id": names, **columns}


def _is_labelled(values: Any) -> bool:
    """Whether these are a mapping or a series whose keys are more than 0, 1, 2 and so on."""
    return hasattr(values, "keys") and list(values.keys()) != list(range(len(values)))


def _in_order(name: str, values: Any, ids: list[str] | None) -> Floats:
    try:
        if ids is not None and _is_labelled(values):
            values = [values[key] for key in ids]
        numbers = np.asarray(values, dtype=float)
    except KeyError as error:
        raise InputError(f"{name} has no entry for {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a list of numbers; give a table as `items`") from None
    if numbers.ndim != 1:
        raise InputError(f"{name} must have one number for each item, not the shape {numbers.shape}")
    return numbers
