"""The posterior of correlated items by simulation, in blocks of runs that go out as tasks."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats
from distsim.core.matrices import square_root
from distsim.errors import InputError
from distsim.models.posterior.beliefs import JointSample
from distsim.models.posterior.evidence import Evidence
from distsim.models.posterior.one_by_one import Pilot, effective_size, refuse_too_few, weighted_scores
from distsim.models.posterior.shapes import score_of, value_at
from distsim.problem.model import Spread

MAX_CORRELATED_ITEMS = 500
BLOCK_RUNS = 12_500
KEPT_ROWS = 50_000
TRIAL_RUNS = 5_000
MOST_TRIALS = 8
WINDOW = 0.3  # of each error's standard deviation; every estimate must fall within its own at once

Block = tuple[Floats, Floats]  # rows of values, and the logarithms of their weights


class Target:
    """The posterior over independent standard normal factors x, which give the values' scores centre + root @ x."""

    def __init__(self, evidence: Evidence) -> None:
        self.projects = [evidence.project(item) for item in range(len(evidence.ids))]
        self.noisy = np.flatnonzero(evidence.error_sd > 0)
        self.error_correlation = evidence.error_correlation.block(self.noisy, self.noisy)
        self.known = np.flatnonzero((evidence.error_sd == 0) & (evidence.prior_sd > 0))
        self.centre, matrix = np.zeros(len(self.projects)), evidence.prior_correlation.dense()
        if len(self.known):
            self.centre, matrix = self._given_the_known(matrix, evidence.ids)
        values, vectors = np.linalg.eigh(matrix)
        self.root = vectors[:, values > 1e-10] * np.sqrt(values[values > 1e-10])

    def scores(self, factors: Floats) -> Floats:
        """As items × runs."""
        return self.centre[:, None] + self.root @ factors.T

    def values(self, factors: Floats) -> Floats:
        pairs = zip(self.projects, self.scores(factors), strict=True)
        rows = np.column_stack([value_at(project.values, scores) for project, scores in pairs])
        rows[:, self.known] = [self.projects[item].estimate for item in self.known]
        return rows

    def log_density(self, factors: Floats) -> Floats:
        scores, total = self.scores(factors), -np.square(factors).sum(axis=1) / 2
        errors = np.empty((len(self.noisy), len(factors)))
        for at, item in enumerate(self.noisy):
            errors[at], density = self.projects[item].likelihood(scores[item])
            total += density
        return total - (errors * (np.linalg.solve(self.error_correlation, errors) - errors)).sum(axis=0) / 2

    def _given_the_known(self, matrix: Floats, ids: list[str]) -> tuple[Floats, Floats]:
        """An estimate without error fixes its item's score, and moves those correlated with it."""
        seen = np.array([score_of(self.projects[item].values, self.projects[item].estimate) for item in self.known])
        for item in self.known[np.isnan(seen)]:
            raise InputError(f"[model] the estimate of '{ids[item]}' has no error, yet lies outside its prior")
        cross = matrix[self.known]
        gain = np.linalg.lstsq(cross[:, self.known], cross, rcond=1e-10)[0].T
        return gain @ seen, matrix - gain @ cross


@dataclass(frozen=True)
class Proposal:
    """A multivariate Student's t, whose tails are heavier than the posterior's."""

    mean: Floats
    root: Floats

    def draw(self, target: Target, rng: np.random.Generator, runs: int) -> Block:
        size = len(self.mean)
        freedom = 8 + size
        steps = rng.standard_normal((runs, size)) / np.sqrt(rng.chisquare(freedom, (runs, 1)) / freedom)
        log_density = -(freedom + size) / 2 * np.log1p(np.square(steps).sum(axis=1) / freedom)
        factors = self.mean + steps @ self.root.T
        return factors, target.log_density(factors) - log_density


def refuse_unworkable(evidence: Evidence, pilot: Pilot) -> None:
    if (size := len(evidence.ids)) > MAX_CORRELATED_ITEMS:
        raise InputError(
            f"[model] simulating the posterior of {size:,} correlated items is beyond the limit of "
            f"{MAX_CORRELATED_ITEMS}; supply a normal or log-normal prior and error, which have a closed form"
        )
    noisy = np.flatnonzero(evidence.error_sd > 0)
    smallest = np.linalg.eigvalsh(evidence.error_correlation.block(noisy, noisy)).min(initial=1.0)
    if pilot.conditioning == "importance" and smallest < 1e-9:
        raise InputError(
            "[model] error_correlation: perfectly correlated errors have no density to weigh by; supply a correlation "
            "just short of it, or a normal or log-normal prior and error, which have a closed form"
        )


