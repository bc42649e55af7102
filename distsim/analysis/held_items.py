"""What a reader needs to know of each item: those that a result's portfolios hold, and the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distsim.analysis.column_sums import SUM_OF
from distsim.core.arrays import Ints
from distsim.hosting.calls import VALUE
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import Section

MOST_OTHERS = 5_000
USES = "uses_"  # before the name of a resource or a column
MANDATORY = "mandatory"
UNDER_WAY = "under way"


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
    """Gives each item's `id`, and what there is of its `_texts` and `_numbers`."""
    columns: dict[str, list[Any]] = {name: [cells[item] for item in items] for name, cells in _texts(problem).items()}
    columns |= {name: values[items].tolist() for name, values in _numbers(problem).items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _texts(problem: Problem) -> dict[str, list[str]]:
    """Gives the ids, and any `name`, `group`, `option_of` and `status`."""
    items = problem.model.items
    rules = problem.constraints
    texts = {"id": problem.ids} | {name: items.texts(name) for name in ("name", "group") if items.has(name)}
    if rules.options:
        option_of = {item: sizes.name for sizes in rules.options for item in sizes.items.tolist()}
        texts["option_of"] = [option_of.get(item, "") for item in range(rules.size)]
    if not rules.sums_to_one and (rules.include | rules.is_started).any():
        texts["status"] = np.select([rules.is_started, rules.include], [UNDER_WAY, MANDATORY], "").tolist()
    return texts


def _numbers(problem: Problem) -> dict[str, np.ndarray]:
    """Gives any `mean`, `sd` and `duration`, and `uses_` of each budget and of each column that is summed."""
    model = problem.model.valued
    numbers: dict[str, np.ndarray] = {}
    if model.valuation == "items" and model.exact_moments:
        if model is problem.model:
            numbers["mean"] = model.mean
            numbers["sd"] = np.sqrt(np.maximum(model.covariance.diagonal(), 0))
        else:
            numbers[SUM_OF + VALUE] = model.mean
    costs = problem.funding.costs
    for resource, expected in zip(costs.resources, costs.expected, strict=True):
        numbers[USES + resource] = expected
    for name, summed in problem.constraints.summed.items():
        if name not in costs.resources:
            numbers[USES + name] = summed.amounts
    if timing := problem.constraints.timing:
        numbers["duration"] = timing.durations
    return numbers
