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

SHAKES = 200


@dataclass(frozen=True)
class TopEnd:
    """The maximum-mean bound, and the items and mean of the portfolio that came nearest to it."""

    bound: float
    items: list[int]
    mean: float | None
    weights: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, problem: Problem) -> "TopEnd":
        """Under the rules alone. Raises InfeasibleError if they or min_mean are proved impossible."""
        best = refuse_unreachable_mean(problem)
        top = cls(best.bound if problem.has_linear_mean_bound else np.inf, [], None)
        return top if best.portfolio is None else top.at(problem, best.portfolio)

    @classmethod
    def of_frontier(cls, job: Job) -> "TopEnd":
        """Where a frontier keeps some of the goal's limits, its weights end at the highest mean that meets them."""
        if not job.is_frontier and (current := _feasible_holdings(job.problem)):
            return cls(np.inf, [], None).at(job.problem, current)
        top, problem = cls.of(job.problem), job.problem
        if not job.is_frontier or not problem.goal.limits or problem.constraints.whole:
            return top
        search, cache = local_search_for(max_mean_problem(problem)), WeightCache("top end")
        starts = (np.array(items, dtype=np.int64) for items in (top.items, []))
        found = [
            each for start in starts for each in search.improve(start, None, (), SHAKES, cache, margins(problem)[0])
        ]
        return top.at(problem, min(found, key=lambda each: each.loss).portfolio) if found else top

    def at(self, problem: Problem, portfolio: Portfolio) -> "TopEnd":
        return TopEnd(self.bound, portfolio.items.tolist(), problem.mean(portfolio), portfolio.weights.tolist())

    @property
    def portfolios(self) -> list[Portfolio]:
        """The portfolio, if there is one. A frontier's last level may admit no other."""
        return [Portfolio.of(self.items, self.weights)] if self.weights else []

    def unreachable(self, job: Job) -> dict[float, str]:
        """Those of the job's levels that are proved impossible, and why."""
        figures, nearest = {"mean": self.bound}, next(iter(self.portfolios), None)
        above = [level for level in job.levels or () if broken_limits(job.problem, figures, level, portfolio=nearest)]
        return dict.fromkeys(above, f"the highest reachable mean is {self.bound:.6g}")

    def reachable(self, job: Job) -> list[float]:
        unreachable = self.unreachable(job)
        return [level for level in job.levels or () if level not in unreachable]

    def at_least(self, mean: float) -> float:
        return mean if self.mean is None else max(self.mean, mean)


def _feasible_holdings(problem: Problem) -> Portfolio | None:
    """If doing nothing keeps the rules and has mean enough, HiGHS need not be asked whether anything does."""
    rules, goal = problem.constraints, problem.goal
    if not rules.moves.has_holdings:
        return None
    current = Portfolio.of(rules.current_parts, rules.ceilings[rules.current_parts])
    floors = [goal.min_mean, (goal.risk_free or 0.0) if goal.measure == SHARPE else None]
    has_mean = all(floor is None or problem.mean(current) > floor for floor in floors)
    return current if has_mean and not broken_rules(problem, current) else None


def max_mean_problem(problem: Problem) -> Problem:
    return problem.replace(goal=problem.goal.replace(objective="mean", variance_statistic="mean"))


def level_count(job: Job, default: int) -> int:
    return len(job.levels or ()) or job.points or default if job.is_frontier else 1


def even_levels(job: Job, lowest: float, highest: float, default: int) -> list[float]:
    return np.linspace(lowest, highest, job.points or default).tolist()


def serving(means: Floats, levels: Floats) -> Ints:
    """For each level, the first of these rising means that reaches it, or one past the last."""
    return np.searchsorted(means, levels - SAME * np.abs(means).max(initial=0.0))
