"""A goal on a column as an ordinary one: the highest mean of certain values, which are negated if less is better."""

from distsim.measures import MEAN
from distsim.problem.column_goal import ColumnSum
from distsim.problem.goal import Goal
from distsim.problem.problem import Problem
from distsim.reformulations.reformulation import Reformulation


class ColumnAsValue(Reformulation):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        """Limits on outputs have become rules, so a search has only to be spared their keys."""
        return problem.model.valuation != "portfolio" and bool(problem.goal.simulator_keys)

    def forward(self) -> Problem:
        problem = self.original
        model = problem.model
        if not isinstance(model, ColumnSum):
            return problem.searched_as(model, problem.goal.replace(output_limits=()))
        signed = model.negated() if problem.goal.minimise else model
        return problem.searched_as(signed, Goal(MEAN, min_mean=problem.goal.min_mean))


def search_sign(problem: Problem) -> int:
    """Gives what turns the goal's figure in the reformulated problem into the user's."""
    return -1 if ColumnAsValue.applies_to(problem) and problem.goal.minimise else 1
