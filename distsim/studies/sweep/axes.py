"""What a sweep can vary. To add an axis, write its class and have `studies/choosing.py` pick it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np

from distsim.analysis.changes import CHANGE_COUNT
from distsim.core.three_point import NORMAL
from distsim.errors import InputError
from distsim.loading.changes import with_keys
from distsim.measures import WITHIN_BUDGET
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED, Rebalancing
from distsim.records import ScoredPortfolio
from distsim.simulation.ranking import STAGES

POINTS = 11
CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99)
MOST_CHANGE_LEVELS = 21  # up to this many, each number of changes is a level

Setter = Callable[[Problem, float | None], Problem]  # gives the problem at a level, or with no such limit


class Axis(ABC):
    """It raises InputError for a problem or levels that do not suit it."""

    name: str  # of the figure that the levels limit
    key: ClassVar[str]  # that each level sets, unless the axis has a `setter` of its own
    stages_to_report: ClassVar[int] = 1
    shows_cost_risk: ClassVar[bool] = False  # by setting the choice that ignores it beside the frontier

    def __init__(self, problem: Problem, levels: Sequence[float] | None, points: int | None) -> None:
        self.problem = problem  # as the frontier's figures are worked out
        self.given_levels = levels  # rising
        self.points = points
        self.notes: list[str] = []

    @property
    def settings(self) -> dict[str, Any]:
        """What a result records of it."""
        return {"against": self.name}

    @property
    def needs_free_choice(self) -> bool:
        """Whether the levels are laid by the best portfolio under no such limit."""
        return False

    @property
    def setter(self) -> Setter:
        """It is sent to workers, so it holds no problem."""
        return partial(_with_key, self.key)

    @abstractmethod
    def levels(self, free_choice: Portfolio | None) -> list[float]:
        """Gives them, the strictest first. With a `free_choice`, the last is that portfolio's own."""

    @abstractmethod
    def serves(self, portfolio: Portfolio, found_at: float, level: float) -> bool:
        """Whether a portfolio that was found at one level meets another."""

    def problem_at(self, problem: Problem, level: float | None) -> Problem:
        return self.setter(problem, level)

    def judge_at(self, problem: Problem, level: float) -> Problem:
        """Gives the problem under which a level's portfolio gets its figures."""
        return problem

    def add_figure(self, entry: ScoredPortfolio) -> None:  # noqa: B027
        """Gives a portfolio the figure `name`, if scoring has not."""


def _with_key(key: str, problem: Problem, level: float | None) -> Problem:
    return with_keys(problem, {key: level})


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
    shows_cost_risk = True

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


class ChangeCount(Axis):
    name = CHANGE_COUNT
    key = "baseline.max_changes"

    def __init__(self, problem: Problem, levels: Sequence[float] | None, points: int | None) -> None:
        super().__init__(problem, levels, points)
        if (last_plan := problem.constraints.baseline) is None:
            raise InputError('a frontier against changes needs the last plan, as in [baseline] plan = "out-q1"')
        if any(level < 0 or level % 1 for level in levels or ()):
            raise InputError("the levels of a frontier against changes are whole numbers, from 0")
        self.last_plan = last_plan
        if last_plan.max_changes is not None:
            self.notes.append("the frontier varies max_changes, so its own value is set aside")
            self.problem = self.problem_at(problem, None)
            self.problem.overrides = problem.overrides

    @property
    def settings(self) -> dict[str, Any]:
        return {"against": "changes", "against_figure": self.name}

    @property
    def needs_free_choice(self) -> bool:
        return not self.given_levels

    def levels(self, free_choice: Portfolio | None) -> list[float]:
        if free_choice is None:
            return list(self.given_levels or ())
        spaced = np.linspace(0, self.last_plan.count(free_choice), self.points or MOST_CHANGE_LEVELS)
        return np.unique(spaced.round()).tolist()

    def serves(self, portfolio: Portfolio, found_at: float, level: float) -> bool:
        return self.last_plan.count(portfolio) <= level
