"""A model, rules, a goal and search settings, checked against each other."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, Source, TableLike
from distsim.files.tables.reader import source_of
from distsim.measures import MEAN, WITHIN_BUDGET, Measure, Output
from distsim.problem.agreement import check_allocation, check_goal
from distsim.problem.baseline import Baseline
from distsim.problem.column_goal import ColumnSum, columns_named, model_for, rules_for
from distsim.problem.funding.budgets import Budgets
from distsim.problem.goal import Goal
from distsim.problem.linear.constraints import Constraints
from distsim.problem.model import Model
from distsim.problem.portfolio import Portfolio
from distsim.problem.reading.budget_columns import CostRisk
from distsim.problem.reading.memo import TableMemo
from distsim.problem.reading.parsed_rules import Extras
from distsim.problem.reading.synergies import read_synergies
from distsim.problem.rules import Rules
from distsim.problem.schedule import Schedule
from distsim.problem.search import Search
from distsim.problem.trading import Market, Rebalancing, Trading

SOLVED_WEIGHT = 1e-3  # a solver's error in a weight does not shrink with it, below this
SUM_PRECISION = 1e-12
SOLVER_PRECISION = 1e-9
NO_SYNERGIES: tuple[Ints, Floats] = np.zeros((0, 2), dtype=np.int64), np.zeros(0)


class Parts(NamedTuple):
    """Each is one table of a problem file."""

    model: Model
    rules: Rules
    goal: Goal
    search: Search
    trading: Trading | None
    schedule: Schedule | None
    baseline: Baseline | None = None


class Problem:
    """A model, rules, a goal and search settings, checked against each other. Each but the model may be a dict.

    Args:
        model: The items and their uncertain values.
        rules: What may be held.
        goal: Which portfolio is best.
        search: How to look for it.
        synergies: A table of first, second and value: what holding both adds, or takes away if it is negative.
        trading: What is held now, and what trading costs.
        schedule: The periods in which projects may start, and their budgets.
        baseline: The last plan, to plan again from.

    Example:
        >>> problem = ds.Problem(ds.Moments([0.01, 0.02, 0.03], sd=[0.02, 0.04, 0.09]))
        >>> cautious = problem.replace(rules=ds.Rules(max_weight=0.5), goal=ds.Goal("cvar"))
    """

    shortlist: Ints | None = None  # the only items for which a search draws scenarios
    cases: Mapping[str, Mapping[str, Any]] = {}  # those of its file: the keys that each sets, by name
    as_loaded: tuple[Goal, Search] | None = None  # those of its file, from which a caller may depart
    synergy_source: Source | None = None  # if they were read from a file
    _reported_columns: tuple[str, ...] = ()  # whose sums every portfolio gives
    _synergies = NO_SYNERGIES  # the pairs and their values, which a goal on a column leaves out

    def __init__(
        self,
        model: Model,
        rules: Rules | None = None,
        goal: Goal | None = None,
        search: Search | None = None,
        *,
        synergies: TableLike | None = None,
        trading: Trading | None = None,
        schedule: Schedule | None = None,
        baseline: Baseline | None = None,
    ) -> None:
        self.source: str | None = None  # the problem file, and the --set options, that it came from
        self.overrides: list[str] = []
        self._search = _as(Search, search)
        self._trading: Trading | None = None if trading is None else _as(Trading, trading)
        self._schedule: Schedule | None = None if schedule is None else _as(Schedule, schedule)
        self._baseline: Baseline | None = None if baseline is None else _as(Baseline, baseline)
        self._join(model, _as(Rules, rules), _as(Goal, goal), TableMemo())
        self._read_synergies(synergies)

    # Assigning a part is `replace` in place, so that all that follows from it is worked out anew.
    @property
    def model(self) -> Model:
        return self._model

    @model.setter
    def model(self, model: Model) -> None:
        self._become(self.replace(model=model))

    @property
    def rules(self) -> Rules:
        return self._rules

    @rules.setter
    def rules(self, rules: Rules) -> None:
        self._become(self.replace(rules=_as(Rules, rules)))

    @property
    def goal(self) -> Goal:
        return self._goal

    @goal.setter
    def goal(self, goal: Goal) -> None:
        self._become(self.replace(goal=_as(Goal, goal)))

    @property
    def search(self) -> Search:
        return self._search

    @search.setter
    def search(self, search: Search) -> None:
        self._search = _as(Search, search)

    @property
    def trading(self) -> Trading | None:
        return self._trading

    @trading.setter
    def trading(self, trading: Trading | None) -> None:
        self._trading = None if trading is None else _as(Trading, trading)
        self.rules = self._given_rules

    @property
    def schedule(self) -> Schedule | None:
        return self._schedule

    @schedule.setter
    def schedule(self, schedule: Schedule | None) -> None:
        self._become(self._rescheduled(schedule).replace(rules=self._given_rules))

    @property
    def baseline(self) -> Baseline | None:
        return self._baseline

    @baseline.setter
    def baseline(self, baseline: Baseline | None) -> None:
        changed = copy.copy(self)
        changed._baseline = None if baseline is None else _as(Baseline, baseline)
        self._become(changed.replace(rules=self._given_rules))

    @property
    def synergies(self) -> TableLike | None:
        """Gives the columns first, second and value, if there are any synergies."""
        pairs, values = self._synergies
        if not len(values):
            return None
        first, second = np.array(self.ids, dtype=object)[pairs.T].tolist()
        return {"first": first, "second": second, "value": values.tolist()}

    @synergies.setter
    def synergies(self, synergies: TableLike | None) -> None:
        self._become(self.without_synergies().replace(rules=self._given_rules, synergies=synergies))

    @property
    def has_synergies(self) -> bool:
        """Whether it was given any, even if its goal leaves them out."""
        return bool(len(self._synergies[1]))

    @property
    def has_starts(self) -> bool:
        """Whether the answer is to be set against portfolios of the user's: a baseline, or those of `search.start`."""
        return bool(self.search.start) or self.baseline is not None

    @property
    def funding(self) -> Budgets:
        return self.constraints.funding

    @property
    def limits(self) -> dict[str, float]:
        """Gives the goal's limits, and the least chance of keeping all budgets."""
        limits = dict(self.goal.limits)
        if self.funding.confidence is not None and self.funding.is_uncertain.any():
            limits[WITHIN_BUDGET] = self.funding.confidence
        return limits

    @property
    def measures(self) -> tuple[str, ...]:
        """Names the objective's measure, then the other limited ones."""
        return tuple(dict.fromkeys([self.goal.measure, *self.limits]))

    @property
    def ids(self) -> list[str]:
        return self.model.items.ids

    @property
    def has_linear_mean_bound(self) -> bool:
        """Whether no portfolio's mean is above the weighted sum of its items' means."""
        return self.model.exact_moments and not (self.synergy_values > 0).any()

    def measure_of(self, name: str) -> Measure:
        """Gives the goal's measure of this name. One of a path also knows where the model's outcomes break off."""
        measure = self.goal.measure_of(name)
        if measure.output is Output.PATH and self.model.path_breaks:
            return type(measure)(replace(measure.parameters, breaks=self.model.path_breaks))
        return measure

    def replace(
        self,
        *,
        model: Model | None = None,
        rules: Rules | None = None,
        goal: Goal | None = None,
        search: Search | None = None,
        synergies: TableLike | None = None,
        trading: Trading | None = None,
        schedule: Schedule | None = None,
        baseline: Baseline | None = None,
    ) -> "Problem":
        """Gives a copy with other parts. A goal that names no objective keeps the present one."""
        changed = self._rescheduled(schedule or self.schedule)
        if search is not None:
            changed.search = search
        if goal is not None:
            changed._take_goal(_as(Goal, goal))
        if trading is not None:
            changed._trading = _as(Trading, trading)
        if baseline is not None:
            changed._baseline = _as(Baseline, baseline)
        keeps_items = model is None or getattr(model, "items", None) is self.model.items
        keeps_rules = all(part is None for part in (rules, trading, schedule, baseline))
        if keeps_items and keeps_rules:
            if model is not None:  # a form of the same model, such as the nominal one
                changed._model = model
                changed._given_model = model.valued
            if changed._needs_other_outputs(self):
                changed._join(changed._given_model, self._given_rules, changed._given_goal, TableMemo(self._tables))
            check_goal(changed)
        else:
            given = self._given_rules if rules is None else _as(Rules, rules)
            changed._join(model or self._given_model, given, changed._given_goal, TableMemo())
            changed.source = None
            changed.overrides = []
            if synergies is None:
                synergies = self.synergies
        if synergies is not None:
            changed._read_synergies(synergies)
        return changed

    @property
    def given_parts(self) -> Parts:
        """Gives the parts as they were given, before any default was filled in."""
        given = self._given_model, self._given_rules, self._given_goal
        return Parts(*given, self.search, self.trading, self.schedule, self.baseline)

    def with_parts(self, parts: Parts, synergies: TableLike | None = None) -> "Problem":
        """Gives a problem of other parts. Unlike `replace`, it reads no table again that they share with this one."""
        changed = self._rescheduled(parts.schedule)
        changed._search = parts.search
        changed._trading = parts.trading
        changed._baseline = parts.baseline
        changed._join(parts.model, parts.rules, parts.goal, TableMemo(self._tables))
        if synergies is not None:
            changed._read_synergies(synergies)
        elif parts.model is not self._given_model or not changed.constraints.is_integral:
            changed._read_synergies(self.synergies)
        return changed

    def without_synergies(self) -> "Problem":
        changed = copy.copy(self)
        changed._read_synergies(None)
        return changed

    def reporting(self, column: str) -> "Problem":
        """Gives a copy whose portfolios have their sum of this column as a figure."""
        changed = copy.copy(self)
        changed._reported_columns = (*self._reported_columns, column)
        return changed.with_parts(self.given_parts)

    def for_its_value(self) -> "Problem":
        """Gives the problem whose goal is the mean of the items' own values, and not a column."""
        return self.with_parts(self.given_parts._replace(goal=Goal(MEAN)))

    def searched_as(self, model: Model, goal: Goal) -> "Problem":
        """Gives a copy with the same rules, for a search alone. Nothing is checked or read again."""
        changed = copy.copy(self)
        changed._model = model
        changed._goal = changed._given_goal = goal
        return changed

    def rebalanced_from(self, rebalancing: Rebalancing | None) -> "Problem":
        """Gives a copy with other holdings or trading limits, which reads no table again."""
        changed = copy.copy(self)
        changed.rebalancing = rebalancing
        return changed

    def funded_by(self, funding: Budgets) -> "Problem":
        """Gives a copy whose budgets are held in another way."""
        return self.under(self.constraints.edited(funding=funding))

    def under(self, constraints: Constraints) -> "Problem":
        """Gives a copy with `edited` rules, which reads no table again."""
        changed = copy.copy(self)
        changed.constraints = constraints
        return changed

    def shortlisted(self, items: Ints) -> "Problem":
        """Gives a copy in which only these items, which must be rising, may be held."""
        changed = self.under(self.constraints.keeping_to(items))
        changed.shortlist = items
        return changed

    def discounted(self, portfolio: Portfolio) -> Portfolio:
        """Gives the weights by which the items' values count: under a schedule, what their delay leaves."""
        if (timing := self.constraints.timing) is None or portfolio.starts is None:
            return portfolio
        return Portfolio(portfolio.items, portfolio.weights * timing.factors(portfolio.starts))

    def tolerance(self, portfolio: Portfolio) -> float:
        """Says by how much a portfolio's value may miss a target or a limit and still count as reaching it."""
        return self.precision * float(self.sizes(portfolio.items) @ (np.abs(portfolio.weights) + SOLVED_WEIGHT))

    @property
    def precision(self) -> float:
        """Gives the relative precision of a sum of whole items, or of a solver's weights."""
        return SUM_PRECISION if self.constraints.is_integral else SOLVER_PRECISION

    def sizes(self, items: Ints | slice = slice(None)) -> Floats:
        """Says how large each item's value typically is, and with it the rounding of a sum that holds it."""
        return np.abs(self.model.mean[items]) + np.sqrt(np.abs(self.model.covariance.diagonal()[items]))

    def synergy(self, portfolio: Portfolio) -> float:
        """Gives the certain amount that the pairs held add to a portfolio's value."""
        if not len(self.synergy_values):
            return 0.0
        by_item = np.bincount(portfolio.items, self.discounted(portfolio).weights, len(self.ids))
        if portfolio.starts is None:
            by_item = by_item != 0
        factors = by_item[self.synergy_pairs].min(axis=1)  # under a schedule, the later start's discount
        return float((self.synergy_values * factors)[factors > 0].sum())

    def certain_value(self, portfolio: Portfolio) -> float:
        """Gives what is added in every outcome: synergies, less penalties and costs of trades, changes and loans."""
        trades = self.rebalancing
        paid = trades.cost(portfolio) / trades.horizon if trades else self.funding.certain_penalty(portfolio)
        if last_plan := self.constraints.baseline:
            paid += last_plan.price(portfolio)
        if shorts := self.constraints.shorts:
            paid += shorts.cost(portfolio)
        return self.synergy(portfolio) - paid

    def mean(self, portfolio: Portfolio) -> float:
        """Gives the portfolio's mean value, before any penalty on uncertain costs."""
        values = self.model.mean[portfolio.items] @ self.discounted(portfolio).weights
        return float(values) + self.certain_value(portfolio)

    def __repr__(self) -> str:
        return (
            f"Problem({self.model.kind}, {len(self.ids):,} items, rules={self.rules.given()}, goal={self.goal.given()})"
        )

    def _become(self, other: "Problem") -> None:
        vars(self).update(vars(other))

    def _join(self, model: Model, rules: Rules, goal: Goal, tables: TableMemo) -> None:
        """Takes these parts, fills in their defaults, reads the rules' tables and checks it all."""
        if not isinstance(model, Model):
            raise InputError(f"a Problem starts with a model, such as Moments(...), not a {type(model).__name__}")
        model = model.valued
        self._given_model = model
        self._given_rules = rules
        self._given_goal = goal
        self._tables = tables
        self._fill_in_defaults(model, rules, goal)
        self.notes = Notes(list(self.model.notes.understood), list(self.model.notes.warnings))
        check_allocation(self)

        items = self.model.items.afresh(self.notes)
        self.rebalancing: Rebalancing | None = None
        if self.trading is not None:
            market = Market(self.model.last_prices, self.rules.max_short is not None, self.rules.exclude)
            self.rebalancing = Rebalancing.read(self.trading, items, market, self.notes, tables)
        summed = dict.fromkeys(self._reported_columns, "against") | columns_named(goal, self.model)
        extras = Extras(self.baseline, summed)
        constraints = Constraints(self.rules, items, self.notes, self.schedule, self._cost_risk(), tables, extras)
        self.constraints = rules_for(self.goal, self.model, constraints)
        self._model = model_for(self.goal, self.model, constraints)
        self._use_synergies()
        if goal.variance_share is not None and not self._has_noisy_variance():
            raise InputError("[goal] variance_statistic needs a moments model with volatility or correlation noise")
        check_goal(self)

    def _fill_in_defaults(self, model: Model, rules: Rules, goal: Goal) -> None:
        if (self.schedule or self.baseline) and not rules.allocation:
            rules = rules.replace(allocation="whole")
        self._model = model.under(rules)
        if not rules.allocation:
            rules = rules.replace(allocation=self.model.allocation)
        self._rules = rules
        if not goal.objective:
            seeks_mean = rules.allocation != "weights" and goal.variance_share is None
            goal = goal.replace(objective="mean" if seeks_mean else "variance")
        self._goal = goal

    def _take_goal(self, goal: Goal) -> None:
        """A goal that names no objective keeps the present one."""
        self._given_goal = goal if goal.objective else goal.replace(objective=self._given_goal.objective)
        self._goal = goal if goal.objective else goal.replace(objective=self.goal.objective)

    def _needs_other_outputs(self, earlier: "Problem") -> bool:
        """Whether the model and the rules were made for other outputs than the goal's."""
        if self.goal.output != earlier.goal.output or self.goal.output_limits != earlier.goal.output_limits:
            return True
        return isinstance(earlier.model, ColumnSum) and not isinstance(self.model, ColumnSum)

    def _cost_risk(self) -> CostRisk | None:
        if self.rules.allocation == "weights":
            return None
        model = self.model
        rules = self.rules
        return CostRisk(
            model.cost_correlation, model.cost_events, rules.budget_confidence, rules.overrun_penalty, model.gates
        )

    def _rescheduled(self, schedule: Schedule | None) -> "Problem":
        changed = copy.copy(self)
        changed._schedule = None if schedule is None else _as(Schedule, schedule)
        return changed

    def _has_noisy_variance(self) -> bool:
        return self.model.variance_sampler(np.zeros(1, dtype=np.int64), np.ones((1, 1))) is not None

    def _read_synergies(self, data: TableLike | None) -> None:
        self._synergies = NO_SYNERGIES
        self.synergy_source = source_of(data)
        if data is not None:
            if not self.constraints.is_integral or self.model.valued.valuation == "coverage":
                raise InputError(
                    "[model] synergies apply only to items with a value and allocation = 'whole' or 'units'"
                )
            self._synergies = read_synergies(data, self.model.items, self.notes)
            check_goal(self)
        self._use_synergies()

    def _use_synergies(self) -> None:
        is_of_value = self.goal.output not in self.constraints.summed
        self.synergy_pairs, self.synergy_values = self._synergies if is_of_value else NO_SYNERGIES
        if (gates := self.model.gates) and len(self.synergy_values):
            first, second = self.synergy_pairs.T
            both_reached = gates.chance_of(gates.needs[first] | gates.needs[second])
            self.synergy_values = self.synergy_values * both_reached


def _as(kind: type, value: Any) -> Any:
    """Gives the settings of this kind, from themselves, from a dict of their keys, or from None for the defaults."""
    if value is None or isinstance(value, dict):
        return kind(**(value or {}))
    if not isinstance(value, kind):
        raise InputError(f"expected {kind.__name__}(...) here, not a {type(value).__name__}")
    return value
