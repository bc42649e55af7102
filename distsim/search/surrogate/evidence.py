"""The notebook as one search sees it: its portfolios as points of a space, and its trials as figures of an aim."""

from collections.abc import Sequence

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.search.surrogate.aim import Aim
from distsim.search.surrogate.criteria import Criterion
from distsim.search.surrogate.gaussian_process import Observations
from distsim.search.surrogate.notebook import Notebook, Trial
from distsim.search.surrogate.spaces.space import Space

MOST_OF_ONE = 40  # trials of one portfolio in a fit: its latest
MOST_OF_ANOTHER = 10  # of one that is only there to be compared with
FAILED_QUANTILE = 0.1  # a trial that failed counts as one this poor, so that the search turns away from its like


class Evidence:
    """`points`, `features` and `is_allowed` have a row for each portfolio, and the other arrays one for each trial."""

    def __init__(self, notebook: Notebook, aim: Aim, space: Space) -> None:
        self.notebook = notebook
        self.aim = aim
        self.space = space
        self.points: Floats = np.zeros((0, space.size))
        self.features: Floats = space.features(self.points)
        self.is_allowed: Bools = np.zeros(0, dtype=bool)
        self.numbers: Ints = np.zeros(0, dtype=np.int64)  # of the trials' portfolios
        self.blocks: Ints = np.zeros(0, dtype=np.int64)
        self.regions: Ints = np.zeros(0, dtype=np.int64)
        self.runs: Floats = np.zeros(0)
        self.gains: Floats = np.zeros((0, len(aim.criteria)))

    def update(self) -> None:
        notebook = self.notebook
        if portfolios := notebook.portfolios[len(self.points) :]:
            located = self.space.locate(portfolios)
            self.points = np.vstack([self.points, located.points])
            self.features = np.vstack([self.features, located.features])
            self.is_allowed = np.append(self.is_allowed, located.is_allowed)
        self.is_allowed[list(notebook.failed)] = False
        if trials := notebook.trials[len(self.runs) :]:
            self.numbers = np.append(self.numbers, [notebook.numbers[each.portfolio.key] for each in trials])
            self.blocks = np.append(self.blocks, [each.block for each in trials])
            self.regions = np.append(self.regions, [each.region for each in trials])
            self.runs = np.append(self.runs, [each.runs or 1 for each in trials])
            gains = [[self._gain(trial, criterion) for criterion in self.aim.criteria] for trial in trials]
            self.gains = np.vstack([self.gains, gains])

    def nearest(self, features: Floats, count: int, among: Bools | None, also: Sequence[int]) -> Ints:
        """Gives the trials nearest to a point, the later ones first among equals, and some of the portfolios `also`."""
        trials = np.arange(len(self.runs))[::-1]
        later_trials = _earlier_copies(self.numbers[trials])
        is_wanted = np.isin(self.numbers[trials], also) & (later_trials < MOST_OF_ANOTHER)
        is_open = later_trials < MOST_OF_ONE
        if among is not None:
            is_open &= among[trials]
        distances = ((self.features - features) ** 2).sum(axis=1)[self.numbers[trials]]
        distances[is_wanted] = 0.0
        places = np.flatnonzero(is_open | is_wanted)
        return np.sort(trials[places[np.argsort(distances[places], kind="stable")[:count]]])

    def best_observed(self, numbers: Ints) -> int:
        """Picks one of these portfolios by its average figures, where there is no model yet."""
        gains = np.nan_to_num(self.gains)
        totals = np.array([np.bincount(self.numbers, self.runs * each) for each in gains.T])
        of_goal, *of_limits = (totals / np.bincount(self.numbers, self.runs))[:, numbers]
        shortfalls = np.zeros(len(numbers))
        for means, least, spread in zip(of_limits, self.aim.leasts, gains.std(axis=0)[1:], strict=True):
            shortfalls += np.maximum(least - means, 0.0) / (spread or 1.0)
        return int(numbers[np.lexsort((-of_goal, shortfalls))[0]])

    def paired_lead(self, number: int, other: int) -> float:
        """Gives the goal's lead of one portfolio over another, summed over the runs that they have shared."""
        own = np.flatnonzero(self.numbers == number)
        others = np.flatnonzero(self.numbers == other)
        _, at_own, at_other = np.intersect1d(self.blocks[own], self.blocks[others], return_indices=True)
        leads = self.gains[own[at_own], 0] - self.gains[others[at_other], 0]
        return float(np.nansum(leads * self.runs[own[at_own]]))

    def observations(self, trials: Ints, criterion: int) -> Observations:
        gains = self.gains[trials, criterion]
        has_failed = np.isnan(gains)
        if has_failed.any():
            gains[has_failed] = 0.0 if has_failed.all() else np.quantile(gains[~has_failed], FAILED_QUANTILE)
        return Observations(self.features[self.numbers[trials]], self.blocks[trials], self.runs[trials], gains)

    def _gain(self, trial: Trial, criterion: Criterion) -> float:
        if trial.error:
            return np.nan
        funding = self.aim.problem.funding
        key = criterion, None if funding.are_all_firm else funding.limits.tobytes()
        if key not in trial.gains:
            trial.gains[key] = criterion.steering(self.aim.values([trial], criterion.output))
        return trial.gains[key]


def _earlier_copies(numbers: Ints) -> Ints:
    """Says for each entry how many before it are equal to it."""
    order = np.argsort(numbers, kind="stable")
    rising = numbers[order]
    copies = np.empty(len(numbers), dtype=np.int64)
    copies[order] = np.arange(len(numbers)) - np.searchsorted(rising, rising)
    return copies
