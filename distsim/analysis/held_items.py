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
    """Describes the items held. The others are described too, by falling mean, if they are projects or have names."""
    held = np.unique(np.concatenate([portfolio.items for portfolio in portfolios])).astype(np.int64)
    others = np.setdiff1d(np.arange(len(problem.ids)), held)
    others = others[np.argsort(-problem.model.mean[others], kind="stable")[:MOST_OTHERS]]
    sections = [Section("items", "The items held", rows=item_rows(problem, held))]
    if len(others) and (problem.rules.allocation != "weights" or problem.model.items.has("name")):
        sections.append(Section("other_items", "The items not held", rows=item_rows(problem, others)))
    return sections


def item_rows(problem: Problem, items: Ints) -> list[dict[str, Any]]:
    """Gives each item's `id`, and any `name`, `group`, `mean`, `sd`, `uses_` of each budget and `duration`."""
    model = problem.model
    texts = {"id": problem.ids} | {name: model.items.texts(name) for name in ("name", "group") if model.items.has(name)}
    columns: dict[str, list[Any]] = {name: [values[item] for item in items] for name, values in texts.items()}
    columns |= {name: values[items].tolist() for name, values in _numbers(problem).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _numbers(problem: Problem) -> dict[str, np.ndarray]:
    model = problem.model
    numbers: dict[str, np.ndarray] = {}
    if model.valuation == "items" and model.exact_moments:
        numbers["mean"] = model.mean
        numbers["sd"] = np.sqrt(np.maximum(model.covariance.diagonal(), 0))
    costs = problem.funding.costs
    for resource, expected in zip(costs.resources, costs.expected, strict=True):
        numbers[f"uses_{resource}"] = expected
    if timing := problem.constraints.timing:
        numbers["duration"] = timing.durations
    return numbers
