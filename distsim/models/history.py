"""Assets described by their recorded prices or returns."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, read_history, read_table
from distsim.problem.covariance import Covariance, DenseCovariance, FactorCovariance
from distsim.problem.items import Items
from distsim.problem.model import Model, Sampler, choice_key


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
        returns = read_history(history, "history", self.notes, values, percent, ids)
        self.items = Items(returns.ids, table)
        self.outcomes: Floats = returns.values
        self.mean = self.outcomes.mean(axis=0)
        self.covariance = self._estimate_covariance(self.outcomes - self.mean)

    def sampler(self, items: Ints) -> Sampler:
        rows = self.outcomes[:, items]
        return lambda rng, runs: rows[rng.integers(len(rows), size=runs)]

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        recorded = weights @ self.outcomes[:, items].T
        return lambda rng, runs: recorded[:, rng.integers(recorded.shape[1], size=runs)]

    def _estimate_covariance(self, deviations: Floats) -> Covariance:
        periods, assets = deviations.shape
        loadings = deviations.T / np.sqrt(periods - 1)
        own = np.zeros(assets)
        if self.shrinkage == "ledoit-wolf":
            intensity = ledoit_wolf_intensity(deviations)
            own += intensity * np.square(loadings).sum() / assets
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
