"""A tracking error that is the only risk, as the variance of the values less the benchmark's."""

from distsim.measures import MEAN, TRACKING_ERROR, VARIANCE
from distsim.models.views import in_excess
from distsim.problem.problem import Problem
from distsim.reformulations.reformulation import Reformulation


class TrackingAsVariance(Reformulation):
    keeps_figures = False

    @staticmethod
    def applies_to(problem: Problem) -> bool:
        return set(problem.goal.measures) - {MEAN} == {TRACKING_ERROR} and problem.model.exact_moments

    def forward(self) -> Problem:
        goal = self.original.goal
        objective = VARIANCE if goal.objective == TRACKING_ERROR else goal.objective
        cap = None if goal.max_tracking_error is None else goal.max_tracking_error**2
        plain = goal.replace(objective=objective, max_tracking_error=None, max_variance=cap)
        return self.original.replace(goal=plain).replace(model=in_excess(self.original.model))
