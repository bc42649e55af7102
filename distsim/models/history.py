"""Assets described by their recorded prices or returns."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError, suggestion
from distsim.files.tables import Notes, TableLike, read_table
from distsim.files.tables.cells.names import match
from distsim.files.tables.histories.reading import read_series
from distsim.files.tables.histories.series import Returns, Series
from distsim.measures.forms.paths import MAX_DRAWDOWN, Breaks, largest_drawdown
from distsim.models.estimators import (
    CovarianceEstimate,
    index_moments,
    james_stein,
    ledoit_wolf,
    principal_factors,
    sample_covariance,
)
from distsim.models.own_means import IN_A_BACKTEST, OwnMeans
from distsim.problem.items import Items
from distsim.problem.model import Context, Model, Sampler, Spread, number_key
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.holdings_table import by_id
from distsim.problem.reading.inputs import is_built_in, moments_of
from distsim.problem.rules import Rules
from distsim.problem.settings import flag_key
from distsim.problem.values.benchmark import EstimatedBenchmark, WeightedBenchmark, names_a_column
from distsim.problem.values.covariance import Covariance, DenseCovariance, FactorCovariance

SHRINKAGES = ("none", "ledoit-wolf", "factor")
_excluded_ids: ContextVar[Sequence[str]] = ContextVar("excluded_ids", default=())


class _Fitted(NamedTuple):
    """The estimates as they were made, by which a caller's own are told."""

    mean: Floats
    covariance: Covariance


@contextmanager
def excluding(ids: Sequence[str]) -> Iterator[None]:
    """Tells histories made in the block what the rules will exclude, since with it they may share no dates at all."""
    token = _excluded_ids.set(ids)
    try:
        yield
    finally:
        _excluded_ids.reset(token)


