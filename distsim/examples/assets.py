"""Generated assets: a market, some sectors, and a part of each asset's own."""

from datetime import date, timedelta

import numpy as np
import pyarrow as pa

from distsim.core.arrays import Floats
from distsim.examples.parts import Example, highest, names, rounded_down, weight_rules

SECTORS = ("energy", "health", "industry", "finance", "technology")
LARGEST_MATRIX = 100  # beyond this a table of factors stands for the correlations
WEEKS = 260
WEEKS_PER_YEAR = 52
FIRST_FRIDAY = date(2020, 1, 3)
FREEDOM = 5  # of Student's t, which gives the fat tails that CVaR is for


def moments(size: int, rng: np.random.Generator) -> Example:
    ids = names("A", size)
    mean, loadings, own = _market(size, rng)
    columns = {"id": ids, "mean": mean, "group": [SECTORS[at % len(SECTORS)] for at in range(size)]}
    has_factors = size > LARGEST_MATRIX
    if has_factors:
        factors = {"id": ids, **dict(zip(("market", *SECTORS), loadings.T, strict=True))}
        tables = {"assets.csv": pa.table(columns | {"sd": own}), "factors.csv": pa.table(factors)}
    else:
        covariance = loadings @ loadings.T + np.diag(own**2)
        sd = np.sqrt(covariance.diagonal())
        correlation = {"id": ids, **dict(zip(ids, (covariance / np.outer(sd, sd)).round(3), strict=True))}
        tables = {"assets.csv": pa.table(columns | {"sd": sd.round(4)}), "correlation.csv": pa.table(correlation)}
    rules = weight_rules(size)
    keys = {"has_factors": has_factors, "min_mean": _demanding_mean(mean, rules["max_items"]), "ids": ids}
    return tables, rules | keys


def history(size: int, rng: np.random.Generator) -> Example:
    ids = names("A", size)
    mean, loadings, own = _market(size, rng)
    common = _shocks(loadings.shape[1], rng)
    private = _shocks(size, rng)
    growth = mean / WEEKS_PER_YEAR + (common @ loadings.T + private * own) / np.sqrt(WEEKS_PER_YEAR)
    prices = rng.uniform(20, 200, size) * np.exp(np.vstack([np.zeros(size), growth.cumsum(axis=0)]))
    prices = np.maximum(prices.round(2), 0.01)
    dates = [(FIRST_FRIDAY + timedelta(weeks=week)).isoformat() for week in range(WEEKS + 1)]
    table = pa.table({"date": dates, **dict(zip(ids, prices.T, strict=True))})

    rules = weight_rules(size)
    returns = prices[1:] / prices[:-1] - 1
    min_mean = _demanding_mean(returns.mean(axis=0), rules["max_items"])
    return {"prices.csv": table}, rules | {"min_mean": min_mean, "needs_shrinkage": size > WEEKS // 2, "ids": ids}


def _shocks(count: int, rng: np.random.Generator) -> Floats:
    """Draws weeks × `count` fat-tailed values of unit variance."""
    return rng.standard_t(FREEDOM, (WEEKS, count)) * np.sqrt((FREEDOM - 2) / FREEDOM)


def _market(size: int, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """Draws yearly means, loadings on the market and on each sector, and each asset's own standard deviation."""
    loadings = np.zeros((size, 1 + len(SECTORS)))
    loadings[:, 0] = rng.uniform(0.04, 0.22, size)
    loadings[np.arange(size), 1 + np.arange(size) % len(SECTORS)] = rng.uniform(0.04, 0.14, size)
    own = rng.uniform(0.08, 0.3, size)
    mean = 0.01 + 0.35 * loadings[:, 0] + 0.1 * own + rng.normal(0, 0.015, size)
    return mean.round(4), loadings.round(4), own.round(4)


def _demanding_mean(means: Floats, held: int) -> float:
    """Gives a mean halfway from that of the average asset to that of equal weights on the best few."""
    return rounded_down(float(means.mean() + means[highest(means, held)].mean()) / 2)
