"""The posterior of independent items by simulation, one task for each."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.models.posterior.beliefs import IndependentSample
from distsim.models.posterior.evidence import Evidence, Project
from distsim.models.posterior.pilot import Pilot, effective_size, refuse_too_few
from distsim.models.posterior.shapes import SCORES, score_of, slope_at, value_at
from distsim.problem.model import Spread

KEPT_VALUES = 4_096
WINDOW = 0.1  # of the error's standard deviation, where no window is given


def sample_each(evidence: Evidence, pilot: Pilot, spread: Spread) -> tuple[IndependentSample, Floats]:
    """Gives the belief, and each item's effective sample size, which is infinite where its value is certain."""
    answers = spread(_sample_one, [(evidence.project(item), pilot, item) for item in range(len(evidence.ids))])
    sizes = np.array([size for _, size in answers])
    refuse_too_few(sizes.min(), f"the estimate of '{evidence.ids[int(sizes.argmin())]}'", pilot)
    return IndependentSample(np.array([values for values, _ in answers])), sizes


def weighted_scores(project: Project, rng: np.random.Generator, runs: int) -> tuple[Floats, Floats]:
    """Draws scores of the value, with their importance weights.

    Half come from the prior and half from the estimate less an error, so it does not matter which is the narrower.
    """
    errors = value_at(project.errors, _stratified(rng, runs // 2))
    from_estimate = score_of(project.curve, project.observed - errors)
    from_prior = _stratified(rng, runs // 2)
    scores = np.concatenate([from_prior, from_estimate[~np.isnan(from_estimate)]])
    _, log_likelihood = project.likelihood(scores)
    likelihood = np.exp(log_likelihood)
    prior = np.exp(-(scores**2) / 2)
    return scores, prior * likelihood / (prior + likelihood * slope_at(project.curve, scores))


def _sample_one(task: tuple[Project, Pilot, int]) -> tuple[Floats, float]:
    """Gives equally likely values of one item, and the effective size of the sample behind them."""
    project, pilot, item = task
    if not project.prior_sd:
        return np.full(KEPT_VALUES, project.prior_mean), np.inf
    if not project.error_sd:
        return np.full(KEPT_VALUES, project.estimate), np.inf
    rng = pilot.generator(item)
    if pilot.conditioning == "window":
        scores, error_scores = rng.standard_normal((2, pilot.runs))
        scores = scores[project.misses(scores, error_scores) <= (pilot.window or WINDOW * project.error_sd)]
        weights = np.ones(len(scores))
    else:
        scores, weights = weighted_scores(project, rng, pilot.runs)
    size = effective_size(weights)
    if not size:
        return np.zeros(KEPT_VALUES), size
    order = np.argsort(scores, kind="stable")
    return _strata(value_at(project.values, scores[order]), weights[order]), size


def _stratified(rng: np.random.Generator, count: int) -> Floats:
    """Draws one normal score from each of `count` equally likely slices."""
    from scipy.special import ndtri

    return np.clip(ndtri((np.arange(count) + rng.random(count)) / count), SCORES[0], SCORES[-1])


def _strata(values: Floats, weights: Floats) -> Floats:
    """Gives the means of equally likely slices of rising weighted values. Unlike resampling, this keeps the mean."""
    shares = weights / weights.sum()
    centre = shares @ values
    mass = np.append(0.0, np.cumsum(shares))
    moment = np.append(0.0, np.cumsum(shares * (values - centre)))
    edges = np.linspace(0.0, 1.0, KEPT_VALUES + 1)
    return centre + KEPT_VALUES * np.diff(np.interp(edges, mass, moment))
