"""What a sweep can vary. To add an axis, write its class and list it in `AXES`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, cast

import numpy as np

from distsim.core.three_point import NORMAL
from distsim.errors import InputError
from distsim.loading.changes import with_keys
from distsim.measures import WITHIN_BUDGET
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED, Rebalancing
from distsim.simulation.ranking import STAGES

POINTS = 11
CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99)


class Axis(ABC):
    """It raises InputError for a problem or levels that do not suit it."""

    name: ClassVar[str]  # of the figure that the levels limit
    key: ClassVar[str]  # that each level sets
    stages_to_report: ClassVar[int] = 1

    def __init__(self, problem: Problem, levels: Sequence[float] | None, points: int | None) -> None:
        self.problem = problem  # as the frontier's figures are worked out
        self.given_levels = levels  # rising
        self.points = points
        self.notes: list[str] = []

    @property
    def needs_free_choice(self) -> bool:
        """Whether the levels are laid by the best portfolio under no such limit."""
        return False

    @abstractmethod
    def levels(self, free_choice: Portfolio | None) -> list[float]:
        """Gives them, the strictest first. With a `free_choice`, the last is that portfolio's own."""

    @abstractmethod
    def serves(self, portfolio: Portfolio, found_at: float, level: float) -> bool:
        """Whether a portfolio that was found at one level meets another."""

    @classmethod
    def problem_at(cls, problem: Problem, level: float | None) -> Problem:
        return with_keys(problem, {cls.key: level})


class Turnover(Axis):
    name = "turnover"
    key = "trading.max_turnover"

    def __init__(self, problem: Problem, levels: Sequence[float] | None, points: int | None) -> None:
        super().__init__(problem, levels, points)
        if problem.rebalancing is None or not problem.rebalancing.current.any():
            raise InputError("a frontier against turnover needs [trading] holdings")
        if levels and not 0 <= levels[0] <= levels[-1] <= 1:
            raise InputError("the levels of a frontier against turnover are shares, from 0 to 1")
        self.trades = cast(Rebalancing, problem.rebalancing)
        if problem.search.folds:
            self.notes.append(
                "a frontier against turnover has no held-out figures; solve at the turnover that you choose"
            )
        if self.trades.max_turnover is not None:
            self.notes.append("the frontier varies max_turnover, so its own value is set aside")

    @property
    def needs_free_choice(self) -> bool:
        return not self.given_levels

    def levels(self, free_choice: Portfolio | None) -> list[float]:
        if free_choice is None:
            return list(self.given_levels or ())
        return np.linspace(0, self.trades.turnover(free_choice), self.points or POINTS).tolist()

    def serves(self, portfolio: Portfolio, found_at: float, level: float) -> bool:
        return self.trades.turnover(portfolio) <= level + UNTRADED


class Confidence(Axis):
    name = WITHIN_BUDGET
    key = "rules.budget_confidence"
    stages_to_report = STAGES // 2

    def __init__(self, problem: Problem, levels: Sequence[float] | None, points: int | None) -> None:
        super().__init__(problem, levels, points)
        has_cost_risk = problem.constraints.whole and problem.funding.is_uncertain.any()
        if not has_cost_risk or problem.model.valuation == "coverage":
            raise InputError("a frontier against within_budget needs whole items with values, and uncertain costs")
        if levels and not 0 < levels[0] <= levels[-1] < 1:
            raise InputError("the levels of a frontier against within_budget are chances, between 0 and 1")
        if problem.funding.confidence:
            self.notes.append("the frontier varies budget_confidence, so its own value is set aside")
        self.problem = problem.funded_by(problem.funding.at_confidence(min(levels or CONFIDENCES)))

    def levels(self, free_choice: Portfolio | None) -> list[float]:
        """So many `points` are evenly spaced as standard scores, which is about evenly in money."""
        scores = np.linspace(NORMAL.inv_cdf(CONFIDENCES[0]), NORMAL.inv_cdf(CONFIDENCES[-1]), self.points or 0)
        spaced = [round(NORMAL.cdf(score), 6) for score in scores]
        return sorted(self.given_levels or spaced or CONFIDENCES, reverse=True)

    def serves(self, portfolio: Portfolio, found_at: float, level: float) -> bool:
        return found_at >= level


AXES: dict[str, type[Axis]] = {
    "turnover": Turnover,
    WITHIN_BUDGET: Confidence,
    "budget_confidence": Confidence,
    "confidence": Confidence,
}


def axis_named(against: str) -> type[Axis]:
    if against not in AXES:
        raise InputError(f"against = {against!r}: supply 'mean', 'turnover' or 'within_budget'")
    return AXES[against]
