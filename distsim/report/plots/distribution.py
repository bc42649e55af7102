"""The simulated distribution of a portfolio's value, with its mean, quantile and CVaR."""

from itertools import pairwise
from typing import Any

from distsim.problem.measures import CVAR
from distsim.records import ScoredPortfolio
from distsim.report.document import Plot
from distsim.report.numbers import number, percent
from distsim.report.plots.style import BLUE, ORANGE, PALE, RED, axis, literal, plot
from distsim.report.reading import Reading, figure


def distribution(run: Reading) -> Plot | None:
    best = run.first
    if not best.histogram:
        return None
    bins, shares = list(pairwise(best.histogram["edges"])), best.histogram["shares"]
    middles = [(low + high) / 2 for low, high in bins]
    columns = {
        "type": "bar",
        "x": middles,
        "y": shares,
        "marker": {"color": ["#eab6b1" if middle <= best.quantile else PALE for middle in middles]},
        "hovertext": [
            literal(f"{number(low)} to {number(high)}: {percent(share)}")
            for (low, high), share in zip(bins, shares, strict=True)
        ],
        "hoverinfo": "text",
        "showlegend": False,
    }
    marks = ((CVAR, RED, "dot"), ("quantile", RED, "dash"), ("mean", BLUE, "solid"), ("naive_mean", ORANGE, "solid"))
    lines = [_mark(run, *mark, 1.05 * max(shares)) for mark in marks if figure(best, mark[0]) is not None]
    caption = f"How often each {run.worth} came up in simulation. The worst {run.tail} of outcomes are shaded red."
    y = axis("share of outcomes", tickformat="~%")
    return plot([columns, *lines], caption, axis(f"portfolio {run.worth}"), y, bargap=0.05)


def outline(portfolio: ScoredPortfolio, name: str, colour: str) -> dict[str, Any]:
    """A histogram as a curve of density, so that two with different bins can be compared."""
    bins, shares = list(pairwise(portfolio.histogram["edges"])), portfolio.histogram["shares"]
    return {
        "type": "scatter",
        "name": name,
        "x": [(low + high) / 2 for low, high in bins],
        "y": [share / (high - low) for (low, high), share in zip(bins, shares, strict=True)],
        "mode": "lines",
        "line": {"color": colour, "shape": "hvh"},
        "fill": "tozeroy",
        "fillcolor": f"rgba({', '.join(str(part) for part in bytes.fromhex(colour[1:]))}, 0.15)",
        "hoverinfo": "skip",
    }


def _mark(run: Reading, name: str, colour: str, dash: str, height: float) -> dict[str, Any]:
    value = figure(run.first, name)
    return {
        "type": "scatter",
        "name": literal(f"{run.label(name)}: {number(value)}"),
        "x": [value, value],
        "y": [0, height],
        "mode": "lines",
        "line": {"color": colour, "dash": dash, "width": 2},
        "hoverinfo": "skip",
    }
