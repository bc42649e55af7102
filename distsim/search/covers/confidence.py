"""Whether a cover keeps `budget_confidence`. The tree asks this of each one that it would record."""

import numpy as np

from distsim.core.arrays import Ints
from distsim.measures import WITHIN_BUDGET
from distsim.problem.funding.normal_spending import NormalSpending
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.search.covers import tuning
from distsim.simulation.scenarios import MARGINS, scenario_count, tightened_confidence
from distsim.simulation.spending import overrun_blocks


class ConfidenceTest:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        costs = problem.funding.costs
        runs = tuning.SCENARIO_FACTOR * scenario_count(problem, tuning.SCENARIO_FACTOR * costs.stated.size)
        blocks = overrun_blocks(problem, np.arange(costs.stated.shape[1]), "scenarios", 0, runs)
        self.overruns = np.concatenate(list(blocks), axis=2)
        self.least = tightened_confidence(problem, runs, max(MARGINS))

    def __call__(self, items: Ints) -> bool:
        funding = self.problem.funding
        portfolio = Portfolio.of(items)
        known = NormalSpending.of(self.problem, portfolio)
        if known and (chance := known.chance_of_all) is not None:
            return chance >= self.problem.limits[WITHIN_BUDGET] * (1 - self.problem.precision)
        spending = funding.spending(portfolio.items)
        overruns = self.overruns[:, funding.origins[portfolio.items]]
        totals = np.array(
            [shares @ overruns[at] for shares, at in zip(spending.shares, funding.resources, strict=True)]
        )
        tolerance = self.problem.precision * np.abs(funding.limits)
        room = funding.limits - spending.expected.sum(axis=1) + tolerance
        keeps_all = (totals <= room[:, None]).all(axis=0)
        return bool(keeps_all.mean() >= self.least)
