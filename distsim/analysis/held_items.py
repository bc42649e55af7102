"""What a reader needs to know of each item: those that a result's portfolios hold, and the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distsim.core.arrays import Ints
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import Section

MOST_OTHERS = 5_000


def items_sections(problem: Problem, portfolios: Sequence[Portfolio]) -> list[Section]:
    """The others are listed by falling mean, if they are projects or have names."""
    held = np.unique(np.concatenate([portfolio.items for portfolio in portfolios])).astype(np.int64)
    others = np.setdiff1d(np.arange(len(problem.ids)), held)
    others = others[np.argsort(-problem.model.mean[others], kind="stable")[:MOST_OTHERS]]
    sections = [Section("items", "The items held", rows=item_rows(problem, held))]
    if len(others) and (problem.rules.allocation != "weights" or problem.model.items.has("name")):
        sections.append(Section("other_items", "The items not held", rows=item_rows(problem, others)))
    return sections


def item_rows(problem: Problem, items: Ints) -> list[dict[str, Any]]:
    """`id`; `name` and `group` where the items table has them; `mean` and `sd`; `uses_` each budget; `duration`."""
    model, rules, costs = problem.model, problem.constraints, problem.funding.costs
    texts = {"id": problem.ids} | {name: model.items.texts(name) for name in ("name", "group") if model.items.has(name)}
    numbers: dict[str, Any] = {f"uses_{name}": each for name, each in zip(costs.resources, costs.expected, strict=True)}
    if model.valuation == "items" and model.exact_moments:
        numbers = {"mean": model.mean, "sd": np.sqrt(np.maximum(model.covariance.diagonal(), 0))} | numbers
    numbers |= {"duration": rules.timing.durations} if rules.timing else {}
    columns: dict[str, list[Any]] = {name: [values[item] for item in items] for name, values in texts.items()}
    columns |= {name: values[items].tolist() for name, values in numbers.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
