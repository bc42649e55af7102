"""The axes that limit a sum over the items held: a budget, or a numeric column."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from distsim.analysis.column_sums import BUDGET_OF, SUM_OF
from distsim.core.arrays import Floats
from distsim.core.caps import MAX_UNITS
from distsim.errors import InputError
from distsim.files.tables.cells.names import fold
from distsim.hosting.calls import VALUE
from distsim.loading.changes import with_keys
from distsim.measures import MEAN
from distsim.problem.column_goal import ColumnSum, value_sum
from distsim.problem.goal import Goal
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.reading.limit_columns import ParsedLimit
from distsim.problem.rules import Limit
from distsim.problem.value_unit import unit_of_column, unit_of_resource, value_unit
from distsim.records import ScoredPortfolio
from distsim.reformulations.feasibility import highest_mean
from distsim.studies.sweep.axes import POINTS, Axis, Setter

USUAL_FACTORS = (0.5, 1.5)  # of the present budget, where the whole range of budgets is not known
ROUNDING = 1e-9  # of a level


class BudgetAxis(Axis):
    """A level is a budget. The budgets of a schedule's periods change in proportion, and a level is their total."""

    def __init__(self, problem: Problem, levels: Sequence[float] | None, points: int | None, budget: str) -> None:
        super().__init__(problem, levels, points)
        funding = problem.funding
        self.name = BUDGET_OF + budget
        self.budget = budget
        self.places = list(funding.by_name()[budget])
        self.present = funding.total_of(self.places)
        first = funding.budgets[self.places[0]]
        self.unit = unit_of_resource(problem, funding.costs.resources[first.resource])
        self.is_priced = bool(funding.is_priced[self.places[0]])
        self.is_plain = bool(funding.is_firm[self.places[0]]) and not first.is_timed and not problem.constraints.units
        if self.present <= 0 and (first.period is not None or not (levels or self.is_plain)):
            raise InputError(f"a frontier against {budget} scales that budget, which must be above 0")
        self.proportions = funding.limits[self.places] / self.present if first.period is not None else np.ones(1)
        self.problem = self.problem_at(problem, None if self.needs_free_choice else self.levels(None)[-1])

    @property
    def settings(self) -> dict[str, Any]:
        return {"against": self.budget, "against_figure": self.name, "against_unit": self.unit}

    @property
    def needs_free_choice(self) -> bool:
        return self.is_plain and not self.given_levels

    @property
    def setter(self) -> Setter:
        return partial(_with_budget, self.places, self.proportions)

    def levels(self, free_choice: Portfolio | None) -> list[float]:
        """The present budget takes the place of the nearest level between the ends."""
        if self.given_levels:
            return list(self.given_levels)
        if free_choice is None:
            least, most = (factor * self.present for factor in USUAL_FACTORS)
        else:
            most = self._spent(free_choice)
            cheapest = _most_of(self.problem, -self.problem.constraints.costs[self.places[0]])
            least = 0.0 if cheapest is None else min(self._spent(cheapest), most)
        levels = np.linspace(least, most, self.points or POINTS)
        if least < self.present < most and len(levels) > 2:
            levels[1 + np.abs(levels[1:-1] - self.present).argmin()] = self.present
        return np.unique(levels).tolist()

    def serves(self, portfolio: Portfolio, found_at: float, level: float) -> bool:
        if self.is_plain:
            return self._spent(portfolio) <= level + ROUNDING * abs(level)
        return found_at == level if self.is_priced else found_at <= level

    def judge_at(self, problem: Problem, level: float) -> Problem:
        return self.problem_at(problem, level)

    def add_figure(self, entry: ScoredPortfolio) -> None:
        entry.figures[self.name] = self.present if entry.level is None else entry.level
        entry.exact.append(self.name)

    def _spent(self, portfolio: Portfolio) -> float:
        return float(self.problem.funding.expected(portfolio)[self.places[0]])


