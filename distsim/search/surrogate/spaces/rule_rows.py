"""The rules' rows as a matrix, for checking many points at once."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from distsim.core.arrays import Bools, Floats, Ints
from distsim.measures import WITHIN_BUDGET
from distsim.problem.linear.rows import Row, on_weight
from distsim.problem.problem import Problem
from distsim.simulation.spending import overrun_blocks

ROUNDING = 1e-12  # of a row's largest amount; the final check has the last word
COST_SCENARIOS = 1_000
LENIENCE = 1.0  # standard errors by which the scenarios may miss budget_confidence, since the final check draws more
MOST_DENSE = 200_000  # entries


class RuleRows:
    """Each row says amounts @ x ≤ high, where x is a point if it `is_weighted`, and else 1 for each item held.

    Budgets under a confidence come last. Their rows give the expected costs, and they are checked on scenarios.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        size = problem.constraints.size
        self.confidence = problem.limits.get(WITHIN_BUDGET)
        self._by_chance = np.flatnonzero(problem.funding.is_by_chance)
        sides = [*(side for row in problem.constraints.rows for side in _sides(row)), *self._chance_rows(size)]
        scales = [float(np.abs(row.amounts).max(initial=0.0)) or 1.0 for row in sides]
        amounts = np.concatenate(
            [np.zeros(0), *(row.amounts / scale for row, scale in zip(sides, scales, strict=True))]
        )
        items = np.concatenate([np.zeros(0, dtype=np.int64), *(row.items for row in sides)])
        starts = np.cumsum([0, *(len(row.items) for row in sides)])
        matrix = sparse.csr_array((amounts, items, starts), (len(sides), size))
        self._matrix = matrix.toarray() if len(sides) * size <= MOST_DENSE else matrix
        self.highs = np.array([row.high for row in sides]) / scales
        self.is_weighted: Bools = np.array([row.is_weighted for row in sides], dtype=bool)

    def __len__(self) -> int:
        return len(self.highs)

    def amounts(self, rows: Ints) -> Floats:
        chosen = self._matrix[rows]
        return chosen if isinstance(chosen, np.ndarray) else chosen.toarray()

    def excess(self, points: Floats) -> Floats:
        """Says by how much each point breaks each row. It is 0 where the row holds."""
        totals = (self._matrix @ (points > 0).T.astype(float)).T
        if self.is_weighted.any():
            totals = np.where(self.is_weighted, (self._matrix @ points.T).T, totals)
        excess = totals - self.highs
        if len(self._by_chance):
            excess[:, -len(self._by_chance) :] = self._excess_by_chance(points)
        return np.where(excess > ROUNDING * (1 + np.abs(self.highs)), excess, 0.0)

    def _chance_rows(self, size: int) -> Iterator[Row]:
        funding = self.problem.funding
        expected = funding.spending(np.arange(size)).expected
        for at in self._by_chance:
            yield on_weight("budget", "", "", expected[at], -math.inf, funding.limits[at])

    @cached_property
    def _cost_scenarios(self) -> Floats:
        """Gives what each item takes of each budget under the confidence, as budgets × items × scenarios."""
        funding = self.problem.funding
        projects = np.arange(funding.costs.stated.shape[1])
        overruns = np.concatenate(list(overrun_blocks(self.problem, projects, "scenarios", 0, COST_SCENARIOS)), axis=2)
        spending = funding.spending(np.arange(self.problem.constraints.size))
        return np.array(
            [
                spending.expected[at][:, None]
                + spending.shares[at][:, None] * overruns[funding.resources[at], funding.origins]
                for at in self._by_chance
            ]
        )

    def _excess_by_chance(self, points: Floats) -> Floats:
        """Where the chance of keeping them all is too low, each budget is broken by its own chance of failing."""
        assert self.confidence is not None
        limits = self.problem.funding.limits[self._by_chance]
        fails = points @ self._cost_scenarios > limits[:, None, None]
        error = math.sqrt(self.confidence * (1 - self.confidence) / COST_SCENARIOS)
        is_short = 1 - fails.any(axis=0).mean(axis=1) < self.confidence - LENIENCE * error
        return (fails.mean(axis=2) * is_short).T


def _sides(row: Row) -> Iterator[Row]:
    if row.high < math.inf and (row.is_weighted or row.amounts[row.amounts > 0].sum() > row.high):
        yield row
    if row.low > -math.inf and (row.is_weighted or row.amounts[row.amounts < 0].sum() < row.low):
        yield row.scaled(-1.0)