def sample_jointly(evidence: Evidence, pilot: Pilot, spread: Spread) -> tuple[JointSample, Floats]:
    """The belief, and its effective sample size, repeated for each item."""
    target = Target(evidence)
    proposal = _adapted(target, pilot) if pilot.conditioning == "importance" else None
    starts = range(0, pilot.runs, BLOCK_RUNS)
    blocks = spread(_sample_block, [(target, proposal, pilot, start) for start in starts])
    rows, logs = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    weights = _weights(logs)
    refuse_too_few(size := effective_size(weights), "all the estimates at once", pilot)
    return JointSample(rows, weights / weights.sum()), np.full(len(evidence.ids), size)


def _sample_block(task: tuple[Target, Proposal | None, Pilot, int]) -> Block:
    target, proposal, pilot, start = task
    rng, runs = pilot.generator(1, start), min(BLOCK_RUNS, pilot.runs - start)
    factors, logs = _within_window(target, pilot, rng, runs) if proposal is None else proposal.draw(target, rng, runs)
    factors, logs = factors[logs > -np.inf], logs[logs > -np.inf]
    if len(logs) > (room := -(-KEPT_ROWS * runs // pilot.runs)):
        # Systematic resampling; a row drawn twice is kept once, with twice the weight.
        running = np.cumsum(_weights(logs))
        drawn = np.searchsorted(running, (np.arange(room) + rng.random()) / room * running[-1])
        kept, times = np.unique(drawn, return_counts=True)
        factors, logs = factors[kept], np.log(times * running[-1] / room) + logs.max()
    return target.values(factors), logs


def _within_window(target: Target, pilot: Pilot, rng: np.random.Generator, runs: int) -> Block:
    factors = rng.standard_normal((runs, target.root.shape[1]))
    errors = square_root(target.error_correlation) @ rng.standard_normal((len(target.noisy), runs))
    scores, is_near = target.scores(factors), np.ones(runs, dtype=bool)
    for item, error_scores in zip(target.noisy, errors, strict=True):
        project = target.projects[item]
        is_near &= project.misses(scores[item], error_scores) <= (pilot.window or WINDOW * project.error_sd)
    return factors, np.where(is_near, 0.0, -np.inf)


def _adapted(target: Target, pilot: Pilot) -> Proposal:
    """Refit the proposal to its own weighted draws a few times, and keep whichever did best."""
    rng = pilot.generator(2, 0)
    best = proposal = _first_proposal(target, rng)
    most = 0.0
    for _ in range(MOST_TRIALS):
        factors, logs = proposal.draw(target, rng, TRIAL_RUNS)
        if (size := effective_size(weights := _weights(logs))) > most:
            best, most = proposal, size
        if not 0 < size < 0.6 * TRIAL_RUNS:
            break
        while effective_size(weights) < 0.2 * np.count_nonzero(weights):
            weights = weights**0.7  # a shorter step, which a few heavy draws cannot rule
        fitted = JointSample(factors, weights / weights.sum())
        belief = effective_size(weights) / (effective_size(weights) + 5 * len(proposal.mean))
        matrix = belief * fitted.covariance.dense() + (1 - belief) * proposal.root @ proposal.root.T
        proposal = Proposal(belief * fitted.mean + (1 - belief) * proposal.mean, square_root(matrix))
    return best


def _first_proposal(target: Target, rng: np.random.Generator) -> Proposal:
    """Each estimate is replaced by the normal observation of its score that would teach as much on its own."""
    seen, noise = np.zeros(len(target.noisy)), np.full(len(target.noisy), 1e3)
    for at, item in enumerate(target.noisy):
        scores, weights = weighted_scores(target.projects[item], rng, TRIAL_RUNS)
        if target.projects[item].prior_sd and effective_size(weights) > 2:
            mean = np.average(scores, weights=weights)
            variance = min(np.average((scores - mean) ** 2, weights=weights), 0.99)
            seen[at], noise[at] = mean / (1 - variance), np.sqrt(variance / (1 - variance))
    root = target.root[target.noisy] / noise[:, None]
    weighed = np.linalg.solve(target.error_correlation, root).T
    precision = np.eye(root.shape[1]) + weighed @ root
    centre = np.linalg.solve(precision, weighed @ ((seen - target.centre[target.noisy]) / noise))
    values, vectors = np.linalg.eigh(precision)
    return Proposal(centre, vectors / np.sqrt(values))


def _weights(logs: Floats) -> Floats:
    return np.exp(logs - logs.max(initial=-1e300))
