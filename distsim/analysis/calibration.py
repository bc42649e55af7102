"""How far the figures of a selection must be corrected on average, before any estimate is seen."""

import math
from dataclasses import asdict, dataclass
from functools import partial
from numbers import Integral, Real
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.caps import MAX_ITEMS, MAX_RUNS
from distsim.errors import InputError
from distsim.measures.forms.samples import Z
from distsim.problem.model import Spread
from distsim.simulation.streams import generator

BLOCK_VALUES = 200_000  # drawn at once, from one stream
MOST_TASKS = 256
MOST_VALUES = 10**11
LEAST_TRIALS = 100
LARGEST_INPUT = 1e100  # whose square, summed over the trials, is still a float
ROUNDING = 1e-12


@dataclass(frozen=True)
class Selection:
    """The `chosen` highest estimates out of `proposals`, with normal values and errors."""

    proposals: int
    chosen: int
    prior_mean: float
    prior_sd: float
    error_sd: float
    prior_correlation: float
    error_correlation: float
    alpha: float

    def variances(self, sd: float, correlation: float) -> Floats:
        """Gives the two eigenvalues of equal correlations: along the average of the proposals, and across it."""
        return sd**2 * np.maximum([1 + (self.proposals - 1) * correlation, 1 - correlation], 0.0)

    def sd_of_total(self, variances: Floats) -> float:
        """Gives the standard deviation of a sum over the chosen, from the variances along and across the average."""
        along = self.chosen**2 / self.proposals
        return math.sqrt(variances[0] * along + variances[1] * (self.chosen - along))


class _Spectrum(NamedTuple):
    """Each field has two entries: along the average of the proposals, and across it."""

    prior: Floats  # the variance of the values
    error: Floats  # that of the errors
    trust: Floats  # the share of an estimate to believe


@dataclass(frozen=True)
class Calibration:
    """Averages over the trials, for the chosen portfolio. A calibration is the calibrated figure less the naive."""

    selection: Selection
    trials: int
    seed: int
    naive_mean: float
    calibrated_mean: float
    calibration_mean: float
    naive_quantile: float
    calibrated_quantile: float
    calibration_quantile: float
    margin: float  # half the width of the 95% interval of either calibration
    naive_shortfall_rate: float  # how often the realised value fell below the quantile; alpha is right
    calibrated_shortfall_rate: float
    status: str = "finished"  # or "interrupted"

    def to_json(self) -> dict[str, Any]:
        figures = asdict(self)
        return figures.pop("selection") | figures

    def __str__(self) -> str:
        setting = self.selection
        means = self.naive_mean, self.calibrated_mean, self.calibration_mean
        quantiles = self.naive_quantile, self.calibrated_quantile, self.calibration_quantile
        row = "{:16}{:12.5g}{:12.5g}{:+13.4g}".format
        return (
            f"Choosing {setting.chosen:,} of {setting.proposals:,} proposals, over {self.trials:,} trials\n"
            f"{'':16}{'naive':>12}{'calibrated':>12}{'calibration':>13}\n"
            f"{row('mean', *means)}\n"
            f"{row(f'{100 * setting.alpha:g}% quantile', *quantiles)}\n"
            f"{'fell below it':16}{self.naive_shortfall_rate:12.1%}{self.calibrated_shortfall_rate:12.1%}\n"
            f"Each calibration is within {self.margin:.2g} of its true value, with 95% confidence."
        )


