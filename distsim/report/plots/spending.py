"""When projects run, what is spent in each period, and the spread of uncertain spending."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from distsim.report.chapters.budgets import by_period
from distsim.report.document import Plot, spread_over
from distsim.report.numbers import number, percent
from distsim.report.plots.style import (
    BLUE,
    GREY,
    PALE,
    RED,
    SERIES,
    Trace,
    axis,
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
MOST_PANELS = 5  # which fit a printed page with their caption
PANEL_HEIGHT, PANEL_GAP = 190, 60  # pixels


def gantt(run: Reading) -> Plot | None:
    if run.chosen is None or not (starts := run.chosen.starts):
        return None
    lengths = {item: run.details.get(item, {}).get("duration", 1) for item in starts}
    order = sorted(starts, key=lambda item: (starts[item], lengths[item]))
    groups = [run.details.get(item, {}).get("group", "") for item in order]
    groups = groups if 1 < len(set(groups)) <= len(SERIES) else [""] * len(order)
    traces = []
    for group, colour in zip(sorted(set(groups)), SERIES, strict=False):
        rows = [(at, item) for at, item in enumerate(order) if groups[at] == group]
        texts = [hover(f"{run.named(item)}: {starts[item]} to {starts[item] + lengths[item] - 1}") for _, item in rows]
        keys: Trace = {"orientation": "h", "marker": {"color": colour}, "name": literal(group or "(none)")}
        keys["width"] = 0.75 if len(order) <= MOST_LABELLED else 1.0
        bases = [starts[item] - 0.5 for _, item in rows]
        traces.append(
            trace("bar", [lengths[item] for _, item in rows], [at for at, _ in rows], texts, base=bases, **keys)
        )
    first, end = min(starts.values()), max(starts[item] + lengths[item] for item in starts)
    x, caption = _period_axis(first, end - 1), "When each project runs."
    if len(order) <= MOST_LABELLED:
        return row_plot(traces, caption, x, list(map(run.named, order)), row_height=19, barmode="overlay")
    y = axis(
        f"{len(order):,} projects, by start",
        range=[len(order), -1],
        showticklabels=False,
        showgrid=False,
        zeroline=False,
    )
    return plot(traces, f"{caption} Point at a bar for its name.", x, y, height=620, barmode="overlay")


def periods(run: Reading) -> Plot | None:
    if run.chosen is None or not (resources := by_period(run)):
        return None
    panels = []
    for resource, rows in resources.items():
        times, means, limits = ([row[key] for row in rows] for key in ("period", "mean", "limit"))
        texts = [hover(f"{row['budget']}: {number(row['mean'])} of {number(row['limit'])}") for row in rows]
        colours = [RED if mean > limit + 1e-9 * abs(limit) else PALE for mean, limit in zip(means, limits, strict=True)]
        spent = columns(times, means, texts, marker={"color": colours})
        if "p95" in rows[0]:
            spent["error_y"] = _whiskers(rows)
        edges = [*(time - 0.5 for time in times), times[-1] + 0.5]
        budget = scatter(
            edges, [*limits, limits[-1]], mode="lines", line={"color": "#1c2430", "width": 1.5, "shape": "hv"}
        )
        panels.append(([spent, budget], _period_axis(times[0], times[-1]), axis(resource, rangemode="tozero")))
    caption = f"Spending {'up to' if run.schedule.get('carry_over') else 'in'} each period. The line is the budget."
    return _stacked(panels, caption + " Whiskers span the middle 90% of outcomes." * run.has_cost_risk)


def spread(run: Reading) -> Plot | None:
    """Under a schedule `periods` shows it."""
    rows = [row for row in run.focus.budgets if "histogram" in row]
    panels = [
        (_spread_of(row), axis(row["budget"]), axis("share of outcomes", tickformat="~%", nticks=4)) for row in rows
    ]
    caption = "What spending may come to. The solid line is the budget, and the dotted one the stated cost."
    return _stacked(panels, caption) if panels else None


def along_frontier(run: Reading) -> Plot | None:
    """The budgets that are least often kept come first."""
    if not (run.is_frontier and run.has_cost_risk and len(run.portfolios) > 1):
        return None
    places = spread_over(len(run.portfolios), MOST_LABELLED)
    budgets = [rows for rows in zip(*(run.portfolios[at].budgets for at in places), strict=True) if "p95" in rows[0]]
    numbers = [at + 1 for at in places]
    ends, panels = [numbers[0] - 0.5, numbers[-1] + 0.5], []
    for rows in sorted(budgets, key=lambda rows: min(row["chance"] for row in rows)):
        texts = [
            hover(f"#{at}: kept with a chance of {percent(row['chance'])}")
            for at, row in zip(numbers, rows, strict=True)
        ]
        means = scatter(numbers, [row["mean"] for row in rows], texts, mode="markers", marker={"color": BLUE})
        limit = scatter(ends, [rows[0]["limit"]] * 2, mode="lines", line={"color": RED})
        x = axis("portfolio", range=ends, dtick=1 + numbers[-1] // 16, tickprefix="#", zeroline=False)
        panels.append(([means | {"error_y": _whiskers(rows)}, limit], x, axis(rows[0]["budget"], nticks=5)))
    caption = "Expected spending along the frontier. The line is the budget. Whiskers span the middle 90% of outcomes."
    return _stacked(panels, caption)


def _whiskers(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    above, below = [row["p95"] - row["mean"] for row in rows], [row["mean"] - row["p5"] for row in rows]
    return {"array": above, "arrayminus": below, "color": BLUE, "thickness": 1.2, "width": 3}


def _spread_of(row: dict[str, Any]) -> list[Trace]:
    bins, shares = list(pairwise(row["histogram"]["edges"])), row["histogram"]["shares"]
    middles = [(low + high) / 2 for low, high in bins]
    texts = [
        literal(f"{number(low)} to {number(high)}: {percent(share)}")
        for (low, high), share in zip(bins, shares, strict=True)
    ]
    bars = columns(
        middles, shares, texts, marker={"color": ["#eab6b1" if each > row["limit"] else PALE for each in middles]}
    )
    marks = ((row["limit"], {"color": RED}), (row["planned"], {"color": GREY, "dash": "dot"}))
    return [bars, *(scatter([at, at], [0, 1.05 * max(shares)], mode="lines", line=line) for at, line in marks)]


def _period_axis(first: int, last: int) -> dict[str, Any]:
    return axis(
        "period", range=[first - 0.6, last + 0.6], dtick=1 + (last - first) // 16, tickformat="d", zeroline=False
    )


def _stacked(panels: list[tuple[list[Trace], dict[str, Any], dict[str, Any]]], caption: str) -> Plot:
    """Panels of traces and their two axes, one under another."""
    shown, traces, axes = panels[:MOST_PANELS], list[Trace](), dict[str, Any]()
    height = len(shown) * PANEL_HEIGHT - PANEL_GAP
    for at, (own, x, y) in enumerate(shown):
        suffix, top = str(at + 1) if at else "", 1 - at * PANEL_HEIGHT / height
        domain = [max(top - (PANEL_HEIGHT - PANEL_GAP) / height, 0.0), top]
        axes |= {
            f"xaxis{suffix}": x | {"anchor": f"y{suffix}"},
            f"yaxis{suffix}": y | {"domain": domain, "anchor": f"x{suffix}"},
        }
        traces += [each | {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"} for each in own]
    caption += f" These are {len(shown)} of the {len(panels)} budgets." * (len(shown) < len(panels))
    return plot(traces, caption, axes.pop("xaxis"), axes.pop("yaxis"), height=height + 100, bargap=0.1, **axes)