class History(Model):
    """Assets with recorded prices or returns. Each period is one equally likely outcome, and nothing is annualised.

    Args:
        history: A table with a date and a column for each asset, or a list of tables.
        values: "prices" or "returns".
        items: The assets to use: a list of ids, or a table with `id` and any columns that the rules use.
        shrinkage: That of the covariance: "none", "ledoit-wolf", "factor" or "auto".
        percent: Whether the returns are in percent.
        factors: How many, for shrinkage = "factor".
        mean_shrinkage: "none" or "james-stein".
        means: Your own means for one period, by id. Those assets' rows are shifted to them.
        periods_per_year: For the yearly figures that are shown. By default it follows from the dates.
        benchmark: A column of the history, which is then no asset, or a table of id and weight.
        common_dates: False keeps the dates that some assets lack, which only a backtest accepts.

    Example:
        >>> ds.History({"A": [8, 12, 9], "B": [20, 10, 20]}).mean.tolist()
        [0.125, 0.25]
    """

    kind = "history"
    choices: ClassVar[dict[str, tuple[str, ...]]] = {
        "values": ("prices", "returns"),
        "shrinkage": (*SHRINKAGES, "auto"),
        "mean_shrinkage": ("none", "james-stein"),
    }
    table_keys = ("history", "items", "means")
    path_breaks: Breaks = ()
    _own_means: OwnMeans | None = None

    def __init__(
        self,
        history: TableLike | Sequence[TableLike] | None = None,
        values: str = "prices",
        *,
        items: TableLike | None = None,
        shrinkage: str = "none",
        percent: bool | None = None,
        factors: int | None = None,
        mean_shrinkage: str = "none",
        periods_per_year: float | None = None,
        benchmark: TableLike | None = None,
        common_dates: bool = True,
        means: TableLike | None = None,
    ) -> None:
        self.notes = Notes()
        values = self.chosen("values", values)
        self.shrinkage = self.chosen("shrinkage", shrinkage)
        self.mean_shrinkage = self.chosen("mean_shrinkage", mean_shrinkage)
        self._factors = None if factors is None else int(number_key("factors", factors, 1))
        if factors is not None and (factors != self._factors or shrinkage not in ("factor", "auto")):
            raise InputError('[model] factors is a whole number, for shrinkage = "factor" or "auto"')
        self._stated_per_year: float | None = None
        if periods_per_year is not None:
            self._stated_per_year = number_key("periods_per_year", periods_per_year, 0.01)
        self._index = benchmark if names_a_column(benchmark) else None  # the benchmark's column, if it is one
        self._common_dates = common_dates
        if history is None:
            raise InputError("[model] a history model needs `history`, a table of prices or returns")
        if percent is not None:
            percent = flag_key("percent", percent)
        common_dates = flag_key("common_dates", common_dates)
        if percent and values == "prices":
            raise InputError('[model] percent = true is for returns; add values = "returns"')

        table = None if items is None else read_table(_as_table(items), "items", self.notes)
        series = self._read_series(history, values, percent, None if table is None else table.ids())
        self.items = Items(series.ids[:-1] if self._index else series.ids, table)
        self._last_prices = series.latest[: len(self.items)] if values == "prices" else None
        if benchmark is not None and self._index is None:
            self.benchmark = WeightedBenchmark.read(benchmark, self.items, self.notes)
        if means is not None:
            self._own_means = OwnMeans.read(means, self.items, self.notes)
        self._notes_of_reading = copy.deepcopy(self.notes)
        self._estimate(series, self._excluded_by(_excluded_ids.get()))
        # Exclusions change nothing in a history without gaps or oddities, so workers need no second copy of it.
        matters = np.isnan(series.grid).any() or self.notes.warnings != self._notes_of_reading.warnings
        self._series = series if matters or self._excluded.any() else None

    def under(self, rules: Rules) -> "History":
        """Gives the model under these rules: an excluded asset does not shorten the others' history."""
        if self._series is None:
            return self
        excluded = self._excluded_by(rules.exclude)
        if np.array_equal(excluded, self._excluded):
            return self
        model = copy.copy(self)
        model.notes = copy.deepcopy(self._notes_of_reading)
        model._estimate(self._series, excluded)
        model._inputs = replace(self._inputs, moments=moments_of(model))
        # Keep any figures that the caller has set.
        model.mean = np.where(self.mean == self._fitted.mean, model.mean, self.mean)
        has_same_rows = np.array_equal(model.recorded.values, self.recorded.values)
        if has_same_rows or self.covariance is not self._fitted.covariance:
            model.covariance = self.covariance
        if self.covariance is self._fitted.covariance:
            model._fitted = model._fitted._replace(covariance=model.covariance)
        return model

    # These two keep their values under their own names, where a fingerprint looks for them.

    @property
    def mean(self) -> Floats:
        """Each asset's mean. One that the caller sets holds for every figure, as the asset's rows are shifted to it."""
        return vars(self)["mean"]

    @mean.setter
    def mean(self, means: Floats) -> None:
        vars(self)["mean"] = _checked_means(means, self.items.ids)

    @property
    def outcomes(self) -> Floats:
        """The equally likely rows. They follow the means when they are read, since those may be changed in place."""
        rows: Floats = vars(self)["outcomes"]
        if (is_moved := self.mean != self._mean_of_rows).any():
            rows = self.outcomes = rows + is_moved * (self.mean - rows.mean(axis=0))
        return rows

    @outcomes.setter
    def outcomes(self, rows: Floats | None) -> None:
        vars(self)["outcomes"] = rows
        self._mean_of_rows = self.mean.copy()

    @property
    def recorded(self) -> Returns:
        """The returns behind the estimates. A benchmark's column is the last."""
        return self._recorded

    @property
    def last_prices(self) -> Floats | None:
        return self._last_prices

    @property
    def is_edited(self) -> bool:
        """Whether the caller has put in means or risks of their own, which no other rows would give."""
        return not is_built_in(self) or moments_of(self) != self._inputs.moments

    @property
    def has_own_means(self) -> bool:
        """Whether the key `means` was given. Unlike an edit, it holds whichever rows the model is fitted on."""
        return self._own_means is not None

    def with_gaps(self) -> tuple[Returns, Notes]:
        """Gives a backtest every period, with NaN where a series has no return, and the notes that concern it."""
        notes = copy.deepcopy(self._notes_of_reading)
        returns = self._recorded if self._series is None else self._series.with_gaps(notes, self._excluded_series)
        self._describe_own_means(notes)
        if self.has_own_means:
            notes.warn(IN_A_BACKTEST)
        return replace(returns, per_year=self._stated_per_year or returns.per_year), notes

    def fitted_on(self, recorded: Returns, shrinkage: str | None = None, breaks: Breaks = ()) -> "History":
        """Gives a model with every estimate made anew from these returns alone. Rows were cut out before `breaks`."""
        model = copy.copy(self)
        if breaks != self.path_breaks:  # a fingerprint would take even an empty attribute for a change
            model.path_breaks = breaks
        model.notes = Notes()
        model.shrinkage = shrinkage or self.shrinkage
        model._series = None
        model._fit(recorded)
        return model

    def benchmark_returns(self, values: Floats) -> Floats | None:
        """Gives the benchmark's return in each of these rows of `recorded`, or None if there is no benchmark."""
        if isinstance(self.benchmark, WeightedBenchmark):
            return values[:, self.benchmark.portfolio.items] @ self.benchmark.portfolio.weights
        return None if self._index is None else values[:, -1]

    def prepare(self, seed: int, spread: Spread) -> "History":
        if not self._common_dates and self._series is not None and np.isnan(self._series.grid).any():
            raise InputError("[model] common_dates = false leaves gaps, which only a backtest can use")
        return self

    def sampler(self, items: Ints) -> Sampler:
        rows = self.outcomes[:, items]
        return lambda rng, runs: rows[rng.integers(len(rows), size=runs)]

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        recorded = weights @ self.outcomes[:, items].T
        return lambda rng, runs: recorded[:, rng.integers(recorded.shape[1], size=runs)]

    def extra_figures(self, problem: Context, portfolio: Portfolio, figures: dict[str, float]) -> dict[str, float]:
        """Gives the largest drawdown, unless the rows are amounts of money, which do not compound."""
        if self._are_amounts:
            return {}
        returns = self.outcomes[:, portfolio.items] @ problem.discounted(portfolio).weights
        return {MAX_DRAWDOWN: float(largest_drawdown(returns + problem.certain_value(portfolio)))}

    def _read_series(self, history: TableLike, values: str, percent: bool | None, ids: list[str] | None) -> Series:
        """Reads the assets' series, and after them the benchmark's if that is a column."""
        if ids and self._index:
            if match(ids, [self._index]) != [None]:
                raise InputError(f"[model] benchmark = '{self._index}': that is no asset, so take it out of `items`")
            ids = [*ids, self._index]
        series = read_series(history, "history", self.notes, values, percent, ids)
        return series if self._index is None else _with_index_last(series, self._index)

    def _excluded_by(self, names: Sequence[str]) -> Bools:
        named = [at for at in match(self.items.ids, names) if at is not None]
        return self.items.afresh(Notes()).flags("exclude") | np.isin(np.arange(len(self.items)), named)

    @property
    def _excluded_series(self) -> Bools:
        """The excluded assets among all the series, of which a benchmark's column is the last."""
        return self._excluded if self._index is None else np.append(self._excluded, False)

    def _estimate(self, series: Series, excluded: Bools) -> None:
        self._excluded = excluded
        if self._common_dates:
            shared = series.returns(self.notes, self._excluded_series)
        else:
            shared = series.with_gaps(self.notes, self._excluded_series).filled()
        self.periods_per_year = self._stated_per_year or shared.per_year
        self._fit(shared)
        self._describe_own_means(self.notes)

    def _describe_own_means(self, notes: Notes) -> None:
        if self._own_means is None:
            return
        self._own_means.describe(notes)
        if not self._are_amounts:
            recorded_means = self._recorded.values[:, : len(self.items)].mean(axis=0)
            self._own_means.warn_of_size(recorded_means, self.periods_per_year, notes)

    def _fit(self, recorded: Returns) -> None:
        self._recorded = recorded
        self._are_amounts = bool(recorded.values.min() < -1)  # no return loses more than all
        returns = np.ascontiguousarray(recorded.values if self._index is None else recorded.values[:, :-1])
        self.mean = returns.mean(axis=0)
        self.outcomes = returns
        deviations = returns - self.mean
        estimate = self._estimator(deviations)
        loadings = estimate.loadings(deviations)
        periods, assets = returns.shape
        self.covariance: Covariance = FactorCovariance(loadings, estimate.own)
        if periods > assets and self.shrinkage != "factor":
            self.covariance = DenseCovariance(loadings @ loadings.T + np.diag(estimate.own))
        if self._index is not None:
            index = recorded.values[:, -1] - recorded.values[:, -1].mean()
            self.benchmark = EstimatedBenchmark(*index_moments(estimate, deviations, index))
        if self.shrinkage in ("ledoit-wolf", "factor") and estimate.words:
            self.notes.tell(estimate.words)
        if self.shrinkage == "none" and periods <= assets:
            self.notes.warn(
                f"there are fewer returns ({periods:,}) than it takes to estimate a covariance of {assets:,} "
                'assets, so some large portfolios will seem free of risk; consider shrinkage = "ledoit-wolf" or "auto"'
            )
        if self.mean_shrinkage == "james-stein":
            self.mean, share = james_stein(returns)
            self.outcomes = deviations + self.mean
            self.notes.tell(f"the means are shrunk {share:.1%} of the way to their average, and the rows with them")
        if (own := self._own_means) is not None:
            rows = self.outcomes
            self.mean = np.where(own.is_given, own.values, self.mean)
            self.outcomes = np.where(own.is_given, deviations + self.mean, rows)
        self._fitted = _Fitted(self.mean.copy(), self.covariance)

    def _estimator(self, deviations: Floats) -> CovarianceEstimate:
        """Estimates the covariance. A run settles "auto"; until then it is Ledoit and Wolf's."""
        if self.shrinkage == "factor":
            return principal_factors(deviations, self._factors)
        return sample_covariance(deviations) if self.shrinkage == "none" else ledoit_wolf(deviations)


