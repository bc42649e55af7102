"""A price on changes as part of the items' values.

The changes are the size of the last plan plus a step for each item held. So each item's value gains its step's price,
and one more part, which is always held and uses nothing, pays for the rest.
"""

from dataclasses import replace

import numpy as np

from distsim.core.copies import forgetting
from distsim.models.views import ItemParts, PartsCovariance
from distsim.problem.funding.budgets import Budgets
from distsim.problem.funding.costs import Costs, Shape
from distsim.problem.linear.constraints import Constraints
from distsim.problem.linear.moves import Moves
from distsim.problem.linear.rows import COUNT, on_held
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.reformulations.reformulation import IntoParts


class ChangesAsValues(IntoParts):
    @staticmethod
    def applies_to(problem: Problem) -> bool:
        """The search of a portfolio simulator adds the price to its runs."""
        last_plan = problem.constraints.baseline
        return last_plan is not None and last_plan.change_cost > 0 and problem.model.valuation == "items"

    def forward(self) -> Problem:
        rules = self.original.constraints
        last_plan = rules.baseline
        assert last_plan is not None
        items = np.arange(rules.size)
        shifts = -last_plan.change_cost * np.append(last_plan.steps(items), last_plan.size)
        scales = np.append(np.ones(rules.size), 0.0)
        model = ItemParts.of(self.original.model, np.append(items, 0), shifts, [*rules.ids, "(changes)"], scales)

        counts = rules.min_items + 1, rules.max_items + 1
        count = on_held(COUNT, "the count", np.arange(rules.size + 1), 1, *counts)
        rows = [count if row.key == COUNT else row for row in rules.rows]
        priced_rules = Constraints.of_rows(
            model.items,
            rows,
            counts=counts,
            include=np.append(rules.include, True),
            exclude=np.append(rules.exclude, False),
            funding=_with_free_project(rules.funding),
            moves=_with_fixed_project(rules.moves),
        )
        problem = self.problem_over(model, priced_rules, rows)
        problem.synergy_pairs = self.original.synergy_pairs
        problem.synergy_values = self.original.synergy_values
        return problem

    def locate(self, portfolio: Portfolio) -> Portfolio:
        return Portfolio.of(np.append(portfolio.items, self.original.constraints.size))


def _with_free_project(funding: Budgets) -> Budgets:
    costs = funding.costs
    projects = costs.stated.shape[1]
    is_real = np.append(np.ones(projects), 0.0)
    longer = forgetting(funding)
    longer.costs = Costs(
        resources=costs.resources,
        stated=_with_zeros(costs.stated),
        shape=Shape(*map(_with_zeros, costs.shape)),
        correlation=PartsCovariance(costs.correlation, np.append(np.arange(projects), 0), is_real),
        events=costs.events,
        impacts=_with_zeros(costs.impacts),
        gates=costs.gates and replace(costs.gates, needs=np.pad(costs.gates.needs, ((0, 1), (0, 0)))),
    )
    longer.profiles = _with_zeros(funding.profiles)
    longer.origins = np.append(funding.origins, projects)
    longer.starts = np.append(funding.starts, 0)
    longer.priced_at = None if funding.priced_at is None else np.append(funding.priced_at, 0)
    return longer


def _with_zeros(amounts: np.ndarray) -> np.ndarray:
    """Adds a project to an array whose first two axes are resources and projects."""
    return np.insert(amounts, amounts.shape[1], 0, axis=1)


def _with_fixed_project(moves: Moves) -> Moves:
    if (options := moves.start_options) is None:
        return moves
    longer = options._replace(
        firsts=np.append(options.firsts, options.firsts[-1] + 1),
        starts=np.append(options.starts, 0),
        durations=np.append(options.durations, 1),
    )
    return replace(moves, start_options=longer)
