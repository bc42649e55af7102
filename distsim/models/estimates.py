"""Projects chosen on noisy estimates, with the optimiser's curse corrected (Kettunen and Salo, 2017)."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike
from distsim.models.posterior.beliefs import Belief, Normal, naive_belief
from distsim.models.posterior.closed_form import lognormal_belief, normal_belief
from distsim.models.posterior.evidence import Evidence
from distsim.models.posterior.joint import refuse_unworkable, sample_jointly
from distsim.models.posterior.one_by_one import sample_each
from distsim.models.posterior.past import fit_past
from distsim.models.posterior.pilot import STREAM, Pilot
from distsim.models.posterior.reading import read_numbers, read_shapes
from distsim.problem.items import Items
from distsim.problem.model import Context, Model, Sampler, Spread, choice_key, number_key
from distsim.problem.portfolio import Portfolio
from distsim.problem.settings import flag_key
from distsim.problem.values.dependence import normal_portfolio_sampler, read_correlation
from distsim.records import Section

PILOT_RUNS = {"importance": 100_000, "window": 1_000_000}
MIN_PILOT_RUNS = 100
MAX_PILOT_RUNS = 10_000_000
ENOUGH_EFFECTIVE = 1_000
MOST_SIDE_RUNS = 200_000  # for the quantile of the view that did not choose


class Estimates(Model):
    """Projects with one estimate each, corrected by a prior for the optimiser's curse (Kettunen and Salo).

    Args:
        items: A table with `id` and `estimate`. The next three arguments may also be its columns.
        prior_mean: What projects like these are usually worth.
        prior_sd: The spread of that.
        error_sd: The standard deviation of an estimate's error.
        past: A table of earlier estimates and outcomes, to which those three are fitted where they are not given.
        prior, error: The shapes. Each is a name such as "lognormal", a dict such as {"name": "t", "df": 4}, or a SciPy
            distribution. It is shifted and scaled to each item's mean and spread.
        prior_correlation, error_correlation: One number for every pair, or a table.
        calibrate: False chooses on the estimates at face value.
        conditioning: "importance" or "window" forces that simulated route.
        window: How far a simulated estimate may lie from the real one.
        pilot_runs: The runs of a simulated route.

    Example:
        >>> model = ds.Estimates({"id": ["A", "B"], "estimate": [150, 50]}, prior_mean=70, prior_sd=30, error_sd=30)
        >>> model.mean.round(6).tolist()
        [110.0, 60.0]
    """

    kind = "estimates"
    table_keys = ("items", "past", "prior_correlation", "error_correlation")
    allocation = "whole"
    nominal_label = "naive"

    def __init__(
        self,
        items: TableLike,
        *,
        prior_mean: float | None = None,
        prior_sd: float | None = None,
        error_sd: float | None = None,
        past: TableLike | None = None,
        prior: Any = "normal",
        error: Any = None,
        prior_correlation: TableLike | float | None = None,
        error_correlation: TableLike | float | None = None,
        calibrate: bool = True,
        conditioning: str = "auto",
        window: float | None = None,
        pilot_runs: int | None = None,
    ) -> None:
        self.notes = Notes()
        self.calibrate = flag_key("calibrate", calibrate)
        self.items = Items.read(items, self.notes, needs_numbers=True)
        prior, error = read_shapes(prior, error, self.notes)
        self._fit = None if past is None else fit_past(past, error.name == "lognormal", self.notes)
        keys = {"prior_mean": prior_mean, "prior_sd": prior_sd, "error_sd": error_sd}
        self.evidence = Evidence(
            ids=self.items.ids,
            prior=prior,
            error=error,
            prior_correlation=read_correlation(prior_correlation, "prior_correlation", self.items, self.notes),
            error_correlation=read_correlation(error_correlation, "error_correlation", self.items, self.notes),
            **read_numbers(self.items, keys, prior, error, self._fit),
        )
        self.route = _pilot(self.evidence, conditioning, window, pilot_runs, self.notes)
        self.effective_sizes: Floats | None = None  # of each item's posterior, once it has been simulated
        self._naive = naive_belief(self.evidence, error_correlation)
        # Where a pilot is needed, this is the surrogate until `prepare`.
        closed_form = lognormal_belief if prior.name == error.name == "lognormal" else normal_belief
        self._calibrated: Belief = closed_form(self.evidence, self.notes)
        self._adopt_belief()

    def prepare(self, seed: int, spread: Spread) -> "Estimates":
        if self.route is None or self.effective_sizes is not None:
            return self
        simulate = sample_each if self.evidence.is_independent else sample_jointly
        ready = copy.copy(self)
        ready.notes = self.notes.copy()
        ready._calibrated, sizes = simulate(self.evidence, replace(self.route, seed=seed), spread)
        ready.effective_sizes = sizes
        few = np.flatnonzero(sizes < ENOUGH_EFFECTIVE)
        if len(few):
            ready.notes.warn(
                f"the effective sample size for {self.items.names(few)} is as low as {sizes.min():,.0f}, so the "
                f"calibrated figures are unreliable; {self.route.advice}"
            )
        ready._adopt_belief()
        return ready

    def sampler(self, items: Ints) -> Sampler:
        ready = self.prepare(0, lambda function, tasks: list(map(function, tasks))) if self.calibrate else self
        return ready._belief.sampler(items)

    def portfolio_sampler(self, items: Ints, weights: Floats) -> Sampler:
        if self.is_normal:
            return normal_portfolio_sampler(self.mean, self.covariance, items, weights)
        return super().portfolio_sampler(items, weights)

    def nominal(self) -> Model | None:
        if not self.calibrate:
            return None
        naive = copy.copy(self)
        naive.calibrate = False
        naive._adopt_belief()
        return naive

    def extra_figures(self, problem: Context, portfolio: Portfolio, figures: dict[str, float]) -> dict[str, float]:
        other = _figures(self._naive if self.calibrate else self._calibrated, problem, portfolio)
        naive, calibrated = (other, figures) if self.calibrate else (figures, other)
        extra = {f"naive_{name}": naive[name] for name in other}
        if not self.calibrate:
            extra |= {f"calibrated_{name}": calibrated[name] for name in other}
        return extra | {f"calibration_{name}": calibrated[name] - naive[name] for name in other}

    def sections(self, problem: Context, portfolios: Sequence[Portfolio], is_frontier: bool = False) -> list[Section]:
        evidence = self.evidence
        belief = self._calibrated
        columns: dict[str, Any] = {
            "id": self.items.ids,
            "estimate": evidence.estimate.tolist(),
            "calibrated_mean": belief.mean.tolist(),
            "calibration": (belief.mean - evidence.estimate).tolist(),
            "error_sd": evidence.error_sd.tolist(),
            "calibrated_sd": np.sqrt(belief.covariance.diagonal()).tolist(),
        }
        if self.effective_sizes is not None:
            columns["effective_sample_size"] = [round(size) if size < np.inf else None for size in self.effective_sizes]
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return [Section("calibration", "Naive and calibrated value of each project", self._route_in_words(), rows)]

    @property
    def _belief(self) -> Belief:
        return self._calibrated if self.calibrate else self._naive

    def _adopt_belief(self) -> None:
        self.mean = self._belief.mean
        self.covariance = self._belief.covariance
        self.exact_moments = not self.calibrate or self.route is None or self.effective_sizes is not None
        self.is_normal = self.exact_moments and isinstance(self._belief, Normal)

    def _route_in_words(self) -> str:
        how = "in closed form"
        if self.route is not None and self.effective_sizes is not None:
            means = "importance weights" if self.route.conditioning == "importance" else "a window around the estimates"
            smallest = min(self.effective_sizes.min(), self.route.runs)
            how = (
                f"by {self.route.runs:,} simulated runs and {means}, with an effective sample size of at least "
                f"{smallest:,.0f}; every calibrated figure and proof is relative to that sample"
            )
        sentences = [f"A {self.evidence.prior.name} prior and {self.evidence.error.name} errors, calibrated {how}."]
        if self._fit is not None:
            sentences.append(f"{self._fit.description}.")
        if not self.calibrate:
            sentences.append("The choice was made on the naive figures, as calibrate = false.")
        return " ".join(sentences)


def _pilot(evidence: Evidence, conditioning: str, window: Any, runs: Any, notes: Notes) -> Pilot | None:
    """Says how to simulate the posterior, or gives None for the closed form."""
    needs_window = window is not None or evidence.error.is_discrete
    if choice_key("conditioning", conditioning, ("auto", *PILOT_RUNS)) == "auto":
        if evidence.has_closed_form and window is None:
            if runs is not None:
                notes.warn("pilot_runs has no effect, as this prior and error have a closed form")
            return None
        conditioning = "window" if needs_window else "importance"
    if conditioning == "importance" and needs_window:
        raise InputError("[model] conditioning: a `window`, or discrete errors, need conditioning = 'window'")
    if window is not None and not number_key("window", window, 0):
        raise InputError("[model] window = 0: supply how far a simulated estimate may lie from the real one")
    if runs is None:
        runs = PILOT_RUNS[conditioning]
    pilot = Pilot(conditioning, int(number_key("pilot_runs", runs, MIN_PILOT_RUNS, MAX_PILOT_RUNS)), window)
    if not evidence.is_independent:
        refuse_unworkable(evidence, pilot)
    return pilot


def _figures(belief: Belief, problem: Context, portfolio: Portfolio) -> dict[str, float]:
    """Gives the mean and quantile under a belief, and the certainty equivalent where the goal has a risk aversion."""
    goal = problem.goal
    weights = problem.discounted(portfolio).weights
    mean = float(belief.mean[portfolio.items] @ weights) + problem.certain_value(portfolio)
    variance = belief.covariance.variance(portfolio.items, weights)
    figures = {"mean": mean, "quantile": mean - goal.deviations_below_mean("quantile") * math.sqrt(variance)}
    if aversion := goal.risk_aversion:
        figures["certainty_equivalent"] = mean - aversion * variance / 2
    if isinstance(belief, Normal) or not variance:
        return figures

    values = _simulated_sums(belief, problem, portfolio.items, weights) + problem.certain_value(portfolio)
    if goal.quantile_bound == "none":
        figures["quantile"] = float(np.quantile(values, goal.alpha, method="inverted_cdf"))
    if aversion:
        worst = values.min()  # taken out first, so that no exponential overflows
        figures["certainty_equivalent"] = float(worst - np.log(np.exp(aversion * (worst - values)).mean()) / aversion)
    return figures


def _simulated_sums(belief: Belief, problem: Context, items: Ints, weights: Floats) -> Floats:
    draw = belief.sampler(items)
    rng = np.random.default_rng([problem.search.seed, STREAM])
    blocks = math.ceil(min(problem.search.deep_runs, MOST_SIDE_RUNS) / Model.block_runs)
    return np.concatenate([draw(rng, Model.block_runs) @ weights for _ in range(blocks)])
