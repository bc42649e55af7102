"""No solver is taken at its word: each answer is held to the rules and limits, and its figures are worked out anew."""

from distsim.problem.portfolio import Portfolio, Solution
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_limits, broken_rules
from distsim.simulation.figures import exact_figures


def verdict(problem: Problem, portfolio: Portfolio, level: float | None = None) -> Solution | None:
    """Gives the portfolio with its exact mean and loss, or None if it is not allowed."""
    if broken_rules(problem, portfolio):
        return None
    figures = exact_figures(problem, portfolio, ("mean", *problem.measures))
    if broken_limits(problem, figures, level, portfolio=portfolio):
        return None
    return Solution(portfolio, figures["mean"], problem.goal.loss(figures))
