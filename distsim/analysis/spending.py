"""What a portfolio spends against each budget and, where costs are uncertain, how much more it may."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from distsim.core.three_point import NORMAL
from distsim.measures import WITHIN_BUDGET
from distsim.problem.funding.normal_spending import NormalSpending
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import ScoredPortfolio
from distsim.simulation.intervals import COVERS, Summary, combine


def add_spending(problem: Problem, entry: ScoredPortfolio, portfolio: Portfolio, sections: Sequence[Summary]) -> None:
    rules, funding = problem.constraints, problem.funding
    entry.spent = dict(
        zip(rules.budget_names, (rules.costs[:, portfolio.items] @ portfolio.weights).tolist(), strict=True)
    )
    if rules.timing is not None:
        starts = [] if portfolio.starts is None else portfolio.starts.tolist()
        entry.starts = dict(zip(entry.holdings, starts, strict=True))
    if not (funding.has_chance or rules.timing):
        return
    spending = funding.spending(portfolio.items, portfolio.starts)
    planned, means = (amounts @ portfolio.weights for amounts in spending[:2])
    entry.budgets = [
        {"budget": budget.name, "resource": funding.costs.resources[budget.resource], "period": budget.period}
        | {"limit": budget.limit, "planned": stated, "mean": mean}
        for budget, stated, mean in zip(funding.budgets, planned.tolist(), means.tolist(), strict=True)
    ]
    if funding.has_chance:
        _add_chances(problem, entry, NormalSpending.of(problem, portfolio), sections)


def drop_spending_histograms(entries: Iterable[ScoredPortfolio]) -> None:
    for row in (row for entry in entries for row in entry.budgets):
        row.pop("histogram", None)


def _add_chances(
    problem: Problem, entry: ScoredPortfolio, known: NormalSpending | None, sections: Sequence[Summary]
) -> None:
    simulated, chance = [each.spending for each in sections if each.spending], known and known.chance_of_all
    if simulated:
        interval = combine(problem.goal, sections)
        entry.simulated |= {name: interval[name] for name in ("runs", WITHIN_BUDGET)}
    entry.figures[WITHIN_BUDGET] = entry.simulated[WITHIN_BUDGET]["estimate"] if chance is None else chance
    entry.exact += [WITHIN_BUDGET] * (chance is not None and WITHIN_BUDGET not in entry.exact)
    chances = known.chance_of_each if known else np.sum([each.hits for each in simulated], 0) / entry.simulated["runs"]
    for row, own in zip(entry.budgets, chances.tolist(), strict=True):
        row["chance"] = own
    for place, at in enumerate(np.flatnonzero(problem.funding.is_uncertain)):
        row, first = entry.budgets[at], simulated[0]
        rises = first.quantiles[place].tolist()
        if known and len(known.chances) == 1:
            rises = [NORMAL.inv_cdf(cover) * float(known.sds[at]) for cover in COVERS]
        row |= {f"p{100 * cover:.0f}": row["mean"] + rise for cover, rise in zip(COVERS, rises, strict=True)}
        row |= {f"contingency_{name}": row[f"p{name}"] - row["planned"] for name in ("80", "95")}
        if row["period"] is None:
            row["histogram"] = _shifted(first.histograms[place], row["mean"])


def _shifted(histogram: dict[str, Any], by: float) -> dict[str, Any]:
    return histogram | {"edges": [edge + by for edge in histogram["edges"]]}
