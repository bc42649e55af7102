"""The exact method for weighted portfolios."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from distsim.core.arrays import Ints
from distsim.search.exact.programs import Programs
from distsim.search.exact.verdict import verdict
from distsim.weights.cache import WeightCache
from distsim.weights.weighed import Weighed

if TYPE_CHECKING:
    from distsim.search.local.weighted.search import WeightedLocalSearch
    from distsim.weights.solver import WeightSolver

SHAKES = 10


class WeightedExact(Programs):
    """Only the best portfolio is proved. The runners-up are the best that were met on the way."""

    @cached_property
    def solver(self) -> "WeightSolver":
        from distsim.weights.solver import WeightSolver

        return WeightSolver(self.problem)

    @cached_property
    def local_search(self) -> "WeightedLocalSearch":
        from distsim.search.local.weighted.search import WeightedLocalSearch

        return WeightedLocalSearch(self.problem)

    def warm(self) -> None:
        super().warm()
        self.solver.warm()
        if self.settings.local_search:
            self.local_search.warm()

    def appraise(self, items: Ints, level: float | None, cache: WeightCache) -> Weighed | None:
        if not self.problem.constraints.min_items <= len(items) <= self.problem.constraints.max_items:
            return None
        [weighed] = self.solver.weigh([items], level, cache)
        return weighed and verdict(self.problem, weighed.portfolio, level)

    def guess(self, level: float | None, cache: WeightCache) -> list[Weighed]:
        if not self.settings.local_search:
            return []
        found = self.local_search.improve(np.zeros(0, dtype=np.int64), level, (0,), SHAKES, cache)
        return list(filter(None, (verdict(self.problem, weighed.portfolio, level) for weighed in found)))
