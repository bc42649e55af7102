"""The simulated distribution of a portfolio's value, with its mean, quantile and CVaR."""

from itertools import pairwise

from distsim.measures import CVAR
from distsim.records import ScoredPortfolio
from distsim.report.document import Plot
from distsim.report.numbers import percent
from distsim.report.plots.style import (
    BLUE,
    ORANGE,
    PALE,
    RED,
    Trace,
    axis,
    columns,
    literal,
    plot,
    scatter,
    value_ticks,
)
from distsim.report.reading import Reading, figure


def distribution(run: Reading) -> Plot | None:
    best = run.first
    if not best.histogram:
        return None
    bins, shares = list(pairwise(best.histogram["edges"])), best.histogram["shares"]
    middles = [(low + high) / 2 for low, high in bins]
    colours = ["#eab6b1" if middle <= best.quantile else PALE for middle in middles]
    spans = [f"{run.spoken('mean', low)} to {run.spoken('mean', high)}" for low, high in bins]
    texts = [literal(f"{span}: {percent(share)}") for span, share in zip(spans, shares, strict=True)]
    histogram = columns(middles, shares, texts, marker={"color": colours}, showlegend=False)
    marks = ((CVAR, RED, "dot"), ("quantile", RED, "dash"), ("mean", BLUE, "solid"), ("naive_mean", ORANGE, "solid"))
    lines = [_mark(run, *mark, 1.05 * max(shares)) for mark in marks if figure(best, mark[0]) is not None]
    caption = f"How often each {run.worth} came up in simulation. The worst {run.tail} of outcomes are shaded red."
    y = axis("share of outcomes", tickformat="~%")
    return plot(
        [histogram, *lines],
        caption,
        axis(f"portfolio {run.worth}" + f", {run.unit}" * run.has_unit("mean"), **value_ticks(run, "mean")),
        y,
        bargap=0.05,
    )


def outline(portfolio: ScoredPortfolio, name: str, colour: str) -> Trace:
    """A histogram as a curve of density, so that two with different bins can be compared."""
    bins, shares = list(pairwise(portfolio.histogram["edges"])), portfolio.histogram["shares"]
    middles = [(low + high) / 2 for low, high in bins]
    density = [share / (high - low) for (low, high), share in zip(bins, shares, strict=True)]
    line, tint = {"color": colour, "shape": "hvh"}, "rgba({}, {}, {}, 0.15)".format(*bytes.fromhex(colour[1:]))
    return scatter(middles, density, name=name, mode="lines", line=line, fill="tozeroy", fillcolor=tint)


def _mark(run: Reading, name: str, colour: str, dash: str, height: float) -> Trace:
    value = figure(run.first, name)
    legend, line = literal(f"{run.label(name)}: {run.spoken(name, value)}"), {"color": colour, "dash": dash, "width": 2}
    return scatter([value, value], [0, height], name=legend, mode="lines", line=line)
