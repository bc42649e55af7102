"""Whole items under a convex goal, such as a chance constraint on normal values, as a mixed-integer cone program."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from distsim.core.arrays import Ints
from distsim.problem.portfolio import Portfolio
from distsim.search.exact.programs import Programs
from distsim.search.exact.verdict import verdict
from distsim.search.strategy import Job
from distsim.weights.cache import WeightCache
from distsim.weights.weighed import Weighed

if TYPE_CHECKING:
    from distsim.search.local.whole.search import WholeLocalSearch

SHAKES = 200


class ConeSelection(Programs):
    name = "cone"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.wanted = self.settings.top

    @cached_property
    def local_search(self) -> "WholeLocalSearch":
        from distsim.search.local.whole.search import WholeLocalSearch

        return WholeLocalSearch(self.problem)

    def warm(self) -> None:
        super().warm()
        if self.settings.local_search:
            self.local_search.warm()

    def appraise(self, items: Ints, level: float | None, cache: WeightCache) -> Weighed | None:
        return verdict(self.problem, Portfolio.of(items), level)

    def guess(self, level: float | None, cache: WeightCache) -> list[Weighed]:
        if not self.settings.local_search:
            return []
        found = self.local_search.improve(np.zeros(0, dtype=np.int64), level, (0,), SHAKES, cache)
        return list(filter(None, (verdict(self.problem, weighed.portfolio, level) for weighed in found)))
