"""A plan's spending as the report, plan.csv and the workbook lay it out: projects down, and periods across."""

from dataclasses import dataclass
from typing import Any

from distsim.problem.value_unit import is_money
from distsim.records import ScoredPortfolio
from distsim.report.numbers import Number, number
from distsim.report.reading import Reading
from distsim.report.units import amount


@dataclass
class SpendingPlan:
    """One resource. An amount is None in a period in which the project does not run, or that has no budget."""

    resource: str
    unit: str
    periods: list[int]
    projects: dict[str, list[Number]]  # at the stated costs, in the order of their starts
    expected: list[Number] | None  # if the costs are uncertain
    budgets: list[Number]

    @property
    def totals(self) -> list[Number]:
        return [sum(own[at] or 0.0 for own in self.projects.values()) for at in range(len(self.periods))]

    @property
    def footer(self) -> dict[str, list[Number]]:
        """The rows under the projects."""
        rows = {"Total": self.totals}
        if self.expected is not None:
            rows["Expected"] = self.expected
        if any(budget is not None for budget in self.budgets):
            rows["Budget"] = self.budgets
        return rows

    @property
    def title(self) -> str:
        return f"{self.resource} ({self.unit})" if self.unit and self.unit not in self.resource else self.resource


def with_total(amounts: list[Number]) -> list[Number]:
    return [*amounts, sum(each or 0.0 for each in amounts)]


def spending_plans(run: Reading, portfolio: ScoredPortfolio) -> list[SpendingPlan]:
    """Gives one for each resource, money first. There are none without a schedule."""
    resources = _money_first(portfolio)
    return [_plan(run, portfolio, name) for name in resources if portfolio.spending[name].get("projects")]


def total_spending(portfolio: ScoredPortfolio) -> tuple[str, str] | None:
    """Names the total of a portfolio's main resource, and writes it."""
    if not portfolio.spending:
        return None
    resource = _money_first(portfolio)[0]
    spending = portfolio.spending[resource]
    kind = "expected" if is_uncertain(spending) else "total"
    what = "spending" if is_money(resource, spending["unit"]) else f"use of {resource}"
    return f"{kind} {what}", amount(spending["mean"], spending["unit"])


def is_uncertain(spending: dict[str, Any]) -> bool:
    return number(spending["mean"]) != number(spending["planned"])


def _money_first(portfolio: ScoredPortfolio) -> list[str]:
    return sorted(portfolio.spending, key=lambda name: not is_money(name, portfolio.spending[name]["unit"]))


def _plan(run: Reading, portfolio: ScoredPortfolio, resource: str) -> SpendingPlan:
    spending = portfolio.spending[resource]
    starts = portfolio.starts or {}
    first = run.schedule["first"]
    budgets = _budgets(run, portfolio, resource)
    last = max([first + len(spending["means"]) - 1, *budgets])
    periods = list(range(first, last + 1))

    def laid_out(amounts: list[float], start: int) -> list[Number]:
        by_period = dict(enumerate(amounts, max(start, first)))
        return [by_period.get(period) for period in periods]

    order = sorted(spending["projects"], key=starts.__getitem__)
    projects = {item: laid_out(spending["projects"][item], starts[item]) for item in order}
    expected = laid_out(spending["means"], first) if is_uncertain(spending) else None
    return SpendingPlan(
        resource, spending["unit"], periods, projects, expected, [budgets.get(each) for each in periods]
    )


def _budgets(run: Reading, portfolio: ScoredPortfolio, resource: str) -> dict[int, float]:
    """Gives each period's own money, where the record has running totals."""
    rows = [row for row in portfolio.budgets if row["resource"] == resource and row["period"] is not None]
    limits = {row["period"]: row["limit"] for row in rows}
    if not run.schedule.get("carry_over"):
        return limits
    return {period: limit - limits.get(period - 1, 0.0) for period, limit in limits.items()}
