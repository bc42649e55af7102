"""When projects run, what is spent in each period, and the spread of uncertain spending."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from distsim.analysis.spending import has_spread
from distsim.report.chapters.budgets import by_period, in_or_up_to
from distsim.report.chapters.holdings import NO_GROUP
from distsim.report.document import Plot, Row, spread_over
from distsim.report.numbers import number, percent
from distsim.report.plots.distribution import histogram_bars
from distsim.report.plots.style import (
    BLUE,
    GREY,
    INK,
    MARK_HEIGHT,
    PALE_BLUE,
    RED,
    SERIES,
    Axis,
    Trace,
    axis,
    axis_suffix,
    columns,
    hover,
    literal,
    plot,
    row_plot,
    scatter,
    trace,
)
from distsim.report.reading import Reading

MOST_LABELLED = 60
MOST_TICKS = 16
MOST_PANELS = 5  # which fit a printed page with their caption
PANEL_HEIGHT = 190  # pixels, with the gap below it
PANEL_GAP = 60
ROUNDING = 1e-9  # a share of a budget by which it may be overspent without turning red
WHISKERS = "Whiskers span the middle 90% of outcomes."


class Subplot(NamedTuple):
    traces: list[Trace]
    x: Axis
    y: Axis


def gantt(run: Reading) -> Plot | None:
    if run.chosen is None or not (starts := run.chosen.starts):
        return None
    order = sorted(starts, key=lambda item: (starts[item], run.duration(item)))
    is_labelled = len(order) <= MOST_LABELLED
    groups = [run.details.get(item, {}).get("group", "") for item in order]
    if not 1 < len(set(groups)) <= len(SERIES):
        groups = [""] * len(order)
    traces = []
    for group, colour in zip(sorted(set(groups)), SERIES, strict=False):
        rows = {item: row for row, item in enumerate(order) if groups[row] == group}
        style = {"marker": {"color": colour}, "name": literal(group or NO_GROUP), "width": 0.75 if is_labelled else 1.0}
        traces.append(_spans(run, starts, rows) | style)

    end = max(start + run.duration(item) for item, start in starts.items())
    x = _period_axis(min(starts.values()), end - 1)
    caption = "When each project runs."
    if is_labelled:
        return row_plot(traces, caption, x, [run.named(item) for item in order], row_height=19, barmode="overlay")
    title = f"{len(order):,} projects, by start"
    y = axis(title, range=[len(order), -1], showticklabels=False, showgrid=False, zeroline=False)
    return plot(traces, f"{caption} Point at a bar for its name.", x, y, height=620, barmode="overlay")


def periods(run: Reading) -> Plot | None:
    if run.chosen is None or not (resources := by_period(run)):
        return None
    caption = f"Spending {in_or_up_to(run)} each period. The line is the budget."
    if run.has_cost_risk:
        caption += f" {WHISKERS}"
    return _stacked([_periods_panel(resource, rows) for resource, rows in resources.items()], caption)


def spread(run: Reading) -> Plot | None:
    """Draws the spread of spending against each budget. The budgets of a period are left to `periods`."""
    panels = [_spread_panel(row) for row in run.focus.budgets if "histogram" in row]
    caption = "What spending may come to. The solid line is the budget, and the dotted one the stated cost."
    return _stacked(panels, caption) if panels else None


def along_frontier(run: Reading) -> Plot | None:
    """Draws each portfolio's spending. The budgets that are least often kept come first."""
    if not (run.is_frontier and run.has_cost_risk and len(run.portfolios) > 1):
        return None
    places = spread_over(len(run.portfolios), MOST_LABELLED)
    by_budget: dict[str, list[Row]] = {}
    for at in places:
        for row in run.portfolios[at].budgets:
            by_budget.setdefault(row["budget"], []).append(row)
    # Only some portfolios may run on after the last period that has a budget.
    uncertain = [rows for rows in by_budget.values() if has_spread(rows[0]) and len(rows) == len(places)]
    uncertain.sort(key=lambda rows: min(row["chance"] for row in rows))
    numbers = [at + 1 for at in places]
    caption = f"Expected spending along the frontier. The line is the budget. {WHISKERS}"
    return _stacked([_frontier_panel(numbers, rows) for rows in uncertain], caption)


