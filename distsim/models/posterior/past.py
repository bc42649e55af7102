"""The prior and the error spread, fitted to past estimates and outcomes."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.files.tables import Notes, Table, TableLike, read_table
from distsim.files.tables.amounts import check_one_unit
from distsim.files.tables.unused import account_for_columns

FEWEST_OUTCOMES = 3
ENOUGH_OUTCOMES = 20
CLEAR_BIAS = 3  # standard errors
MOST_STEPS = 5_000  # of the fit
SETTLED = 1e-10  # it stops when no figure moves by more than this share
_NO_OUTCOME = ("nan", "NaN", "NA", "N/A", "n/a", "#N/A", "-")


@dataclass(frozen=True)
class PriorFit:
    prior_mean: float
    prior_sd: float
    error_sd: float  # for log-normal errors, as a share of the estimate
    description: str


def fit_past(data: TableLike, in_logs: bool, notes: Notes) -> PriorFit:
    """Fits the columns `estimate` and `outcome`. A proposal that was turned down has an empty outcome."""
    table = read_table(data, "past", notes)
    estimates = table.numbers("estimate")
    outcomes = table.matrix(["outcome"], np.nan if table.has("outcome") else None, _NO_OUTCOME)[:, 0]
    check_one_unit((table, ["estimate", "outcome"]))
    account_for_columns(table)
    count = np.count_nonzero(~np.isnan(outcomes))
    if count < FEWEST_OUTCOMES:
        raise InputError(f"{table.origin}: has {count} outcomes; supply at least {FEWEST_OUTCOMES} to fit a prior")
    if in_logs:
        estimates = _logarithms(table, "estimate", estimates)
        outcomes = _logarithms(table, "outcome", outcomes)

    mean, variance, noise = _most_likely(estimates, outcomes, in_logs)
    if count < ENOUGH_OUTCOMES:
        notes.warn(f"{table.origin}: a fit to only {count} outcomes is rough, and is used as if it were exact")
    if count == len(table):
        _warn_of_bias(estimates - outcomes - _mean_error(noise, in_logs), table.origin, notes)

    if in_logs:
        mean = np.exp(mean + variance / 2)
        variance = mean**2 * np.expm1(variance)
        noise = np.expm1(noise)
    sd = float(np.sqrt(variance))
    error_sd = float(np.sqrt(noise))
    description = (
        f"{table.origin}: {len(table):,} past estimates and {count:,} outcomes give prior_mean {mean:.4g}, "
        f"prior_sd {sd:.4g} and error_sd {error_sd:.4g}{' times the estimate' if in_logs else ''}"
    )
    notes.tell(description)
    return PriorFit(float(mean), sd, error_sd, description)


def _logarithms(table: Table, column: str, values: Floats) -> Floats:
    if (values <= 0).any():
        row = int((values <= 0).argmax())
        raise InputError(f"{table.place(row, column)}: log-normal errors need a number above 0")
    return np.log(values)


def _mean_error(noise: float, in_logs: bool) -> float:
    """Gives the mean of unbiased errors of this variance. The logarithm of a factor of mean 1 is below 0 on average."""
    return -noise / 2 if in_logs else 0.0


def _warn_of_bias(errors: Floats, origin: str, notes: Notes) -> None:
    if abs(errors.mean()) > CLEAR_BIAS * errors.std(ddof=1) / np.sqrt(len(errors)):
        notes.warn(
            f"{origin}: the estimates run {'high' if errors.mean() > 0 else 'low'}, but the model takes them as "
            "unbiased. If these are only the projects that were chosen, add the others with an empty outcome"
        )


def _most_likely(estimates: Floats, outcomes: Floats, in_logs: bool) -> tuple[float, float, float]:
    """Gives the normal prior's mean and variance, and the errors' variance, by expectation-maximisation.

    Outcomes are known only for projects whose estimates were high. Filling in the others from their estimates
    keeps that selection out of the fit.
    """
    is_seen = ~np.isnan(outcomes)
    values = np.where(is_seen, outcomes, estimates)
    doubt = 0.0  # the variance of the values that were filled in, averaged over all
    before = np.zeros(3)
    for _ in range(MOST_STEPS):
        mean = values.mean()
        variance = values.var() + doubt
        square = np.mean((estimates - values) ** 2) + doubt
        # In logarithms this solves square = noise + (noise / 2)², since the errors' mean adds to their square.
        noise = 2 * square / (np.sqrt(1 + square) + 1) if in_logs else square
        fitted = np.array([mean, variance, noise])
        if not noise or np.allclose(fitted, before, rtol=SETTLED, atol=0):
            break
        before = fitted
        trust = variance / (variance + noise)
        values = np.where(is_seen, outcomes, mean + trust * (estimates - _mean_error(noise, in_logs) - mean))
        doubt = trust * noise * (1 - is_seen.mean())
    return float(mean), float(variance), float(noise)
