"""Every budget of a problem: what a portfolio spends against it, and how it is held.

A budget covers one resource over a range of periods. It is *firm* if expected spending may not exceed it, which is a
linear row. Otherwise it is under `budget_confidence`, or an overrun has a price, or both.
"""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.copies import forgetting
from distsim.errors import InputError, suggestion
from distsim.problem.funding.costs import Costs
from distsim.problem.portfolio import Portfolio
from distsim.problem.schedule import Timing, compounded, resource_among

ALWAYS = (-(10**9), 10**9)  # a range of periods that holds every one


class Budget(NamedTuple):
    name: str
    resource: int
    limit: float
    periods: tuple[int, int] = ALWAYS  # both ends included
    period: int | None = None  # whose budget it is, under a schedule
    is_charged: bool = True  # False if its overrun is paid for as part of a later budget's
    escalation: float = 0.0  # by which each period's delay raises the costs

    @property
    def is_timed(self) -> bool:
        """Whether what a project takes of it depends on the start that is chosen."""
        return self.period is not None or self.escalation > 0


class Spending(NamedTuple):
    """Each array is budgets × the items asked about."""

    planned: Floats  # at the stated costs
    expected: Floats
    shares: Floats  # of each item's overrun


class Budgets:
    def __init__(
        self,
        budgets: list[Budget],
        costs: Costs,
        profiles: Floats,
        confidence: float | None,
        penalties: Mapping[str, float],
        priced_at: Ints | None = None,
    ) -> None:
        """`profiles` are resources × items × periods since the start, and add up to the stated costs.

        `priced_at` has the start for which each item's costs are stated, if they escalate.
        """
        self.priced_at = priced_at
        self.budgets = budgets
        self.costs = costs
        self.profiles = profiles
        self.confidence = confidence
        self.limits: Floats = np.array([budget.limit for budget in budgets], dtype=float)
        self.resources: Ints = np.array([budget.resource for budget in budgets], dtype=np.int64)
        prices = _prices_by_resource(costs.resources, penalties)
        self.is_priced: Bools = ~np.isnan(prices)[self.resources]
        is_charged = np.array([budget.is_charged for budget in budgets], dtype=bool)
        self.prices: Floats = np.where(is_charged, np.nan_to_num(prices)[self.resources], 0.0)
        # For a problem over starts of projects: which project each of its items is, and when that starts.
        self.origins: Ints = np.arange(costs.stated.shape[1])
        self.starts: Ints = np.zeros(len(self.origins), dtype=np.int64)

    def __len__(self) -> int:
        return len(self.budgets)

    @cached_property
    def is_uncertain(self) -> Bools:
        return self.costs.uncertain_resources[self.resources]

    @property
    def is_by_chance(self) -> Bools:
        return self.is_uncertain & (self.confidence is not None)

    @property
    def is_firm(self) -> Bools:
        return ~self.is_priced if self.confidence is None else ~self.is_uncertain

    @property
    def passable(self) -> Ints:
        """Lists the budgets that may be passed at a price."""
        return np.flatnonzero(self.is_priced & ~self.is_firm)

    @cached_property
    def are_all_firm(self) -> bool:
        return bool(self.is_firm.all())

    @cached_property
    def has_chance(self) -> bool:
        """Whether a result gives the chance of keeping them."""
        return bool(len(self) and (self.is_uncertain.any() or self.is_priced.any() or self.confidence is not None))

    @cached_property
    def has_random_penalty(self) -> bool:
        return bool(self.prices[self.is_uncertain].any())

    def at_stated_costs(self) -> "Budgets":
        """Gives the budgets as one who ignores cost risk sees them."""
        certain = forgetting(self)
        certain.costs = Costs.certain(self.costs.resources, self.costs.stated)
        certain.confidence = None
        return certain

    def at_confidence(self, confidence: float | None) -> "Budgets":
        changed = forgetting(self)
        changed.confidence = confidence
        return changed

    def held_firm(self) -> "Budgets":
        """Gives the budgets as limits on the expected spending, with no confidence and no price."""
        firm = self.at_confidence(None)
        firm.is_priced = np.zeros(len(self), dtype=bool)
        firm.prices = np.zeros(len(self))
        return firm

    def with_limits(self, limits: Floats) -> "Budgets":
        changed = forgetting(self)
        changed.limits = limits
        changed.budgets = [
            each._replace(limit=limit) for each, limit in zip(self.budgets, limits.tolist(), strict=True)
        ]
        return changed

    def total_of(self, budgets: Sequence[int]) -> float:
        """Gives the money in some budgets of one resource. With carry-over, the last one holds it all."""
        first = self.budgets[budgets[0]]
        last = self.budgets[budgets[-1]]
        is_carried_over = first.periods[0] == last.periods[0]
        return last.limit if is_carried_over else float(self.limits[list(budgets)].sum())

    def by_name(self) -> dict[str, tuple[int, ...]]:
        """Gives the places of the budgets that change together: a total, or a resource's for all the periods."""
        totalled = {budget.name for budget in self.budgets if budget.period is None}
        found: dict[str, tuple[int, ...]] = {}
        for at, budget in enumerate(self.budgets):
            name = budget.name
            if budget.period is not None:
                resource = self.costs.resources[budget.resource]
                name = f"{resource} by period" if resource in totalled else resource
            found[name] = (*found.get(name, ()), at)
        return found

    def out_of_reach(self, most_units: int) -> float:
        """Gives a limit that no portfolio comes near."""
        return 1e3 * float(np.abs(self.costs.expected).sum() + np.abs(self.limits).max()) * most_units

    def in_windows(self, resource: int, windows: Sequence[tuple[int, int]]) -> "Budgets":
        """Gives budgets of one resource over these ranges of periods, only for working out their `spending`."""
        own = next(budget for budget in self.budgets if budget.resource == resource)
        changed = copy.copy(self)
        changed.budgets = [own._replace(periods=window) for window in windows]
        changed.resources = np.full(len(windows), resource)
        return changed

    def over_starts(self, origins: Ints, starts: Ints) -> "Budgets":
        changed = forgetting(self)
        changed.origins = origins
        changed.starts = starts
        return changed

    def spending(self, items: Ints, starts: Ints | None = None) -> Spending:
        origins = self.origins[items]
        starts = self.starts[items] if starts is None else starts
        windows = np.array([budget.periods for budget in self.budgets], dtype=np.int64).reshape(-1, 2)
        planned = sum_within(self.profiles, self.resources, windows, origins, starts)
        shares = sum_within(self.overrun_shares, self.resources, windows, origins, starts)
        if self.priced_at is not None:
            rates = np.array([budget.escalation for budget in self.budgets])
            price_levels = compounded(rates[:, None], self.priced_at[origins], starts)
            planned *= price_levels
            shares *= price_levels
        mean_overruns = self.costs.mean_overruns[:, origins][self.resources]
        return Spending(planned, planned + shares * mean_overruns, shares)

    def expected(self, portfolio: Portfolio) -> Floats:
        """Gives the portfolio's expected spending against each budget."""
        return self.spending(portfolio.items, portfolio.starts).expected @ portfolio.weights

    def certain_penalty(self, portfolio: Portfolio) -> float:
        if self.are_all_firm:
            return 0.0
        prices = self.prices * ~self.is_uncertain
        if not prices.any():
            return 0.0
        return float(prices @ np.maximum(self.expected(portfolio) - self.limits, 0.0))

    @cached_property
    def overrun_shares(self) -> Floats:
        """Gives each period's share of an overrun, shaped like `profiles`. It falls as the payments do."""
        payments = np.maximum(self.profiles, 0.0)
        payments[:, :, 0] += ~payments.any(axis=2)  # with no payments at all, it falls at the start
        is_stoppable = self.costs.may_be_stopped
        payments[is_stoppable] = self.profiles[is_stoppable]  # a gate stops its incomes too
        return payments / payments.sum(axis=2, keepdims=True) * self.costs.is_uncertain[:, :, None]


