"""A portfolio's mean and loss, worked out afresh and not from the kernels' running totals."""

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import MEAN
from distsim.problem.funding.normal_spending import NormalSpending
from distsim.problem.portfolio import Portfolio, Solution
from distsim.problem.problem import Problem
from distsim.search.criteria import MOMENTS, OBJECTIVE
from distsim.search.local.whole.budgets.rows import BudgetRows
from distsim.search.local.whole.solution import IncrementalSolution
from distsim.simulation.figures import exact_figures, is_exact


class Weigher:
    """Uses a closed form where there is one, and else the scenarios that the search has."""

    def __init__(self, problem: Problem, solution: IncrementalSolution, budgets: BudgetRows) -> None:
        objective = solution.criteria[OBJECTIVE]
        self.problem = problem
        self.budgets = budgets
        self.scenario_count = int(objective["scenarios"])
        self._scenarios = solution.scenarios
        self._rows = solution.items["scenario_row"]
        self._is_of_moments = objective["kind"] == MOMENTS

    def weigh(self, portfolio: Portfolio) -> Solution:
        problem = self.problem
        if problem.funding.has_random_penalty:
            return self._weigh_with_penalties(portfolio)
        loss = problem.goal.loss({problem.goal.measure: self._objective(portfolio)})
        return Solution(portfolio, problem.mean(portfolio), loss)

    def values(self, items: Ints) -> Floats:
        """Gives the sum of the items' values in each scenario."""
        values = np.zeros(self.scenario_count)
        for row in self._rows[items]:
            values += self._scenarios[row, : self.scenario_count]
        return values

    def _objective(self, portfolio: Portfolio) -> float:
        problem = self.problem
        name = problem.goal.measure
        if is_exact(problem, name):
            return exact_figures(problem, portfolio, [name])[name]
        measure = problem.goal.measure_of(name)
        if self._is_of_moments:
            variance = problem.model.covariance.variance(portfolio.items, portfolio.weights)
            return measure.of_normal(problem.mean(portfolio), variance)
        return float(measure.estimate(self.values(portfolio.items) + problem.certain_value(portfolio)))

    def _weigh_with_penalties(self, portfolio: Portfolio) -> Solution:
        problem = self.problem
        goal = problem.goal
        spending = NormalSpending.of(problem, portfolio) if problem.funding.costs.is_normal else None
        is_on_scenarios = not spending or goal.measure != MEAN
        penalties = self.budgets.penalties(portfolio.items) if is_on_scenarios else np.zeros(0)

        expected_penalty = spending.expected_penalty(problem) if spending else float(penalties.mean())
        figures = {MEAN: problem.mean(portfolio) - expected_penalty}
        if goal.measure != MEAN:
            values = self.values(portfolio.items) + problem.certain_value(portfolio) - penalties
            figures[goal.measure] = float(goal.measure_of(goal.measure).estimate(values))
        return Solution(portfolio, figures[MEAN], goal.loss(figures))
