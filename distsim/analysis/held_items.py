"""What a reader needs to know of each item that a result's portfolios hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import Section


def items_section(problem: Problem, portfolios: Sequence[Portfolio]) -> Section:
    """`id`; `name` and `group` where the items table has them; `mean` and `sd`; and `uses_` each budget."""
    model, rules = problem.model, problem.constraints
    held = np.unique(np.concatenate([portfolio.items for portfolio in portfolios])).astype(np.int64)
    texts = {"id": problem.ids} | {name: model.items.texts(name) for name in ("name", "group") if model.items.has(name)}
    numbers = {f"uses_{name}": costs for name, costs in zip(rules.budget_names, rules.costs, strict=True)}
    if model.valuation == "items" and model.exact_moments:
        numbers = {"mean": model.mean, "sd": np.sqrt(np.maximum(model.covariance.diagonal(), 0))} | numbers
    columns: dict[str, list[Any]] = {name: [values[item] for item in held] for name, values in texts.items()}
    columns |= {name: values[held].tolist() for name, values in numbers.items()}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Section("items", "The items held", rows=rows)
