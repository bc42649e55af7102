"""What a portfolio of projects spends of each resource: in all and, under a schedule, by project and period."""

from typing import Any

import numpy as np

from distsim.problem.funding.budgets import ALWAYS
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.schedule import Timing
from distsim.problem.value_unit import unit_of_resource


def spending_of(problem: Problem, portfolio: Portfolio) -> dict[str, dict[str, Any]]:
    """Gives `ScoredPortfolio.spending`."""
    rules = problem.constraints
    if rules.sums_to_one:
        return {}
    by_resource = {}
    for resource, name in enumerate(problem.funding.costs.resources):
        amounts = _by_period(problem, portfolio, resource, rules.timing) if rules.timing else None
        by_resource[name] = {
            "unit": unit_of_resource(problem, name),
            **(amounts or _in_all(problem, portfolio, resource)),
        }
    return by_resource


def _in_all(problem: Problem, portfolio: Portfolio, resource: int) -> dict[str, Any]:
    spending = problem.funding.in_windows(resource, [ALWAYS]).spending(portfolio.items, portfolio.starts)
    return {
        "planned": float(spending.planned[0] @ portfolio.weights),
        "mean": float(spending.expected[0] @ portfolio.weights),
    }


def _by_period(problem: Problem, portfolio: Portfolio, resource: int, timing: Timing) -> dict[str, Any] | None:
    """Leaves out what was spent before the first period."""
    if portfolio.starts is None:
        return None
    first = timing.first
    ends = portfolio.starts + timing.durations[portfolio.items]
    windows = [(period, period) for period in range(first, int(ends.max(initial=first + 1)))]
    spending = problem.funding.in_windows(resource, windows).spending(portfolio.items, portfolio.starts)
    begins = np.maximum(portfolio.starts - first, 0)
    planned = spending.planned * portfolio.weights
    means = spending.expected @ portfolio.weights
    return {
        "planned": float(planned.sum()),
        "mean": float(means.sum()),
        "means": means.tolist(),
        "projects": {
            problem.ids[item]: planned[begins[at] : max(ends[at] - first, 0), at].tolist()
            for at, item in enumerate(portfolio.items.tolist())
        },
    }
