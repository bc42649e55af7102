"""The prior and the error spread, fitted to past estimates and outcomes."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, read_table
from distsim.files.tables.amounts import check_one_unit
from distsim.files.tables.unused import account_for_columns

FEWEST_OUTCOMES = 3
ENOUGH_OUTCOMES = 20
_NO_OUTCOME = ("nan", "NaN", "NA", "N/A", "n/a", "#N/A", "-")


@dataclass(frozen=True)
class PriorFit:
    prior_mean: float
    prior_sd: float
    error_sd: float  # for log-normal errors, as a share of the estimate
    description: str


def fit_past(data: TableLike, in_logs: bool, notes: Notes) -> PriorFit:
    """From the columns `estimate` and `outcome`. A proposal that was turned down has an empty outcome."""
    table = read_table(data, "past", notes)
    estimates = table.numbers("estimate")
    outcomes = table.matrix(["outcome"], np.nan if table.has("outcome") else None, _NO_OUTCOME)[:, 0]
    check_one_unit((table, ["estimate", "outcome"]))
    account_for_columns(table)
    is_seen = ~np.isnan(outcomes)
    if (count := int(is_seen.sum())) < FEWEST_OUTCOMES:
        raise InputError(f"{table.origin}: has {count} outcomes; supply at least {FEWEST_OUTCOMES} to fit a prior")
    if in_logs:
        for column, values in (("estimate", estimates), ("outcome", outcomes)):
            for row in np.flatnonzero(values <= 0).tolist():
                raise InputError(f"{table.place(row, column)}: log-normal errors need a number above 0")
        estimates, outcomes = np.log(estimates), np.log(outcomes)
    mean, variance, noise = _most_likely(estimates, outcomes, in_logs)
    if count < ENOUGH_OUTCOMES:
        notes.warn(f"{table.origin}: a fit to only {count} outcomes is rough, and is used as if it were exact")
    errors = estimates - outcomes + in_logs * noise / 2
    if is_seen.all() and abs(errors.mean()) > 3 * errors.std(ddof=1) / np.sqrt(count):
        notes.warn(
            f"{table.origin}: the estimates run {'high' if errors.mean() > 0 else 'low'}, but the model takes them as "
            "unbiased. If these are only the projects that were chosen, add the others with an empty outcome"
        )
    if in_logs:
        mean = np.exp(mean + variance / 2)
        variance, noise = mean**2 * np.expm1(variance), np.expm1(noise)
    sd, error_sd = float(np.sqrt(variance)), float(np.sqrt(noise))
    description = (
        f"{table.origin}: {len(table):,} past estimates and {count:,} outcomes give prior_mean {mean:.4g}, "
        f"prior_sd {sd:.4g} and error_sd {error_sd:.4g}{' times the estimate' if in_logs else ''}"
    )
    notes.tell(description)
    return PriorFit(float(mean), sd, error_sd, description)


def _most_likely(estimates: Floats, outcomes: Floats, in_logs: bool) -> tuple[float, float, float]:
    """The normal prior's mean and variance, and the errors' variance, by expectation-maximisation.

    Outcomes are known only for projects whose estimates were high. Filling in the others from their estimates
    keeps that selection out of the fit.
    """
    is_seen = ~np.isnan(outcomes)
    values, doubt, fitted = np.where(is_seen, outcomes, estimates), 0.0, np.zeros(3)
    for _ in range(5_000):
        square = np.mean((estimates - values) ** 2) + doubt
        # The logarithm of a factor of mean 1 has the mean -variance / 2.
        noise = 2 * square / (np.sqrt(1 + square) + 1) if in_logs else square
        before, fitted = fitted, np.array([values.mean(), values.var() + doubt, noise])
        if not noise or np.allclose(fitted, before, rtol=1e-10, atol=0):
            break
        trust = fitted[1] / (fitted[1] + noise)
        values = np.where(is_seen, outcomes, fitted[0] + trust * (estimates + in_logs * noise / 2 - fitted[0]))
        doubt = trust * noise * (1 - is_seen.mean())
    return float(fitted[0]), float(fitted[1]), float(fitted[2])
