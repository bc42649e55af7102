"""What a portfolio comes to against each budget and limit, and how much more uncertain costs may take."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from distsim.analysis.project_spending import spending_of
from distsim.core.three_point import NORMAL
from distsim.measures import WITHIN_BUDGET
from distsim.problem.funding.normal_spending import NormalSpending
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.reading.limit_columns import ParsedLimit
from distsim.records import ScoredPortfolio
from distsim.simulation.intervals import COVERS, SpendingSummary, Summary, combine

CONTINGENCIES = (80, 95)  # the percentiles of spending for which a result gives the money above the stated costs


def add_spending(problem: Problem, entry: ScoredPortfolio, portfolio: Portfolio, sections: Sequence[Summary]) -> None:
    """Fills in a portfolio's `spent`, `spending` and `limit_totals`, and any `starts`, `budgets` and chances."""
    rules = problem.constraints
    spent = rules.costs[:, portfolio.items] @ portfolio.weights
    if rules.timing is not None and rules.timing.escalation:
        spent = problem.funding.expected(portfolio)[: len(spent)]
    entry.spent = dict(zip(rules.budget_names, spent.tolist(), strict=True))
    entry.spending = spending_of(problem, portfolio)
    entry.limit_totals = [_limit_row(limit, portfolio) for limit in rules.limits]
    if rules.timing is not None:
        starts = [] if portfolio.starts is None else portfolio.starts.tolist()
        entry.starts = dict(zip(entry.holdings, starts, strict=True))
    if problem.funding.has_chance or rules.timing:
        entry.budgets = _budget_rows(problem, portfolio)
    if problem.funding.has_chance:
        normal = NormalSpending.of(problem, portfolio)
        _add_chance_of_all(problem, entry, normal, sections)
        _add_chance_of_each(entry, normal, sections)
        _add_spreads(problem, entry, normal, sections)
    if rules.timing is not None and portfolio.starts is not None:
        # Later periods have no money and no spending. They are there only for starts that were not chosen.
        ends = portfolio.starts + rules.timing.durations[portfolio.items] - 1
        last = ends.max(initial=rules.timing.closing)
        entry.budgets = [row for row in entry.budgets if row["period"] is None or row["period"] <= last]


def has_spread(budget: dict[str, Any]) -> bool:
    """Whether a row of a portfolio's `budgets` is of uncertain spending, and so has percentiles and contingencies."""
    return "p80" in budget


def drop_spending_histograms(entries: Iterable[ScoredPortfolio]) -> None:
    for entry in entries:
        for row in entry.budgets:
            row.pop("histogram", None)


def _limit_row(limit: ParsedLimit, portfolio: Portfolio) -> dict[str, Any]:
    return {
        "limit": limit.name,
        "sum": limit.sum,
        "total": limit.total(portfolio),
        "min": limit.low if np.isfinite(limit.low) else None,
        "max": limit.high if np.isfinite(limit.high) else None,
    }


def _budget_rows(problem: Problem, portfolio: Portfolio) -> list[dict[str, Any]]:
    funding = problem.funding
    spending = funding.spending(portfolio.items, portfolio.starts)
    planned = spending.planned @ portfolio.weights
    means = spending.expected @ portfolio.weights
    return [
        {
            "budget": budget.name,
            "resource": funding.costs.resources[budget.resource],
            "period": budget.period,
            "limit": budget.limit,
            "planned": stated,
            "mean": mean,
        }
        for budget, stated, mean in zip(funding.budgets, planned.tolist(), means.tolist(), strict=True)
    ]


def _add_chance_of_all(
    problem: Problem, entry: ScoredPortfolio, normal: NormalSpending | None, sections: Sequence[Summary]
) -> None:
    if _simulated(sections):
        combined = combine(problem.goal, sections)
        entry.simulated |= {name: combined[name] for name in ("runs", WITHIN_BUDGET)}
    exact = normal.chance_of_all if normal else None
    if exact is None:
        entry.figures[WITHIN_BUDGET] = entry.simulated[WITHIN_BUDGET]["estimate"]
        return
    entry.figures[WITHIN_BUDGET] = exact
    if WITHIN_BUDGET not in entry.exact:
        entry.exact.append(WITHIN_BUDGET)


def _add_chance_of_each(entry: ScoredPortfolio, normal: NormalSpending | None, sections: Sequence[Summary]) -> None:
    if normal:
        chances = normal.chance_of_each
    else:
        chances = np.sum([each.hits for each in _simulated(sections)], axis=0) / entry.simulated["runs"]
    for row, chance in zip(entry.budgets, chances.tolist(), strict=True):
        row["chance"] = chance


def _add_spreads(
    problem: Problem, entry: ScoredPortfolio, normal: NormalSpending | None, sections: Sequence[Summary]
) -> None:
    """Gives each uncertain budget its percentiles and contingencies, and a histogram unless it is a period's."""
    for place, at in enumerate(np.flatnonzero(problem.funding.is_uncertain)):
        row = entry.budgets[at]
        sample = _simulated(sections)[0]
        if normal and len(normal.chances) == 1:
            rises = [NORMAL.inv_cdf(cover) * float(normal.sds[at]) for cover in COVERS]
        else:
            rises = sample.quantiles[place].tolist()
        row |= {f"p{100 * cover:.0f}": row["mean"] + rise for cover, rise in zip(COVERS, rises, strict=True)}
        row |= {f"contingency_{cover}": row[f"p{cover}"] - row["planned"] for cover in CONTINGENCIES}
        if row["period"] is None:
            row["histogram"] = _shifted(sample.histograms[place], row["mean"])


def _simulated(sections: Sequence[Summary]) -> list[SpendingSummary]:
    return [section.spending for section in sections if section.spending]


def _shifted(histogram: dict[str, Any], by: float) -> dict[str, Any]:
    return histogram | {"edges": [edge + by for edge in histogram["edges"]]}
