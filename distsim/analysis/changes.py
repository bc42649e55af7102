"""What a portfolio changes against the last plan."""

from typing import Any

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import ScoredPortfolio

CHANGE_COUNT = "change_count"


def add_changes(problem: Problem, entry: ScoredPortfolio, portfolio: Portfolio) -> None:
    if (last_plan := problem.constraints.baseline) is None:
        return
    entry.changes = []
    for change, items in last_plan.changes(portfolio)._asdict().items():
        for item in items.tolist():
            name = problem.ids[item]
            row: dict[str, Any] = {"id": name, "change": change}
            if entry.starts is not None:
                row["from"] = int(last_plan.starts[item]) if last_plan.is_held[item] else None
                row["to"] = entry.starts.get(name)
            entry.changes.append(row)
    entry.figures[CHANGE_COUNT] = len(entry.changes)
    entry.exact.append(CHANGE_COUNT)
