"""Outputs that need no simulator: the sum of a numeric column, as the goal or under a limit."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.hosting.calls import VALUE
from distsim.measures import LIMIT_KEYS, MEAN
from distsim.problem.goal import Goal
from distsim.problem.items import Items
from distsim.problem.linear.constraints import Constraints
from distsim.problem.model import Model, Sampler
from distsim.problem.output_limit import OutputLimit
from distsim.problem.reading.limit_columns import ParsedLimit
from distsim.problem.values.covariance import FactorCovariance

SHARED_TRAITS = ("kind", "notes", "items", "cost_correlation", "cost_events", "gates")


class ColumnSum(Model):
    """Stands in for a model whose goal is a column: each item is worth its cell, for certain."""

    kind = "column"
    is_normal = True

    column: str
    _valued: Model

    @classmethod
    def of(cls, valued: Model, column: str, amounts: Floats) -> Self:
        model = cls()
        for name in SHARED_TRAITS:
            setattr(model, name, getattr(valued, name))
        model.column = column
        model.mean = amounts
        model.covariance = FactorCovariance.independent(np.zeros(len(amounts)))
        model._valued = valued
        return model

    @property
    def valued(self) -> Model:
        return self._valued

    def negated(self) -> Self:
        model = copy.copy(self)
        model.mean = 0.0 - self.mean
        return model

    def sampler(self, items: Ints) -> Sampler:
        return lambda rng, runs: np.tile(self.mean[items], (runs, 1))


def columns_named(goal: Goal, model: Model) -> dict[str, str]:
    """Gives the columns among the goal's outputs, each with the key that names it."""
    named = {limit.output: "[goal] output_limits" for limit in goal.output_limits} | {goal.output: "[goal] output"}
    named.pop(VALUE, None)
    if model.valuation == "portfolio":  # any other name is one of its own outputs
        return {name: key for name, key in named.items() if is_numeric_column(model.items, name)}
    return named


def is_numeric_column(items: Items, name: str) -> bool:
    table = items.table
    at = table.find(name) if table is not None and table.is_unambiguous(name) else None
    return table is not None and at is not None and bool(table.readable_numbers([at])[0])


def model_for(goal: Goal, model: Model, rules: Constraints) -> Model:
    """Gives the model whose values the goal measures."""
    if goal.output == VALUE or model.valuation == "portfolio":
        return model
    summed = rules.summed[goal.output]
    if summed.growth:
        raise InputError(f"[goal] output = '{goal.output}' cannot be a cost under [schedule] escalation")
    return ColumnSum.of(model.valued, goal.output, summed.amounts)


def rules_for(goal: Goal, model: Model, rules: Constraints) -> Constraints:
    """Adds the goal's limits on outputs to the rules. For a column goal, a delay takes nothing off the sum."""
    if model.valuation == "portfolio" or not goal.simulator_keys:
        return rules
    limits = [*rules.limits, *(_as_rule(limit, model, rules) for limit in goal.output_limits)]
    if goal.output == VALUE:
        return rules.edited(limits=limits)
    timing = rules.timing and replace(rules.timing, discount=0.0)
    return rules.edited(limits=[*limits, *_coverage_rules(model)], timing=timing)


def check_column_goal(goal: Goal, model: Model, prices: dict[str, bool], has_synergies: bool) -> None:
    """Refuses what only a simulator's outputs allow. `prices` says which keys take something off the value."""
    if model.valuation == "portfolio":
        return
    if goal.output == VALUE and goal.minimise:
        raise InputError("[goal] minimise is for a simulator's output, or for a column that `output` names")
    limits_value = any(limit.output == VALUE for limit in goal.output_limits)
    if limits_value and (goal.output == VALUE or has_synergies):
        remedy = "a frontier against the column" if has_synergies else "min_mean, min_quantile or min_cvar"
        raise InputError(f"[goal] output_limits cannot hold this problem's value; use {remedy}")
    if goal.output == VALUE:
        return
    if risk := next((name for name in goal.measures if name != MEAN), None):
        key = "objective" if risk == goal.measure else LIMIT_KEYS[risk]
        raise InputError(
            f"[goal] {key} would measure the risk of the column '{goal.output}', which has none. To weigh the value's "
            f"risk against it, leave `output` out, and draw a frontier against {goal.output}"
        )
    if priced := [key for key, is_set in prices.items() if is_set]:
        raise InputError(f"{priced[0]} is taken off the value, but the goal is the column '{goal.output}'; remove it")


def _as_rule(limit: OutputLimit, model: Model, rules: Constraints) -> ParsedLimit:
    if limit.figure != MEAN:
        raise InputError(
            f"[goal] output_limits: figure = '{limit.figure}' is for a simulator's outputs. Here only the mean of "
            f"'{limit.output}' can be limited"
        )
    summed = value_sum(model, rules) if limit.output == VALUE else rules.summed[limit.output]
    low = -np.inf if limit.min is None else limit.min
    high = np.inf if limit.max is None else limit.max
    return summed._replace(low=low, high=high)


def value_sum(model: Model, rules: Constraints) -> ParsedLimit:
    if model.valuation != "items" or not model.exact_moments:
        raise InputError("[goal] output_limits: a limit on the value needs a model that knows its items' means")
    summed = ParsedLimit("the expected value", VALUE, model.mean)
    if (timing := rules.timing) is None or not timing.discount:
        return summed
    return summed.growing(1 / (1 + timing.discount) - 1, np.full(rules.size, timing.first))


def _coverage_rules(model: Model) -> Iterator[ParsedLimit]:
    for name, covers in model.requirements_covered().items():
        yield ParsedLimit(f"the requirement '{name}'", "count", covers.astype(float), low=1.0)