def _spans(run: Reading, starts: dict[str, int], rows: dict[str, int]) -> Trace:
    """Draws a bar over the periods of each of these projects, in its row."""
    lengths = [run.duration(item) for item in rows]
    texts = [hover(f"{run.named(item)}: {starts[item]} to {starts[item] + run.duration(item) - 1}") for item in rows]
    bases = [starts[item] - 0.5 for item in rows]
    return trace("bar", lengths, rows.values(), texts, base=bases, orientation="h")


def _periods_panel(resource: str, rows: list[Row]) -> Subplot:
    times = [row["period"] for row in rows]
    texts = [hover(f"{row['budget']}: {number(row['mean'])} of {number(row['limit'])}") for row in rows]
    colours = [RED if _is_overspent(row) else PALE_BLUE for row in rows]
    spent = columns(times, [row["mean"] for row in rows], texts, marker={"color": colours})
    if has_spread(rows[0]):
        spent["error_y"] = _whiskers(rows)
    edges = [*(time - 0.5 for time in times), times[-1] + 0.5]
    limits = [row["limit"] for row in rows]
    budget = scatter(edges, [*limits, limits[-1]], mode="lines", line={"color": INK, "width": 1.5, "shape": "hv"})
    return Subplot([spent, budget], _period_axis(times[0], times[-1]), axis(resource, rangemode="tozero"))


def _is_overspent(row: Row) -> bool:
    return row["mean"] > row["limit"] + ROUNDING * abs(row["limit"])


def _spread_panel(row: Row) -> Subplot:
    traces = [histogram_bars(row["histogram"], number, is_bad=lambda amount: amount > row["limit"])]
    height = MARK_HEIGHT * max(row["histogram"]["shares"])
    for amount, line in ((row["limit"], {"color": RED}), (row["planned"], {"color": GREY, "dash": "dot"})):
        traces.append(scatter([amount, amount], [0, height], mode="lines", line=line))
    return Subplot(traces, axis(row["budget"]), axis("share of outcomes", tickformat="~%", nticks=4))


def _frontier_panel(numbers: list[int], rows: Sequence[Row]) -> Subplot:
    """Draws one budget, of which each of the numbered portfolios has a row."""
    texts = [
        hover(f"#{place}: kept with a chance of {percent(row['chance'])}")
        for place, row in zip(numbers, rows, strict=True)
    ]
    means = [row["mean"] for row in rows]
    spent = scatter(numbers, means, texts, mode="markers", marker={"color": BLUE}, error_y=_whiskers(rows))
    ends = [numbers[0] - 0.5, numbers[-1] + 0.5]
    limit = rows[0]["limit"]
    budget = scatter(ends, [limit, limit], mode="lines", line={"color": RED})
    x = axis("portfolio", range=ends, dtick=1 + numbers[-1] // MOST_TICKS, tickprefix="#", zeroline=False)
    return Subplot([spent, budget], x, axis(rows[0]["budget"], nticks=5))


def _whiskers(rows: Sequence[Row]) -> dict[str, Any]:
    return {
        "array": [row["p95"] - row["mean"] for row in rows],
        "arrayminus": [row["mean"] - row["p5"] for row in rows],
        "color": BLUE,
        "thickness": 1.2,
        "width": 3,
    }


def _period_axis(first: int, last: int) -> Axis:
    step = 1 + (last - first) // MOST_TICKS
    return axis("period", range=[first - 0.6, last + 0.6], dtick=step, tickformat="d", zeroline=False)


def _stacked(panels: list[Subplot], caption: str) -> Plot:
    """Lays panels out one under another."""
    shown = panels[:MOST_PANELS]
    height = len(shown) * PANEL_HEIGHT - PANEL_GAP
    traces: list[Trace] = []
    axes: dict[str, Any] = {}
    for at, panel in enumerate(shown):
        suffix = axis_suffix(at)
        top = 1 - at * PANEL_HEIGHT / height
        bottom = max(top - (PANEL_HEIGHT - PANEL_GAP) / height, 0.0)
        axes[f"xaxis{suffix}"] = panel.x | {"anchor": f"y{suffix}"}
        axes[f"yaxis{suffix}"] = panel.y | {"domain": [bottom, top], "anchor": f"x{suffix}"}
        traces += [each | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"} for each in panel.traces]
    if len(shown) < len(panels):
        caption += f" These are {len(shown)} of the {len(panels)} budgets."
    return plot(traces, caption, axes.pop("xaxis"), axes.pop("yaxis"), height=height + 100, bargap=0.1, **axes)
