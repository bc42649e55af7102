"""A model, rules, a goal and search settings, checked against each other."""

import copy
from typing import Any

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.errors import InputError
from distsim.files.tables import Notes, TableLike, read_table
from distsim.problem.constraints import Constraints
from distsim.problem.goal import Goal
from distsim.problem.model import Model
from distsim.problem.portfolio import Portfolio
from distsim.problem.rules import Rules
from distsim.problem.search import Search


class Problem:
    """`synergies` is a table of (first, second, value): what holding both adds, or takes away if negative."""

    def __init__(
        self,
        model: Model,
        rules: Rules | None = None,
        goal: Goal | None = None,
        search: Search | None = None,
        *,
        synergies: TableLike | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"a Problem starts with a model, such as Moments(...), not a {type(model).__name__}")
        self.rules, self.goal = _as(Rules, rules), _as(Goal, goal)
        self.search = _as(Search, search)
        self.model = model = model.under(self.rules)
        if self.rules.allocation is None:
            self.rules = self.rules.replace(allocation=model.allocation)
        if self.goal.objective is None:
            most_mean = self.rules.allocation == "whole" and self.goal.variance_share is None
            self.goal = self.goal.replace(objective="mean" if most_mean else "variance")
        self.source: str | None = None  # the problem file, and the --set options, that it came from
        self.overrides: list[str] = []

        self.notes = Notes(list(model.notes.understood), list(model.notes.warnings))
        self.constraints = Constraints(self.rules, model.items, self.notes)
        self.synergy_pairs: Ints = np.zeros((0, 2), dtype=np.int64)
        self.synergy_values: Floats = np.zeros(0)
        if synergies is not None:
            self._read_synergies(synergies)
        if self.goal.variance_share is not None and not self._has_noisy_variance():
            raise InputError("[goal] variance_statistic needs a moments model with volatility or correlation noise")

    @property
    def ids(self) -> list[str]:
        return self.model.items.ids

    @property
    def has_linear_mean_bound(self) -> bool:
        """Whether no portfolio's mean is above the weighted sum of its items' means."""
        return self.model.exact_moments and not (self.synergy_values > 0).any()

    def replace(
        self, *, model: Model | None = None, goal: Goal | None = None, search: Search | None = None
    ) -> "Problem":
        """The same items and rules under another model, goal or search."""
        changed = copy.copy(self)
        changed.model, changed.search = model or self.model, search or self.search
        if goal is not None:
            changed.goal = goal if goal.objective else goal.replace(objective=self.goal.objective)
        return changed

    def synergy(self, portfolio: Portfolio) -> float:
        """The certain amount that the pairs held add to a portfolio's value."""
        if not len(self.synergy_values):
            return 0.0
        return float(self.synergy_values[np.isin(self.synergy_pairs, portfolio.items).all(axis=1)].sum())

    def mean(self, portfolio: Portfolio) -> float:
        return float(self.model.mean[portfolio.items] @ portfolio.weights) + self.synergy(portfolio)

    def __repr__(self) -> str:
        return (
            f"Problem({self.model.kind}, {len(self.ids):,} items, rules={self.rules.given()}, goal={self.goal.given()})"
        )

    def _has_noisy_variance(self) -> bool:
        return self.model.variance_sampler(np.zeros(1, dtype=np.int64), np.ones((1, 1))) is not None

    def _read_synergies(self, data: TableLike) -> None:
        if not self.constraints.whole or self.model.valuation == "coverage":
            raise InputError("[model] synergies apply only to items with a value and allocation = 'whole'")
        table = read_table(data, "synergies", self.notes)
        self.synergy_values = table.numbers("value")
        rows: dict[tuple[int, ...], int] = {}
        for row, names in enumerate(zip(table.texts("first"), table.texts("second"), strict=True)):
            pair = tuple(sorted(self.model.items.position(name, table.place(row)) for name in names))
            if pair[0] == pair[1]:
                raise InputError(f"{table.place(row)}: pairs '{names[0]}' with itself")
            if pair in rows:
                raise InputError(f"{table.place(row)}: this pair was already given at {table.place(rows[pair])}")
            rows[pair] = row
        self.synergy_pairs = np.array(list(rows), dtype=np.int64).reshape(-1, 2)


def _as(kind: type, value: Any) -> Any:
    if value is None or isinstance(value, dict):
        return kind(**value or {})
    if not isinstance(value, kind):
        raise InputError(f"expected {kind.__name__}(...) here, not a {type(value).__name__}")
    return value