def _checked_means(means: Any, ids: list[str]) -> Floats:
    """Gives a finite mean for each asset. A mapping or a labelled series is matched by id."""
    if not (isinstance(means, np.ndarray) and means.shape == (len(ids),)):
        named = by_id(means, ids, "mean")
        if named is None or set(named) != set(ids):
            raise InputError(f"mean: supply a number for each of the {len(ids):,} assets, in their order or by id")
        means = [named[name] for name in ids]
    means = np.asarray(means, dtype=float)
    if not np.isfinite(means).all():
        raise InputError(f"mean: that of '{ids[int(np.isfinite(means).argmin())]}' is not a finite number")
    return means


def _as_table(items: TableLike) -> TableLike:
    """Makes a table of a list of ids, and lets any other table pass."""
    is_flat = isinstance(items, list | tuple) or getattr(items, "ndim", 0) == 1
    return {"id": list(items)} if is_flat and len(items) and all(isinstance(each, str) for each in items) else items


def _with_index_last(series: Series, index: str) -> Series:
    [at] = match(series.ids, [index])
    if at is None:
        hint = suggestion(index, series.ids)
        raise InputError(f"[model] benchmark = '{index}': {series.origin} has no such series{hint}")
    if len(series.ids) == 1:
        raise InputError(f"[model] benchmark = '{index}': {series.origin} has no other series")
    order = [*(each for each in range(len(series.ids)) if each != at), at]
    return replace(series, ids=[series.ids[each] for each in order], grid=series.grid[:, order])
