"""The table of every portfolio that a command had simulated."""

import json
from typing import Any

from distsim.measures import MEAN
from distsim.records import Section
from distsim.search.surrogate.aim import Aim, as_given, criteria_of
from distsim.search.surrogate.notebook import Notebook, Trial

OWN_COLUMNS = ("candidate", "holdings", "runs", "goal", "keeps_rules", "error")


def candidates_section(aim: Aim, notebook: Notebook) -> Section:
    """Each row has the `goal`'s figure, each output's mean, and any other limited figure, over all of its runs."""
    rows = []
    for number, (portfolio, trials) in enumerate(zip(notebook.portfolios, notebook.trials_of, strict=True), 1):
        holdings: dict[str, Any] = portfolio.holdings(aim.problem.ids)
        if portfolio.starts is not None:
            holdings = dict(zip(holdings, portfolio.starts.tolist(), strict=True))
        elif aim.problem.constraints.is_integral:
            holdings = {name: int(count) if count.is_integer() else count for name, count in holdings.items()}
        row = {
            "candidate": number,
            "holdings": json.dumps(holdings, ensure_ascii=False),
            "runs": sum(each.runs for each in trials),
        }
        row |= _figures(aim, notebook.runs_of(portfolio))
        error = next((each.error for each in trials if each.error), None)
        rows.append(row | {"keeps_rules": aim.admits(portfolio), "error": error})
    columns = max(rows, key=len, default={})
    return Section(
        "candidates", "Portfolios simulated", rows=[{name: row.get(name) for name in columns} for row in rows]
    )


def column_of(output: str, figure: str = MEAN) -> str:
    """Names the column of an output's figure. A mean has the output's own name, unless the table needs that."""
    return output if figure == MEAN and output not in OWN_COLUMNS else f"{figure} of {output}"


def _figures(aim: Aim, trials: list[Trial]) -> dict[str, float]:
    if not trials:
        return {}
    objective = aim.objective
    figures = {"goal": aim.figure_of(float(objective.gain(aim.values(trials, objective.output))))}
    figures |= {column_of(name): float(aim.values(trials, name).mean()) for name in trials[0].outputs}
    for limit in aim.problem.goal.output_limits:
        for criterion in criteria_of(limit):
            gain = float(criterion.gain(aim.values(trials, limit.output)))
            figures[column_of(limit.output, limit.figure)] = as_given(criterion, gain)
    return figures
