"""Partial funding as an ordinary problem of weights that sum to 1.

A share x of an item is the weight x / N of a part worth N times as much. A part that is worth nothing takes the rest,
and one for each priced budget stands for its overrun.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import MEAN
from distsim.models.views import ItemParts
from distsim.problem.linear.constraints import SMALLEST_HOLDING, Constraints
from distsim.problem.linear.rows import COUNT, COUNT_OF_ITEMS, Row, on_held, on_weight
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.reformulations.reformulation import IntoParts

TOUCHING = 1e-7  # of a share
# A floor that only marks an item as held must stay above the solvers' tolerances.
LEAST_FLOOR = SMALLEST_HOLDING / 16


class SharesAsWeights(IntoParts):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        """The highest mean alone is one linear program, which needs no weights that sum to 1."""
        is_plain = problem.goal.measures == (MEAN,) and problem.model.exact_moments
        is_linear = is_plain and problem.search.method in ("auto", "exact")
        return problem.constraints.partial and not is_linear

    def forward(self) -> Problem:
        rules = self.original.constraints
        funding = rules.funding
        priced = np.flatnonzero(~funding.is_firm)
        extras = len(priced) + 1
        ceilings = rules.ceilings * ~rules.banned
        scale = 2.0 ** np.ceil(np.log2(ceilings.sum() + len(priced) + 1))  # a power of two changes no digit
        worst_overruns = np.maximum(np.maximum(rules.costs[priced], 0) @ ceilings - funding.limits[priced], 0.0)
        model = self._model(scale, priced, worst_overruns)

        size = len(model.items)
        counts = 1, rules.max_items + extras
        floors = np.where(rules.floors > 0, np.maximum(rules.floors / scale, LEAST_FLOOR), 0.0)
        ceilings = np.concatenate([ceilings, np.ones(len(priced)), [scale]]) / scale
        rows = list(_scaled_rows(rules, scale, worst_overruns))
        weighted_rules = Constraints.of_rows(
            model.items,
            [on_held(COUNT, "the count", np.arange(size), 1, *counts), *rows],
            counts=counts,
            include=np.pad(rules.include, (0, extras)),
            exclude=ceilings <= 0,
            bounds=(np.pad(floors, (0, extras)), ceilings),
        )
        return self.problem_over(model, weighted_rules, rows)

    def back(self, portfolio: Portfolio) -> Portfolio:
        """Scaling up a weight scales up the solver's error, so shares are put on the bounds and rows they touch."""
        scaled = super().back(portfolio)
        rules = self.original.constraints
        floors = rules.floors[scaled.items]
        ceilings = rules.ceilings[scaled.items]
        is_low = scaled.weights < floors + TOUCHING
        is_high = scaled.weights > ceilings - TOUCHING
        is_free = ~is_low & ~is_high
        shares = np.where(is_high, ceilings, np.where(is_low, floors, scaled.weights))
        touched = list(_touched_sides(rules, scaled.items, shares))
        if touched and is_free.any():
            matrix, ends = map(np.array, zip(*touched, strict=True))
            sizes = np.abs(matrix).sum(axis=1)
            shares[is_free] += np.linalg.lstsq(matrix[:, is_free] / sizes[:, None], (ends - matrix @ shares) / sizes)[0]
        return Portfolio.of(scaled.items, np.clip(shares, floors, ceilings))

    def _model(self, scale: float, priced: Ints, worst_overruns: Floats) -> ItemParts:
        """Gives the items, each at `scale` times its size, and then the parts whose value is certain."""
        rules = self.original.constraints
        penalties = -scale * worst_overruns * rules.funding.prices[priced]
        shifts = np.concatenate([np.zeros(rules.size), penalties, [0.0]])
        names = [*rules.ids, *(f"(overrun of {rules.budget_names[at]})" for at in priced), "(not funded)"]
        is_item = np.arange(len(names)) < rules.size
        origins = np.where(is_item, np.arange(len(names)), 0)
        return ItemParts.of(self.original.model, origins, shifts, names, np.where(is_item, scale, 0.0))


def _touched_sides(rules: Constraints, items: Ints, shares: Floats) -> Iterator[tuple[Floats, float]]:
    """Gives the amounts and the bound of each side of a row that the shares all but meet."""
    for row in rules.rows:
        if row.is_weighted:
            amounts = row.dense(rules.size)[items]
            for end in (row.low, row.high):
                if abs(amounts @ shares - end) < TOUCHING * np.abs(amounts).sum():
                    yield amounts, end


def _scaled_rows(rules: Constraints, scale: float, worst: Floats) -> Iterator[Row]:
    """`worst` is the largest overrun of each priced budget."""
    for row in rules.rows:
        if row.key != COUNT:
            yield replace(row, amounts=row.amounts * (scale if row.is_weighted else 1))
        elif rules.min_items or rules.max_items < rules.size:
            yield replace(row, key=COUNT_OF_ITEMS)
    for at, reliefs in zip(np.flatnonzero(~rules.funding.is_firm), np.diag(-worst), strict=True):
        amounts = scale * np.append(rules.costs[at], reliefs)
        yield on_weight("budget", "the budget", rules.budget_names[at], amounts, -np.inf, rules.budgets[at])