class ColumnAxis(Axis):
    """A level is the most that a column may add up to or, if more of it is better, the least."""

    def __init__(
        self, problem: Problem, levels: Sequence[float] | None, points: int | None, column: str, maximise: bool
    ) -> None:
        super().__init__(problem, levels, points)
        if column == problem.goal.output:
            raise InputError(f"against = '{column}' is the goal itself; name another column, or a budget")
        self.name = SUM_OF + column
        self.column = column
        own = [limit for limit in problem.rules.limits if _is_plain_limit_on(column, limit)]
        of_goal = [limit for limit in problem.goal.output_limits if limit.output == column]
        bounds = [(limit.min, limit.max) for limit in own] + [(limit.min, limit.max) for limit in of_goal]
        self.is_floor = maximise or column == VALUE or (bool(bounds) and all(most is None for _, most in bounds))
        if bounds:
            self.notes.append(f"the frontier varies the limit on {column}, so its own value is set aside")
            problem = _without(problem, own, of_goal)
        if column == VALUE:
            by_value = problem.for_its_value()
            if len(by_value.synergy_values):
                raise InputError("synergies keep the value from being a frontier's limit; make the value the goal")
            self.summed = value_sum(by_value.model, by_value.constraints)
            self.unit, _ = value_unit(by_value)
            self.problem = problem
        else:
            self.problem = problem.reporting(column)
            self.summed = self.problem.constraints.summed[column]
            self.unit = unit_of_column(problem, column)

    @property
    def settings(self) -> dict[str, Any]:
        named = {"against": self.column, "against_figure": self.name, "against_unit": self.unit}
        return named | {"against_is_maximised": self.is_floor}

    @property
    def needs_free_choice(self) -> bool:
        return not self.given_levels

    @property
    def setter(self) -> Setter:
        return partial(_with_sum_limited, self.summed, self.is_floor)

    def levels(self, free_choice: Portfolio | None) -> list[float]:
        if free_choice is None:
            return sorted(self.given_levels or (), reverse=self.is_floor)
        side = 1 if self.is_floor else -1
        loosest = self.summed.total(free_choice)
        extreme = _most_of(self.problem, side * self.summed.amounts)
        unbounded = side * float(np.maximum(side * self.summed.amounts, 0).sum())
        strictest = unbounded if extreme is None else self.summed.total(extreme)
        if side * strictest <= side * loosest:
            return [loosest]
        return np.linspace(strictest, loosest, self.points or POINTS).tolist()

    def serves(self, portfolio: Portfolio, found_at: float, level: float) -> bool:
        shortfall = (level - self.summed.total(portfolio)) * (1 if self.is_floor else -1)
        return shortfall <= ROUNDING * max(abs(level), float(np.abs(self.summed.amounts).max()))


def _with_budget(places: list[int], proportions: Floats, problem: Problem, level: float | None) -> Problem:
    funding = problem.funding
    limits = funding.limits.copy()
    limits[places] = funding.out_of_reach(MAX_UNITS) if level is None else level * proportions
    return problem.funded_by(funding.with_limits(limits))


def _with_sum_limited(summed: ParsedLimit, is_floor: bool, problem: Problem, level: float | None) -> Problem:
    if level is None:
        return problem
    limit = summed._replace(low=level) if is_floor else summed._replace(high=level)
    return problem.under(problem.constraints.edited(limits=[*problem.constraints.limits, limit]))


def _is_plain_limit_on(column: str, limit: Limit) -> bool:
    return fold(limit.sum) == fold(column) and not (limit.where or limit.items or limit.periods)


def _without(problem: Problem, limits: Sequence[Any], output_limits: Sequence[Any]) -> Problem:
    kept = {
        "rules.limits": [each.given() for each in problem.rules.limits if each not in limits],
        "goal.output_limits": [each.given() for each in problem.goal.output_limits if each not in output_limits],
    }
    changed = with_keys(problem, kept)
    changed.overrides = problem.overrides
    return changed


def _most_of(problem: Problem, amounts: Floats) -> Portfolio | None:
    """Gives the portfolio with the largest sum of these amounts under the linear rules, if HiGHS finds one."""
    rules = problem.constraints
    plain = rules.edited(
        timing=rules.timing and replace(rules.timing, discount=0.0),
        baseline=rules.baseline and replace(rules.baseline, change_cost=0.0),
    )
    trades = problem.rebalancing
    free_trades = trades and replace(trades, costs=0 * trades.costs)
    model = ColumnSum.of(problem.model.valued, "", amounts)
    return highest_mean(problem.under(plain).rebalanced_from(free_trades).searched_as(model, Goal(MEAN))).portfolio
