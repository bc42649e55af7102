"""A frontier's levels of the mean: how high they can go, how they are spaced, and which portfolio serves each."""

from dataclasses import dataclass

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.feasibility import refuse_unreachable_mean
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits
from distsim.search.archive import SAME
from distsim.search.strategy import Job


@dataclass(frozen=True)
class TopEnd:
    """The maximum-mean bound, and the items and mean of the portfolio that came nearest to it."""

    bound: float
    items: list[int]
    mean: float | None

    @classmethod
    def of(cls, problem: Problem) -> "TopEnd":
        """Raises InfeasibleError if the rules or min_mean are proved impossible."""
        best = refuse_unreachable_mean(problem)
        bound = best.bound if problem.has_linear_mean_bound else np.inf
        if best.portfolio is None:
            return cls(bound, [], None)
        return cls(bound, best.portfolio.items.tolist(), problem.mean(best.portfolio))

    def unreachable(self, job: Job) -> dict[float, str]:
        """Those of the job's levels that are proved impossible, and why."""
        above = [level for level in job.levels or () if broken_limits(job.problem, {"mean": self.bound}, level)]
        return dict.fromkeys(above, f"the highest reachable mean is {self.bound:.6g}")

    def reachable(self, job: Job) -> list[float]:
        unreachable = self.unreachable(job)
        return [level for level in job.levels or () if level not in unreachable]

    def at_least(self, mean: float) -> float:
        return mean if self.mean is None else max(self.mean, mean)


def level_count(job: Job, default: int) -> int:
    return len(job.levels or ()) or job.points or default if job.is_frontier else 1


def even_levels(job: Job, lowest: float, highest: float, default: int) -> list[float]:
    return np.linspace(lowest, highest, job.points or default).tolist()


def serving(means: Floats, levels: Floats) -> Ints:
    """For each level, the first of these rising means that reaches it, or one past the last."""
    return np.searchsorted(means, levels - SAME * np.abs(means).max(initial=0.0))
