"""What every reformulation does: it rewrites a problem for the searches, and maps portfolios both ways."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, cast

import numpy as np

from distsim.models.views import ItemParts
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.rows import Row
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.rules import Rules


class Reformulation(ABC):
    """`original` may itself have been rewritten, so a reformulation reads its rows, and not the keys behind them."""

    keeps_figures: ClassVar[bool] = True  # a portfolio has the same figures, by the same names, in both problems

    def __init__(self, original: Problem) -> None:
        self.original = copy.copy(original)  # as it is now, since assigning a part changes a problem in place
        self.problem = self.forward()

    @staticmethod
    @abstractmethod
    def applies_to(problem: Problem) -> bool: ...

    @abstractmethod
    def forward(self) -> Problem:
        """Builds the rewritten problem. Its rules carry any `Moves` of this reformulation's own."""

    def back(self, portfolio: Portfolio) -> Portfolio:
        """Maps a portfolio of the rewritten problem to the original's items."""
        return portfolio

    def locate(self, portfolio: Portfolio) -> Portfolio:
        """Gives the items of the rewritten problem from which to search near a portfolio of the original."""
        return portfolio


class IntoParts(Reformulation):
    """A reformulation whose items are parts of the original's."""

    @property
    def parts(self) -> ItemParts:
        return cast(ItemParts, self.problem.model)

    def problem_over(self, parts: ItemParts, rules: Constraints, own_rows: Sequence[Row]) -> Problem:
        """Gives the original's goal and search over the parts. Methods check their candidates against `own_rows`."""
        parts.rows = own_rows
        allocation = Rules(allocation="whole" if rules.whole else "weights")
        return Problem(parts, allocation, self.original.goal, self.original.search).under(rules)

    def back(self, portfolio: Portfolio) -> Portfolio:
        return self.parts.joined(portfolio)

    def locate(self, portfolio: Portfolio) -> Portfolio:
        """Takes the first part of each item, and the parts that stand for none."""
        _, firsts = np.unique(self.parts.origins, return_index=True)
        return Portfolio.of(np.union1d(firsts[portfolio.items], np.flatnonzero(self.parts.scales == 0)))
