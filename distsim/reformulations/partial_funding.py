"""Partial funding as an ordinary problem of weights that sum to 1.

A share x of an item is the weight x / N of a part worth N times as much. A part that is worth nothing takes the rest,
and one for each priced budget stands for its overrun.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Floats
from distsim.files.tables import Notes
from distsim.models.views import FundedShares
from distsim.problem.linear.constraints import SMALLEST_HOLDING, Constraints
from distsim.problem.linear.rows import COUNT, Row, on_held, on_weight
from distsim.problem.problem import Problem
from distsim.problem.rules import Rules


def as_weights(problem: Problem) -> Problem:
    rules, funding = problem.constraints, problem.funding
    priced, ceilings = np.flatnonzero(~funding.is_firm), rules.ceilings * ~rules.banned
    scale = 2.0 ** np.ceil(np.log2(ceilings.sum() + len(priced) + 1))  # a power of two changes no digit
    worst = np.maximum(np.maximum(rules.costs[priced], 0) @ ceilings - funding.limits[priced], 0.0)
    shifts = np.concatenate([np.zeros(rules.size), -scale * worst * funding.prices[priced], [0.0]])
    names = [*problem.ids, *(f"(overrun of {rules.budget_names[at]})" for at in priced), "(not funded)"]
    model = FundedShares.scaled(problem.model, rules, scale, shifts, names)
    weighted = Problem(model, Rules(allocation="weights"), problem.goal, problem.search)
    own, extras = weighted.constraints, len(priced) + 1
    # A floor that only marks an item as held must stay above the solvers' tolerances.
    floors = np.where(rules.floors > 0, np.maximum(rules.floors / scale, SMALLEST_HOLDING / 16), 0.0)
    own.floors, own.ceilings = (
        np.pad(floors, (0, extras)),
        np.concatenate([ceilings, np.ones(extras - 1), [scale]]) / scale,
    )
    own.include, own.exclude = np.pad(rules.include, (0, extras)), own.ceilings <= 0
    own.max_items = rules.max_items + extras
    model.rows = list(_scaled_rows(rules, scale, worst))
    own.adopt([on_held(COUNT, "the count", np.arange(own.size), 1, 1, own.max_items), *model.rows], Notes())
    return weighted


def _scaled_rows(rules: Constraints, scale: float, worst: Floats) -> Iterator[Row]:
    """`worst` is the largest overrun of each priced budget."""
    for row in rules.rows:
        if row.key != COUNT:
            yield replace(row, amounts=row.amounts * (scale if row.is_weighted else 1))
        elif rules.min_items or rules.max_items < rules.size:
            yield replace(row, key=f"{COUNT} of items")
    for at, reliefs in zip(np.flatnonzero(~rules.funding.is_firm), np.diag(-worst), strict=True):
        amounts = scale * np.append(rules.costs[at], reliefs)
        yield on_weight("budget", "the budget", rules.budget_names[at], amounts, -np.inf, rules.budgets[at])
