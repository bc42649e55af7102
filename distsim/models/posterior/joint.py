"""The posterior of correlated items by simulation, in blocks of runs that go out as tasks."""

import math
from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.matrices import square_root
from distsim.errors import InputError
from distsim.models.posterior.beliefs import JointSample
from distsim.models.posterior.evidence import Evidence
from distsim.models.posterior.one_by_one import weighted_scores
from distsim.models.posterior.pilot import Pilot, effective_size, refuse_too_few
from distsim.models.posterior.shapes import score_of, value_at
from distsim.problem.model import Spread

MAX_CORRELATED_ITEMS = 500
BLOCK_RUNS = 12_500
KEPT_ROWS = 50_000
WINDOW = 0.3  # of each error's standard deviation; every estimate must fall within its own at once
NO_VARIANCE = 1e-10  # as an eigenvalue of the prior's correlations
NO_DENSITY = 1e-9  # as one of the errors'

# The keys of the pilot's random streams.
BLOCKS = 1
TRIALS = 2

# Fitting the proposal
TRIAL_RUNS = 5_000
MOST_TRIALS = 8
EXTRA_FREEDOM = 8  # of its Student's t, beyond one degree for each factor
GOOD_ENOUGH = 0.6  # the effective share of a trial's runs at which fitting stops
LEAST_EFFECTIVE = 0.2  # weights are flattened until this share of them counts
FLATTENING = 0.7  # by raising them to this power
OLD_DRAWS_PER_FACTOR = 5  # the proposal so far counts as this many draws against the new ones
UNINFORMATIVE = 1e3  # the standard deviation of an observation that teaches nothing
MOST_VARIANCE_LEFT = 0.99  # of a score, as every estimate is taken to teach a little

Block = tuple[Floats, Floats]  # rows of values, and the logarithms of their weights


class Posterior:
    """The posterior over independent standard normal factors x, which give the values' scores centre + root @ x."""

    def __init__(self, evidence: Evidence) -> None:
        self.projects = [evidence.project(item) for item in range(len(evidence.ids))]
        self.noisy = np.flatnonzero(evidence.error_sd > 0)
        self.error_correlation = evidence.error_correlation.block(self.noisy, self.noisy)
        self.known = np.flatnonzero((evidence.error_sd == 0) & (evidence.prior_sd > 0))
        self.centre = np.zeros(len(self.projects))
        matrix = evidence.prior_correlation.dense()
        if len(self.known):
            self.centre, matrix = self._given_the_known(matrix, evidence.ids)
        values, vectors = np.linalg.eigh(matrix)
        varies = values > NO_VARIANCE
        self.root = vectors[:, varies] * np.sqrt(values[varies])

    def scores(self, factors: Floats) -> Floats:
        """Gives the values' scores as items × runs."""
        return self.centre[:, None] + self.root @ factors.T

    def values(self, factors: Floats) -> Floats:
        pairs = zip(self.projects, self.scores(factors), strict=True)
        rows = np.column_stack([value_at(project.values, scores) for project, scores in pairs])
        rows[:, self.known] = [self.projects[item].estimate for item in self.known]
        return rows

    def log_density(self, factors: Floats) -> Floats:
        """Gives the log density up to a constant: the prior's, each error's, and that of the errors' copula."""
        scores = self.scores(factors)
        total = -np.square(factors).sum(axis=1) / 2
        errors = np.empty((len(self.noisy), len(factors)))
        for at, item in enumerate(self.noisy):
            errors[at], density = self.projects[item].likelihood(scores[item])
            total += density
        return total - (errors * (np.linalg.solve(self.error_correlation, errors) - errors)).sum(axis=0) / 2

    def _given_the_known(self, matrix: Floats, ids: list[str]) -> tuple[Floats, Floats]:
        """Gives the scores' centre and covariance, once those of the estimates without error are fixed."""
        seen = np.array([score_of(self.projects[item].values, self.projects[item].estimate) for item in self.known])
        if np.isnan(seen).any():
            item = self.known[np.isnan(seen).argmax()]
            raise InputError(f"[model] the estimate of '{ids[item]}' has no error, yet lies outside its prior")
        cross = matrix[self.known]
        solution, *_ = np.linalg.lstsq(cross[:, self.known], cross, rcond=NO_VARIANCE)
        gain = solution.T
        return gain @ seen, matrix - gain @ cross


@dataclass(frozen=True)
class Proposal:
    """A multivariate Student's t, whose tails are heavier than the posterior's."""

    mean: Floats
    root: Floats

    def draw(self, posterior: Posterior, rng: np.random.Generator, runs: int) -> Block:
        size = len(self.mean)
        freedom = EXTRA_FREEDOM + size
        steps = rng.standard_normal((runs, size)) / np.sqrt(rng.chisquare(freedom, (runs, 1)) / freedom)
        log_density = -(freedom + size) / 2 * np.log1p(np.square(steps).sum(axis=1) / freedom)
        factors = self.mean + steps @ self.root.T
        return factors, posterior.log_density(factors) - log_density


def refuse_unworkable(evidence: Evidence, pilot: Pilot) -> None:
    if (size := len(evidence.ids)) > MAX_CORRELATED_ITEMS:
        raise InputError(
            f"[model] simulating the posterior of {size:,} correlated items is beyond the limit of "
            f"{MAX_CORRELATED_ITEMS}; supply a normal or log-normal prior and error, which have a closed form"
        )
    noisy = np.flatnonzero(evidence.error_sd > 0)
    smallest = np.linalg.eigvalsh(evidence.error_correlation.block(noisy, noisy)).min(initial=1.0)
    if pilot.conditioning == "importance" and smallest < NO_DENSITY:
        raise InputError(
            "[model] error_correlation: perfectly correlated errors have no density to weigh by; supply a correlation "
            "just short of it, or a normal or log-normal prior and error, which have a closed form"
        )


