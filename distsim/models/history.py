"""Assets described by their recorded prices or returns."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, read_table
from distsim.files.tables.histories import read_series
from distsim.files.tables.names import match
from distsim.files.tables.series import Series
from distsim.problem.covariance import Covariance, DenseCovariance, FactorCovariance
from distsim.problem.inputs import moments_of
from distsim.problem.items import Items
from distsim.problem.model import Model, Sampler, choice_key
from distsim.problem.rules import Rules

_STILL = 1e-12  # returns that differ by less are one return, rounded
_excluded_ids: ContextVar[Sequence[str]] = ContextVar("excluded_ids", default=())


@contextmanager
def excluding(ids: Sequence[str]) -> Iterator[None]:
    """Tell histories made in the block what the rules will exclude: with it, they may share no dates at all."""
    token = _excluded_ids.set(ids)
    try:
        yield
    finally:
        _excluded_ids.reset(token)


class History(Model):
    """Each recorded period is one equally likely outcome; simulation draws whole rows.

    Returns are simple and not annualised. `items` picks the assets to use, and may add bounds and groups.
    """

    kind = "history"
    table_keys = ("history", "items")

    def __init__(
        self,
        history: TableLike | Sequence[TableLike] | None = None,
        values: str = "prices",
        *,
        items: TableLike | None = None,
        shrinkage: str = "none",
        percent: bool | None = None,
    ) -> None:
        self.notes = Notes()
        values = choice_key("values", values, ("prices", "returns"))
        self.shrinkage = choice_key("shrinkage", shrinkage, ("none", "ledoit-wolf"))
        if history is None:
            raise InputError("[model] a history model needs `history`, a table of prices or returns")
        if percent is not None and not isinstance(percent, bool):
            raise InputError(f"[model] percent = {percent!r}: supply true or false")
        if percent and values == "prices":
            raise InputError('[model] percent = true is for returns; add values = "returns"')

        table = None if items is None else read_table(items, "items", self.notes)
        ids = None if table is None else table.ids()
        series = read_series(history, "history", self.notes, values, percent, ids)
        self.items = Items(series.ids, table)
        self._notes_of_reading = copy.deepcopy(self.notes)
        self._estimate(series, self._excluded_by(_excluded_ids.get()))
        # Exclusions change nothing in a history without gaps or oddities, so workers need no second copy of it.
        matters = np.isnan(series.grid).any() or self.notes.warnings != self._notes_of_reading.warnings
        self._series = series if matters or self._excluded.any() else None

    def under(self, rules: Rules) -> "History":
        """An excluded asset does not shorten the others' history."""
        if self._series is None or np.array_equal(excluded := self._excluded_by(rules.exclude), self._excluded):
            return self
        model = copy.copy(self)
        model.notes = copy.deepcopy(self._notes_of_reading)
        model._estimate(self._series, excluded)
        if np.array_equal(model.outcomes, self.outcomes):  # keep any figures that the caller has set
            model.mean, model.covariance = self.mean, self.covariance
        else:
            model._inputs = replace(self._inputs, moments=moments_of(model))
        return model

    def sampler(self, items: Ints) -> Sampler:
        rows = self.outcomes[:, items]
        return lambda rng, runs: rows[rng.integers(len(rows), size=runs)]

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        recorded = weights @ self.outcomes[:, items].T
        return lambda rng, runs: recorded[:, rng.integers(recorded.shape[1], size=runs)]

    def _excluded_by(self, names: Sequence[str]) -> Bools:
        named = [at for at in match(self.items.ids, names) if at is not None]
        return self.items.afresh(Notes()).flags("exclude") | np.isin(np.arange(len(self.items)), named)

    def _estimate(self, series: Series, excluded: Bools) -> None:
        self._excluded = excluded
        self.outcomes: Floats = series.returns(self.notes, excluded).values
        self.mean = self.outcomes.mean(axis=0)
        self.covariance = self._estimate_covariance(self.outcomes - self.mean)

    def _estimate_covariance(self, deviations: Floats) -> Covariance:
        periods, assets = deviations.shape
        loadings = deviations.T / np.sqrt(periods - 1)
        own = np.zeros(assets)
        if self.shrinkage == "ledoit-wolf":
            # Cash is known to have no risk, so there is no estimate of it to improve.
            is_risky = np.ptp(deviations, axis=0) > _STILL
            intensity = (
                ledoit_wolf_intensity(deviations if is_risky.all() else deviations[:, is_risky])
                if is_risky.any()
                else 0.0
            )
            own[is_risky] = intensity * np.square(loadings).sum() / max(is_risky.sum(), 1)
            loadings *= np.sqrt(1 - intensity)
            self.notes.tell(f"the covariance is shrunk {intensity:.1%} of the way to equal, unrelated risks")
        elif periods <= assets:
            self.notes.warn(
                f"there are fewer returns ({periods:,}) than it takes to estimate a covariance of {assets:,} "
                'assets, so some large portfolios will seem free of risk; consider shrinkage = "ledoit-wolf"'
            )
        if periods <= assets:
            return FactorCovariance(loadings, own)
        return DenseCovariance(loadings @ loadings.T + np.diag(own))


def ledoit_wolf_intensity(deviations: Floats) -> float:
    """The weight on a multiple of the identity that minimises expected error (Ledoit and Wolf, 2004)."""
    periods, assets = deviations.shape
    scaled = deviations / (np.abs(deviations).max() or 1.0)
    # Both Gram matrices have the same norm, so the smaller one serves.
    gram = scaled @ scaled.T if periods < assets else scaled.T @ scaled
    norm = np.square(gram / periods).sum()
    distance = norm - (np.trace(gram) / periods) ** 2 / assets
    error = (np.square(np.square(scaled).sum(axis=1)).mean() - norm) / periods
    return float(np.clip(error / distance, 0, 1)) if distance > 0 else 0.0