def period_budgets(timing: Timing) -> list[Budget]:
    """Gives each period's budget. With carry-over, it holds all spending so far to all that has been granted.

    What is still short when the schedule closes is then charged once, on all spending. How many periods follow
    depends on projects that may never be chosen, so it must not count.
    """
    budgets = []
    opening = int(timing.periods[0])
    final = int(timing.periods[-1])
    for number, (resource, amounts) in enumerate(zip(timing.budgeted, timing.budgets, strict=True)):
        limits = amounts.cumsum() if timing.carry_over else amounts
        name = timing.resources[resource]
        for period, limit in zip(timing.periods.tolist(), limits.tolist(), strict=True):
            if period < timing.first:
                continue
            if timing.carry_over:
                is_charged = period < timing.closing or period == final
                budgets.append(Budget(f"{name} up to {period}", number, limit, (opening, period), period, is_charged))
            else:
                budgets.append(Budget(f"{name} in {period}", number, limit, (period, period), period))
    return budgets


def sum_within(profiles: Floats, resources: Ints, windows: Ints, items: Ints, starts: Ints) -> Floats:
    """Gives windows × items: how much of each window's resource falls within its periods, from each item's start."""
    ages = np.arange(profiles.shape[2])
    sums = np.zeros((len(windows), len(items)))
    for start in np.unique(starts):
        columns = np.flatnonzero(starts == start)
        is_within = (windows[:, :1] <= start + ages) & (start + ages <= windows[:, 1:])
        for resource in np.unique(resources):
            rows = np.flatnonzero(resources == resource)
            sums[rows[:, None], columns] = is_within[rows] @ profiles[resource, items[columns]].T
    return sums


def _prices_by_resource(resources: list[str], penalties: Mapping[str, float]) -> Floats:
    """Gives NaN for a resource whose overrun has no price."""
    prices = np.full(len(resources), np.nan)
    for name, price in penalties.items():
        resource = resource_among(resources, name)
        if resource is None:
            hint = suggestion(name, resources) or "; give it one under `budget`"
            raise InputError(f"[rules] overrun_penalty: '{name}' has no budget{hint}")
        prices[resource] = price
    return prices
