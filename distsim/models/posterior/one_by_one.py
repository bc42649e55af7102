"""The posterior of independent items by simulation, one task for each."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.errors import InputError
from distsim.models.posterior.beliefs import IndependentSample
from distsim.models.posterior.evidence import Evidence, Project
from distsim.models.posterior.shapes import score_of, slope_at, value_at
from distsim.problem.model import Spread

KEPT_VALUES = 4_096
WINDOW = 0.1  # of the error's standard deviation, where no window is given
FEWEST_EFFECTIVE = 10


@dataclass(frozen=True)
class Pilot:
    conditioning: str  # "importance" or "window"
    runs: int
    window: float | None
    seed: int = 0

    def generator(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(0xE57, *keys)))

    @property
    def advice(self) -> str:
        if self.conditioning == "window":
            return "widen `window`, raise pilot_runs, or use conditioning = 'importance'"
        return (
            "raise pilot_runs, and check that the prior and the errors can give such estimates "
            "(many correlated items need a normal or log-normal prior and error)"
        )


def sample_each(evidence: Evidence, pilot: Pilot, spread: Spread) -> tuple[IndependentSample, Floats]:
    """The belief, and each item's effective sample size (infinite where its value is certain)."""
    answers = spread(_sample_one, [(evidence.project(item), pilot, item) for item in range(len(evidence.ids))])
    sizes = np.array([size for _, size in answers])
    refuse_too_few(sizes.min(), f"the estimate of '{evidence.ids[int(sizes.argmin())]}'", pilot)
    return IndependentSample(np.array([values for values, _ in answers])), sizes


def refuse_too_few(size: float, subject: str, pilot: Pilot) -> None:
    if size < FEWEST_EFFECTIVE:
        raise InputError(
            f"[model] of {pilot.runs:,} simulated runs, in effect {size:.0f} agree with {subject}; {pilot.advice}"
        )


def effective_size(weights: Floats) -> float:
    """Kish's: the number of unweighted draws that would be as informative."""
    if not weights.any():
        return 0.0
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / (relative @ relative))


def weighted_scores(project: Project, rng: np.random.Generator, runs: int) -> tuple[Floats, Floats]:
    """Scores of the value with importance weights.

    Half come from the prior and half from the estimate less an error, so it does not matter which is the narrower.
    """
    implied = score_of(project.curve, project.observed - value_at(project.errors, _stratified(rng, runs // 2)))
    scores = np.concatenate([_stratified(rng, runs // 2), implied[~np.isnan(implied)]])
    prior, likelihood = np.exp(-(scores**2) / 2), np.exp(project.likelihood(scores)[1])
    return scores, prior * likelihood / (prior + likelihood * slope_at(project.curve, scores))


def _sample_one(task: tuple[Project, Pilot, int]) -> tuple[Floats, float]:
    project, pilot, item = task
    if not (project.prior_sd and project.error_sd):
        return np.full(KEPT_VALUES, project.estimate if project.prior_sd else project.prior_mean), np.inf
    rng = pilot.generator(item)
    if pilot.conditioning == "window":
        scores, error_scores = rng.standard_normal((2, pilot.runs))
        scores = scores[project.misses(scores, error_scores) <= (pilot.window or WINDOW * project.error_sd)]
        weights = np.ones(len(scores))
    else:
        scores, weights = weighted_scores(project, rng, pilot.runs)
    if not (size := effective_size(weights)):
        return np.zeros(KEPT_VALUES), size
    order = np.argsort(scores, kind="stable")
    return _strata(value_at(project.values, scores[order]), weights[order]), size


def _stratified(rng: np.random.Generator, count: int) -> Floats:
    from scipy.special import ndtri

    return np.clip(ndtri((np.arange(count) + rng.random(count)) / count), -8.0, 8.0)


def _strata(values: Floats, weights: Floats) -> Floats:
    """The means of equally likely slices of rising weighted values. Unlike resampling, this keeps the mean."""
    shares = weights / weights.sum()
    centre = shares @ values
    mass, moment = (np.append(0.0, np.cumsum(part)) for part in (shares, shares * (values - centre)))
    return centre + KEPT_VALUES * np.diff(np.interp(np.linspace(0.0, 1.0, KEPT_VALUES + 1), mass, moment))
