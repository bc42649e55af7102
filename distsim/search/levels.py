"""A frontier's levels of the mean: how high they can go, how they are spaced, and which portfolio serves each."""

from dataclasses import dataclass, field

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import SHARPE
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits, broken_rules
from distsim.problem.verify.feasibility import refuse_unreachable_mean
from distsim.search.archive import SAME
from distsim.search.local.interface import local_search_for
from distsim.search.strategy import Job
from distsim.simulation.scenarios import margins
from distsim.weights.cache import WeightCache

TOP_END_SHAKES = 200  # of each search for the highest mean under the goal's limits


@dataclass(frozen=True)
class TopEnd:
    """The maximum-mean bound, and the items and mean of the portfolio that came nearest to it."""

    bound: float
    items: list[int]
    mean: float | None
    weights: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, problem: Problem) -> "TopEnd":
        """Finds it under the rules alone. Raises InfeasibleError if they or min_mean are proved impossible."""
        best = refuse_unreachable_mean(problem)
        top = cls(best.bound if problem.has_linear_mean_bound else np.inf, [], None)
        return top if best.portfolio is None else top.at(problem, best.portfolio)

    @classmethod
    def of_frontier(cls, job: Job) -> "TopEnd":
        """Where a frontier keeps some of the goal's limits, its weights end at the highest mean that meets them."""
        problem = job.problem
        if not job.is_frontier and (current := _feasible_holdings(problem)):
            return cls(np.inf, [], None).at(problem, current)
        top = cls.of(problem)
        if not job.is_frontier or not problem.goal.limits or problem.constraints.whole:
            return top
        search = local_search_for(max_mean_problem(problem))
        cache = WeightCache("top end")
        found = []
        for items in (top.items, []):
            start = np.array(items, dtype=np.int64)
            found += search.improve(start, None, (), TOP_END_SHAKES, cache, margins(problem)[0])
        if not found:
            return top
        return top.at(problem, min(found, key=lambda each: each.loss).portfolio)

    def at(self, problem: Problem, portfolio: Portfolio) -> "TopEnd":
        return TopEnd(self.bound, portfolio.items.tolist(), problem.mean(portfolio), portfolio.weights.tolist())

    @property
    def portfolios(self) -> list[Portfolio]:
        """Lists the portfolio, if there is one. A frontier's last level may admit no other."""
        return [Portfolio.of(self.items, self.weights)] if self.weights else []

    def unreachable(self, job: Job) -> dict[float, str]:
        """Gives those of the job's levels that are proved impossible, and why."""
        figures = {"mean": self.bound}
        nearest = next(iter(self.portfolios), None)
        above = [level for level in job.levels or () if broken_limits(job.problem, figures, level, portfolio=nearest)]
        return dict.fromkeys(above, f"the highest reachable mean is {self.bound:.6g}")

    def reachable(self, job: Job) -> list[float]:
        unreachable = self.unreachable(job)
        return [level for level in job.levels or () if level not in unreachable]

    def at_least(self, mean: float) -> float:
        return mean if self.mean is None else max(self.mean, mean)


def _feasible_holdings(problem: Problem) -> Portfolio | None:
    """Gives the current holdings if they keep the rules and have mean enough. HiGHS then need not be asked."""
    rules = problem.constraints
    goal = problem.goal
    if not rules.moves.has_holdings:
        return None
    current = Portfolio.of(rules.current_parts, rules.ceilings[rules.current_parts])
    floors = [] if goal.min_mean is None else [goal.min_mean]
    if goal.measure == SHARPE:
        floors.append(goal.risk_free or 0.0)
    has_mean = all(problem.mean(current) > floor for floor in floors)
    return current if has_mean and not broken_rules(problem, current) else None


def max_mean_problem(problem: Problem) -> Problem:
    return problem.replace(goal=problem.goal.replace(objective="mean", variance_statistic="mean"))


def level_count(job: Job, default: int) -> int:
    if not job.is_frontier:
        return 1
    return len(job.levels or ()) or job.points or default


def even_levels(job: Job, lowest: float, highest: float, default: int) -> list[float]:
    return np.linspace(lowest, highest, job.points or default).tolist()


def serving(means: Floats, levels: Floats) -> Ints:
    """Gives, for each level, the first of these rising means that reaches it, or one past the last."""
    return np.searchsorted(means, levels - SAME * np.abs(means).max(initial=0.0))