def sample_jointly(evidence: Evidence, pilot: Pilot, spread: Spread) -> tuple[JointSample, Floats]:
    """Gives the belief, and its effective sample size, repeated for each item."""
    posterior = Posterior(evidence)
    proposal = _adapted(posterior, pilot) if pilot.conditioning == "importance" else None
    starts = range(0, pilot.runs, BLOCK_RUNS)
    blocks = spread(_sample_block, [(posterior, proposal, pilot, start) for start in starts])
    rows, logs = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    weights = _weights(logs)
    size = effective_size(weights)
    refuse_too_few(size, "all the estimates at once", pilot)
    return JointSample(rows, weights / weights.sum()), np.full(len(evidence.ids), size)


def _sample_block(task: tuple[Posterior, Proposal | None, Pilot, int]) -> Block:
    posterior, proposal, pilot, start = task
    rng = pilot.generator(BLOCKS, start)
    runs = min(BLOCK_RUNS, pilot.runs - start)
    if proposal is None:
        factors, logs = _within_window(posterior, pilot, rng, runs)
    else:
        factors, logs = proposal.draw(posterior, rng, runs)
    is_possible = logs > -np.inf
    factors = factors[is_possible]
    logs = logs[is_possible]
    room = math.ceil(KEPT_ROWS * runs / pilot.runs)
    if len(logs) > room:
        factors, logs = _resampled(factors, logs, room, rng)
    return posterior.values(factors), logs


def _resampled(rows: Floats, logs: Floats, count: int, rng: np.random.Generator) -> Block:
    """Thins rows by systematic resampling. A row that is drawn twice is kept once, with twice the weight."""
    running = np.cumsum(_weights(logs))
    drawn = np.searchsorted(running, (np.arange(count) + rng.random()) / count * running[-1])
    kept, times = np.unique(drawn, return_counts=True)
    return rows[kept], np.log(times * running[-1] / count) + logs.max()


def _within_window(posterior: Posterior, pilot: Pilot, rng: np.random.Generator, runs: int) -> Block:
    """Draws from the prior, and gives weight only to the runs whose estimates all lie near the real ones."""
    factors = rng.standard_normal((runs, posterior.root.shape[1]))
    errors = square_root(posterior.error_correlation) @ rng.standard_normal((len(posterior.noisy), runs))
    scores = posterior.scores(factors)
    is_near = np.ones(runs, dtype=bool)
    for item, error_scores in zip(posterior.noisy, errors, strict=True):
        project = posterior.projects[item]
        is_near &= project.misses(scores[item], error_scores) <= (pilot.window or WINDOW * project.error_sd)
    return factors, np.where(is_near, 0.0, -np.inf)


def _adapted(posterior: Posterior, pilot: Pilot) -> Proposal:
    """Refits the proposal to its own weighted draws a few times, and keeps whichever did best."""
    rng = pilot.generator(TRIALS, 0)
    best = proposal = _first_proposal(posterior, rng)
    best_size = 0.0
    for _ in range(MOST_TRIALS):
        factors, logs = proposal.draw(posterior, rng, TRIAL_RUNS)
        weights = _weights(logs)
        size = effective_size(weights)
        if size > best_size:
            best = proposal
            best_size = size
        if not 0 < size < GOOD_ENOUGH * TRIAL_RUNS:
            break
        proposal = _refitted(proposal, factors, weights)
    return best


def _refitted(proposal: Proposal, factors: Floats, weights: Floats) -> Proposal:
    """Moves a proposal toward the mean and covariance of weighted draws, as far as their number warrants."""
    while effective_size(weights) < LEAST_EFFECTIVE * np.count_nonzero(weights):
        weights = weights**FLATTENING  # a shorter step, which a few heavy draws cannot rule
    fitted = JointSample(factors, weights / weights.sum())
    size = effective_size(weights)
    trust = size / (size + OLD_DRAWS_PER_FACTOR * len(proposal.mean))
    matrix = trust * fitted.covariance.dense() + (1 - trust) * proposal.root @ proposal.root.T
    return Proposal(trust * fitted.mean + (1 - trust) * proposal.mean, square_root(matrix))


def _first_proposal(posterior: Posterior, rng: np.random.Generator) -> Proposal:
    """Replaces each estimate by the normal observation of its score that would teach as much on its own."""
    seen = np.zeros(len(posterior.noisy))
    noise = np.full(len(posterior.noisy), UNINFORMATIVE)
    for at, item in enumerate(posterior.noisy):
        scores, weights = weighted_scores(posterior.projects[item], rng, TRIAL_RUNS)
        if posterior.projects[item].prior_sd and effective_size(weights) > 2:
            mean = np.average(scores, weights=weights)
            variance = min(np.average((scores - mean) ** 2, weights=weights), MOST_VARIANCE_LEFT)
            seen[at] = mean / (1 - variance)
            noise[at] = np.sqrt(variance / (1 - variance))
    # With normal observations, Bayes' rule has a closed form.
    root = posterior.root[posterior.noisy] / noise[:, None]
    weighed = np.linalg.solve(posterior.error_correlation, root).T
    precision = np.eye(root.shape[1]) + weighed @ root
    centre = np.linalg.solve(precision, weighed @ ((seen - posterior.centre[posterior.noisy]) / noise))
    values, vectors = np.linalg.eigh(precision)
    return Proposal(centre, vectors / np.sqrt(values))


def _weights(logs: Floats) -> Floats:
    """Turns logarithms into weights of which the largest is 1."""
    return np.exp(logs - logs.max(initial=-1e300))
