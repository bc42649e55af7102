"""The published figures of Kettunen and Salo (2017), and their calibration worked out without distsim."""

from itertools import product
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy import integrate, stats

import distsim as ds

Z = NormalDist().inv_cdf(0.05)
# The paper's Table 1, by number of proposals: (value, 5th percentile) for one large project, then for two small.
TABLE_1 = {
    3: (-1.20, -0.23, -0.60, 0.08),
    4: (-1.46, -0.49, -0.94, -0.26),
    5: (-1.65, -0.68, -1.17, -0.49),
    6: (-1.79, -0.83, None, -0.67),  # one cell could not be read in our copy
    7: (-1.91, -0.95, -1.49, -0.81),
    8: (-2.01, -1.05, -1.61, -0.93),
    9: (-2.10, -1.14, -1.71, -1.03),
    10: (-2.18, -1.21, -1.80, -1.12),
}
# Its Table 2: rows by the correlation of values, columns by that of errors.
CORRELATIONS = (0.0, 0.25, 0.5, 0.75, 1.0)
TABLE_2_VALUE = (
    (-1.46, -1.17, -0.84, -0.46, 0.00),
    (-1.56, -1.26, -0.92, -0.52, 0.00),
    (-1.68, -1.38, -1.03, -0.59, 0.00),
    (-1.84, -1.55, -1.19, -0.73, 0.00),
    (-2.06, -1.78, -1.45, -1.03, 0.00),
)
TABLE_2_PERCENTILE = (
    (-0.49, -0.16, 0.29, 0.91, 1.81),
    (-0.55, -0.30, 0.09, 0.63, 1.48),
    (-0.54, -0.38, -0.07, 0.42, 1.25),
    (-0.47, -0.40, -0.18, 0.24, 1.09),
    (-0.24, -0.31, -0.21, 0.06, 0.96),
)
# The ten highest estimates of its Table 3. Projects are independent, so the thirty lower ones change nothing.
TOP_TEN = (13.9, 13.4, 12.8, 12.6, 12.6, 12.3, 12.2, 11.9, 11.7, 11.6)
Cell = tuple[dict[str, Any], float | None, float]  # a setting, and the paper's two calibrations


def cells() -> list[Cell]:
    found: list[Cell] = []
    for (proposals, row), chosen in product(TABLE_1.items(), (1, 2)):
        setting = {"proposals": proposals, "chosen": chosen, "prior_sd": 2 / chosen, "error_sd": 2 / chosen}
        found.append((setting, *row[2 * chosen - 2 : 2 * chosen]))
    for (row, prior), (column, error) in product(enumerate(CORRELATIONS), repeat=2):
        setting = {"proposals": 4, "chosen": 1, "prior_sd": 2.0, "error_sd": 2.0}
        setting |= {"prior_correlation": prior, "error_correlation": error}
        found.append((setting, TABLE_2_VALUE[row][column], TABLE_2_PERCENTILE[row][column]))
    return found


def closed_form(
    proposals: int,
    chosen: int,
    prior_sd: float,
    error_sd: float,
    prior_correlation: float = 0.0,
    error_correlation: float = 0.0,
) -> tuple[float, float]:
    """Both calibrations from the means of normal order statistics, with no simulation."""
    prior = prior_sd**2 * (prior_correlation + (1 - prior_correlation) * np.eye(proposals))
    error = error_sd**2 * (error_correlation + (1 - error_correlation) * np.eye(proposals))
    own_prior, own_error = prior_sd**2 * (1 - prior_correlation), error_sd**2 * (1 - error_correlation)
    scores = np.linspace(-9, 9, 2001)
    is_chosen = stats.binom.cdf(chosen - 1, proposals - 1, stats.norm.sf(scores))
    top = proposals * integrate.trapezoid(scores * stats.norm.pdf(scores) * is_chosen, scores)
    value = -top * own_error / np.sqrt(own_prior + own_error) if own_error else 0.0
    posterior = prior - prior @ np.linalg.pinv(prior + error, hermitian=True) @ prior
    return value, value + Z * (posterior[:chosen, :chosen].sum() ** 0.5 - error[:chosen, :chosen].sum() ** 0.5)


def forty_projects() -> Any:
    estimates = [*TOP_TEN, *np.linspace(11.5, 5.5, 30)]
    model = ds.Estimates({"id": list(range(1, 41)), "estimate": estimates}, prior_mean=10, prior_sd=2, error_sd=2)
    return ds.solve(
        ds.Problem(model, ds.Rules(min_items=10, max_items=10)), workers=0, top=1, compare=False
    ).portfolios[0]


def shortfall_rates(prior: str, selections: int, proposals: int = 12, chosen: int = 3) -> tuple[float, float]:
    """How often the chosen projects' true value is below their naive and their calibrated 5th percentile."""
    rng, shape = np.random.default_rng(2017), (selections, proposals)
    if prior == "lognormal":
        values = rng.lognormal(np.log(10) - np.log(1.36) / 2, np.log(1.36) ** 0.5, shape)
        estimates = values * rng.lognormal(-np.log(1.25) / 2, np.log(1.25) ** 0.5, shape)
        error_sd = 0.5 * estimates
    else:
        values = rng.gamma(100 / 36, 3.6, shape) if prior == "gamma" else rng.normal(10, 6, shape)
        estimates, error_sd = values + rng.normal(0, 6, shape), np.full(shape, 6.0)
    below = np.zeros(2)
    for truth, estimate, spread in zip(values, estimates, error_sd, strict=True):
        # With equal priors, calibration keeps the order; with independence, the others teach nothing.
        best = np.argsort(-estimate)[:chosen]
        items = {"id": best.tolist(), "estimate": estimate[best], "error_sd": spread[best]}
        runs = {"pilot_runs": 2_000} if prior == "gamma" else {}
        model = ds.Estimates(items, prior=prior, prior_mean=10, prior_sd=6, **runs)
        for at, view in enumerate((model.nominal(), model)):
            totals = view.sampler(np.arange(chosen))(rng, 2_000).sum(axis=1)
            below[at] += truth[best].sum() < np.quantile(totals, 0.05)
    return below[0] / selections, below[1] / selections
