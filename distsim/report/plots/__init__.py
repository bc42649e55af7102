"""The plots of a run, as plain data for Plotly. Each is None where it does not apply."""

from collections.abc import Callable
from functools import partial
from typing import Any

from distsim.errors import InputError
from distsim.records import RunRecord
from distsim.report.document import Plot
from distsim.report.plots import (
    candidates,
    comparison,
    convergence,
    distribution,
    finalists,
    frontier,
    holdings,
    model_tables,
    spending,
    what_ifs,
)
from distsim.report.reading import Reading

PLOTS: dict[str, Callable[..., Plot | None]] = {
    "holdings": holdings.holdings,
    "weights": holdings.weights,
    "budgets": holdings.budgets,
    "gantt": spending.gantt,
    "periods": spending.periods,
    "cost_risk": spending.spread,
    "frontier_spending": spending.along_frontier,
    "decisions": what_ifs.decisions,
    "budget_steps": what_ifs.budget_steps,
    "distribution": distribution.distribution,
    "finalists": finalists.finalists,
    "frontier": frontier.frontier,
    "comparison": comparison.comparison,
    "core_items": holdings.core_items,
    "convergence": convergence.convergence,
    "output_limits": candidates.output_limits,
    "calibration": model_tables.calibration,
    "risk_drivers": model_tables.risk_drivers,
    "risk_drivers_last": partial(model_tables.risk_drivers, name="risk_drivers_last"),
    "risk_drivers_knee": partial(model_tables.risk_drivers, name="risk_drivers_knee"),
}


def plots_for(run: Reading, chapter: str) -> list[Plot]:
    """Draws the pictures of one chapter of the report. Most chapters have only the plot of their own name, if any."""
    if chapter == "output_limits":
        return candidates.all_output_limits(run)
    by_chapter = {
        "holdings": ["budgets"] if run.is_whole else ["weights", "budgets"],
        "schedule": ["gantt", "periods"],
        "outcomes": ["distribution"],
        "frontier": ["frontier", "holdings"],
        "cost_risk": ["cost_risk", "frontier_spending"],
    }
    plots = [PLOTS[name](run) for name in by_chapter.get(chapter, [chapter]) if name in PLOTS]
    return [plot for plot in plots if plot is not None]


def figure_of(record: RunRecord, name: str, *choices: Any) -> Any:
    """Draws one plot as a Plotly figure, or raises InputError with the plots that this result does have."""
    run = Reading(record)
    plot = PLOTS[name](run, *choices) if record.portfolios else None
    if plot is None:
        others = [f"plot_{other}" for other, draw in PLOTS.items() if record.portfolios and draw(run) is not None]
        others = [method for method in others if hasattr(record, method)]
        raise InputError(f"this result has nothing for plot_{name} to draw; it has {', '.join(others) or 'no plots'}")
    return as_figure(plot)


def as_figure(plot: Plot) -> Any:
    from plotly.graph_objects import Figure

    return Figure(plot["data"], plot["layout"] | {"template": "none"})
