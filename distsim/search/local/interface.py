"""What every method may ask of a local search, and which one a problem gets."""

from typing import Protocol

from distsim.core.arrays import Ints
from distsim.problem.portfolio import Solution
from distsim.problem.problem import Problem
from distsim.weights.cache import WeightCache

SHAKE_KEYS = ("shakes", "bias", "temperature")  # of `Search`, which a local search reads when it is given iterations


class LocalSearch(Protocol):
    def warm(self) -> None:
        """Run every kernel that a search of this problem needs."""

    def improve(
        self,
        start: Ints,
        level: float | None,
        keys: tuple[int, ...],
        shakes: int,
        cache: WeightCache,
        margin: float = 0,
    ) -> list[Solution]:
        """Gives the best feasible portfolios met from `start`, best first. It is a pure function of its arguments.

        An empty start asks for a new one. `level` stands for min_mean, and `keys` name the random stream. Simulated
        limits are tightened by `margin` standard errors. With no shakes this is a repair and one descent.
        """


def local_search_for(problem: Problem) -> LocalSearch:
    """Gives the problem's local search, which is imported only now because loading kernels takes time."""
    if problem.constraints.whole:
        from distsim.search.local.whole.search import WholeLocalSearch

        return WholeLocalSearch(problem)
    from distsim.search.local.weighted.search import WeightedLocalSearch

    return WeightedLocalSearch(problem)
