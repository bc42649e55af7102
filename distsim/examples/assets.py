"""Generated assets: a market, some sectors, and a part of each asset's own."""

from datetime import date, timedelta

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats
from distsim.examples.parts import Example, highest, names, rounded_down, weight_rules

SECTORS = ("energy", "health", "industry", "finance", "technology")
LARGEST_MATRIX = 100  # beyond this a table of factors stands for the correlations
WEEKS = 260


def moments(size: int, rng: np.random.Generator) -> Example:
    ids, rules = names("A", size), weight_rules(size)
    mean, loadings, own = _market(size, rng)
    columns = {"id": ids, "mean": mean, "group": [SECTORS[at % len(SECTORS)] for at in range(size)]}
    if size > LARGEST_MATRIX:
        factors = {"id": ids, **dict(zip(("market", *SECTORS), loadings.T, strict=True))}
        tables = {"assets.csv": pa.table(columns | {"sd": own}), "factors.csv": pa.table(factors)}
    else:
        covariance = loadings @ loadings.T + np.diag(own**2)
        sd = np.sqrt(covariance.diagonal())
        correlation = {"id": ids, **dict(zip(ids, (covariance / np.outer(sd, sd)).round(3), strict=True))}
        tables = {"assets.csv": pa.table(columns | {"sd": sd.round(4)}), "correlation.csv": pa.table(correlation)}
    keys = {"has_factors": size > LARGEST_MATRIX, "min_mean": _demanding_mean(mean, rules["max_items"]), "ids": ids}
    return tables, rules | keys


def history(size: int, rng: np.random.Generator) -> Example:
    ids, rules = names("A", size), weight_rules(size)
    mean, loadings, own = _market(size, rng)
    # Student's t with five degrees of freedom, scaled to unit variance, gives the fat tails that CVaR is for.
    common, private = (rng.standard_t(5, (WEEKS, count)) * np.sqrt(3 / 5) for count in (loadings.shape[1], size))
    growth = mean / 52 + (common @ loadings.T + private * own) / np.sqrt(52)
    prices = rng.uniform(20, 200, size) * np.exp(np.vstack([np.zeros(size), growth.cumsum(axis=0)]))
    prices = np.maximum(prices.round(2), 0.01)
    dates = [(date(2020, 1, 3) + timedelta(weeks=week)).isoformat() for week in range(WEEKS + 1)]
    min_mean = _demanding_mean((prices[1:] / prices[:-1] - 1).mean(axis=0), rules["max_items"])
    table = pa.table({"date": dates, **dict(zip(ids, prices.T, strict=True))})
    return {"prices.csv": table}, rules | {"min_mean": min_mean, "needs_shrinkage": size > WEEKS // 2, "ids": ids}


def _market(size: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Yearly means, loadings on the market and on each sector, and each asset's own standard deviation."""
    loadings = np.zeros((size, 1 + len(SECTORS)))
    loadings[:, 0] = rng.uniform(0.04, 0.22, size)
    loadings[np.arange(size), 1 + np.arange(size) % len(SECTORS)] = rng.uniform(0.04, 0.14, size)
    own = rng.uniform(0.08, 0.3, size)
    mean = 0.01 + 0.35 * loadings[:, 0] + 0.1 * own + rng.normal(0, 0.015, size)
    return mean.round(4), loadings.round(4), own.round(4)


def _demanding_mean(means: Floats, held: int) -> float:
    """Halfway from the average asset to equal weights on the best few."""
    return rounded_down(float(means.mean() + means[highest(means, held)].mean()) / 2)