@dataclass(frozen=True)
class Trials:
    """Simulated selections, in blocks that each have a random stream of their own."""

    setting: Selection
    seed: int
    count: int

    @property
    def block_size(self) -> int:
        return max(BLOCK_VALUES // self.setting.proposals, 1)

    @property
    def shares(self) -> list[range]:
        """Gives the blocks of each task."""
        blocks = math.ceil(self.count / self.block_size)
        return [range(first, blocks, MOST_TASKS) for first in range(min(blocks, MOST_TASKS))]

    def sums_of(self, block: int) -> list[float]:
        """Gives the number of a block's trials, and then the sums over them that `averaged` takes."""
        count = min(self.block_size, self.count - block * self.block_size)
        return [count, *_trials(self.setting, generator(self.seed, "calibrate", block), count)]

    def averaged(self, sums: Floats) -> Calibration:
        trials = int(sums[0])
        naive, change, squared, naive_rate, rate = (sums[1:] / trials).tolist()
        naive += self.setting.chosen * self.setting.prior_mean
        naive_tail, tail = _tails(self.setting)
        return Calibration(
            self.setting,
            trials,
            self.seed,
            naive_mean=naive,
            calibrated_mean=naive + change,
            calibration_mean=change,
            naive_quantile=naive + naive_tail,
            calibrated_quantile=naive + change + tail,
            calibration_quantile=change + tail - naive_tail,
            margin=Z * math.sqrt(max(squared - change**2, 0.0) / trials),
            naive_shortfall_rate=naive_rate,
            calibrated_shortfall_rate=rate,
        )


def expected_calibration(proposals: int, chosen: int, *, spread: Spread | None = None, **keys: Any) -> Calibration:
    """Is `calibrate` without the runner. `spread` runs the blocks of trials; the answer does not depend on it."""
    trials = checked_trials(proposals, chosen, **keys)
    run = partial(_sums_over, trials)
    sums = spread(run, trials.shares) if spread else list(map(run, trials.shares))
    return trials.averaged(np.sum(sums, axis=0))


def _sums_over(trials: Trials, blocks: range) -> Floats:
    return np.sum([trials.sums_of(block) for block in blocks], axis=0)


def checked_trials(
    proposals: int,
    chosen: int,
    *,
    prior_sd: float,
    error_sd: float,
    prior_mean: float = 0.0,
    prior_correlation: float = 0.0,
    error_correlation: float = 0.0,
    alpha: float = 0.05,
    trials: int = 500_000,
    seed: int = 0,
) -> Trials:
    proposals = _whole("proposals", proposals, 1, MAX_ITEMS)
    least = -1 / max(proposals - 1, 1)  # correlation that so many can all have with each other
    if not (isinstance(alpha, Real) and 0 < alpha < 1):
        raise InputError(f"alpha = {alpha!r} is outside (0, 1); supply the share of worst outcomes, such as 0.05")
    setting = Selection(
        proposals,
        _whole("chosen", chosen, 1, proposals),
        _number("prior_mean", prior_mean, -LARGEST_INPUT, LARGEST_INPUT, "a finite number"),
        _number("prior_sd", prior_sd, 0, LARGEST_INPUT, "a standard deviation of at least 0"),
        _number("error_sd", error_sd, 0, LARGEST_INPUT, "a standard deviation of at least 0"),
        _number("prior_correlation", prior_correlation, least, 1, f"a number from {least:.4g} to 1"),
        _number("error_correlation", error_correlation, least, 1, f"a number from {least:.4g} to 1"),
        float(alpha),
    )
    trials = _whole("trials", trials, LEAST_TRIALS, min(MAX_RUNS, MOST_VALUES // proposals))
    seed = _whole("seed", seed, 0, 2**63 - 1)
    return Trials(setting, seed, trials)


def _trials(setting: Selection, rng: np.random.Generator, count: int) -> list[float]:
    """Sums the naive total, the calibration, its square, and the two shortfalls. The prior mean is left out."""
    spectrum = _spectrum(setting)
    shape = (count, setting.proposals)
    values = _scaled(rng.standard_normal(shape), np.sqrt(spectrum.prior))
    errors = _scaled(rng.standard_normal(shape), np.sqrt(spectrum.error))
    estimates = values + errors
    best = np.argpartition(estimates, -setting.chosen, axis=1)[:, -setting.chosen :]

    def total_of_best(figures: Floats) -> Floats:
        return np.take_along_axis(figures, best, axis=1).sum(axis=1)

    realised = total_of_best(values)
    naive = total_of_best(estimates)
    calibrated = total_of_best(_scaled(estimates, spectrum.trust))
    change = calibrated - naive

    naive_tail, tail = _tails(setting)
    rounding = ROUNDING * setting.chosen * (setting.prior_sd + setting.error_sd)
    is_below_naive = realised < naive + naive_tail - rounding
    is_below_calibrated = realised < calibrated + tail - rounding
    return [float(part.sum()) for part in (naive, change, change**2, is_below_naive, is_below_calibrated)]


def _spectrum(setting: Selection) -> _Spectrum:
    prior = setting.variances(setting.prior_sd, setting.prior_correlation)
    error = setting.variances(setting.error_sd, setting.error_correlation)
    trust = np.divide(prior, prior + error, out=np.zeros(2), where=prior + error > 0)
    return _Spectrum(prior, error, trust)


def _tails(setting: Selection) -> tuple[float, float]:
    """Gives the naive and the calibrated quantile, each less its mean."""
    spectrum = _spectrum(setting)
    score = NormalDist().inv_cdf(setting.alpha)
    return score * setting.sd_of_total(spectrum.error), score * setting.sd_of_total(spectrum.trust * spectrum.error)


def _scaled(rows: Floats, factors: Floats) -> Floats:
    """Scales each row's average by the first factor, and its differences from that by the second."""
    average = rows.mean(axis=1, keepdims=True)
    return factors[0] * average + factors[1] * (rows - average)


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(f"{name} = {value!r}: supply a whole number from {least:,} to {most:,}")
    return int(value)


def _number(name: str, value: Any, least: float, most: float, wanted: str) -> float:
    least -= ROUNDING * abs(least)
    if isinstance(value, bool) or not (isinstance(value, Real) and least <= float(value) <= most):
        raise InputError(f"{name} = {value!r}: supply {wanted}")
    return float(value)
