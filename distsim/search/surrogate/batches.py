"""What goes into a region's batch."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.portfolio import Portfolio
from distsim.search.surrogate import tuning
from distsim.search.surrogate.evidence import Evidence
from distsim.search.surrogate.state import Region, SearchState

REPAIRS = 4  # of a start that breaks the rules
MOST_REFUSALS = 200  # of points that the final check does not admit, in one batch


class BatchFiller:
    """A batch begins with the region's centre and the best, and takes only what the check of the rules admits."""

    def __init__(self, evidence: Evidence, region: Region, state: SearchState, size: int) -> None:
        self.evidence = evidence
        self.size = size
        self.most_repeats = size if region.centre is None else tuning.MOST_REPEATS * size
        self.has_news = False
        notebook = evidence.notebook
        anchors = [each for each in (region.centre, state.best) if each is not None and each not in notebook.failed]
        self.portfolios = [notebook.portfolios[each] for each in dict.fromkeys(anchors)][:size]
        self._taken = {each.key for each in self.portfolios} | state.running

    def take_from(self, points: Iterable[Floats]) -> Floats:
        """Fills the batch with the first of these that will do, and gives those."""
        notebook = self.evidence.notebook
        picks = []
        repeats = 0
        refusals = 0
        for point in points:
            if len(self.portfolios) >= self.size or refusals > MOST_REFUSALS:
                break
            portfolio = self.evidence.space.portfolio_of(point)
            is_repeat = portfolio.key in notebook.numbers
            if portfolio.key in self._taken or notebook.has_failed(portfolio):
                continue
            if is_repeat and repeats >= self.most_repeats:
                continue
            if not self.evidence.aim.admits(portfolio):
                refusals += 1
                continue
            repeats += is_repeat
            self.has_news |= not is_repeat
            self._taken.add(portfolio.key)
            self.portfolios.append(portfolio)
            picks.append(point)
        return np.array(picks)


def first_points(
    evidence: Evidence,
    region: Region,
    state: SearchState,
    starts: Sequence[Portfolio],
    batch: int,
    rng: np.random.Generator,
) -> Iterable[Floats]:
    """Gives the starts and random points or, for a shake, points near the best. Impossible pins are dropped."""
    space = evidence.space
    count = tuning.FIRST_BATCHES * batch
    if region.pins and state.best is not None:
        points = space.pinning(region.pins).nearby(rng, evidence.points[state.best], count)[:batch]
        if len(points):
            return points
        region.pins = []
    if region.is_fresh:
        return space.random(rng, count)
    located = space.locate([*starts, *_best_so_far(evidence)])
    repaired = [space.nearby(rng, point, REPAIRS) for point in located.points[~located.is_allowed]]
    near = np.vstack([located.points[located.is_allowed], *repaired])
    is_explored = len(evidence.points) >= count and len(near) > 0
    return near if is_explored else chain(near, space.random(rng, count))


def _best_so_far(evidence: Evidence) -> list[Portfolio]:
    """Gives the best of what earlier searches simulated, whether or not these rules allow it."""
    usable = np.setdiff1d(np.arange(len(evidence.points)), list(evidence.notebook.failed))
    return [evidence.notebook.portfolios[evidence.best_observed(usable)]] if len(usable) else []
