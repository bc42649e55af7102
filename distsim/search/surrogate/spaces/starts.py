"""A schedule: the time-indexed formulation's whole items, each of which is one project starting in one period."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.models.views import ProjectStarts
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.schedule import Timing
from distsim.reformulations.schedule import StartPeriods
from distsim.search.surrogate.spaces.counts import CountSpace
from distsim.search.surrogate.spaces.space import Located


class StartSpace(CountSpace):
    """The model sees two features of a project: whether it is held, and how early it starts."""

    def __init__(self, problem: Problem) -> None:
        self.periods = StartPeriods(problem)
        super().__init__(problem, self.periods.problem)
        self.parts = cast(ProjectStarts, self.periods.parts)
        self.timing = cast(Timing, problem.constraints.timing)

    def features(self, points: Floats) -> Floats:
        firsts = np.searchsorted(self.parts.origins, np.arange(self.items))
        earliness = self._earliness(self.parts.starts)
        return np.hstack([np.add.reduceat(each, firsts, axis=1) for each in (points, points * earliness)])

    def portfolio_of(self, point: Floats) -> Portfolio:
        return self.periods.back(super().portfolio_of(point))

    def locate(self, portfolios: Sequence[Portfolio]) -> Located:
        """Under other rules a portfolio may have had a start that these do not offer."""
        points = np.zeros((len(portfolios), self.size))
        features = np.zeros((len(portfolios), 2 * self.items))
        for at, portfolio in enumerate(portfolios):
            points[at, self.periods.locate(portfolio).items] = 1.0
            features[at, portfolio.items] = 1.0
            if portfolio.starts is not None:
                features[at, self.items + portfolio.items] = self._earliness(portfolio.starts)
        is_whole = points.sum(axis=1) == [len(each.items) for each in portfolios]
        return Located(points, features, self.allows(points) & is_whole)

    def _earliness(self, starts: Ints) -> Floats:
        """Goes from 1 for the first period to 0 for the last."""
        last = int(self.timing.periods[-1])
        return (last - starts) / max(last - self.timing.first, 1)

    def _slopes_by_item(self, slopes: Floats) -> Floats:
        origins = self.parts.origins
        return slopes[origins] + slopes[self.items + origins] * self._earliness(self.parts.starts)

    def _parts_of(self, item: int, is_held: bool) -> Ints:
        """A project that is shaken out has none of its starts."""
        return np.array([item]) if is_held else np.flatnonzero(self.parts.origins == self.parts.origins[item])
