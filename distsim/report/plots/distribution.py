"""The simulated distribution of a portfolio's value, with its mean, quantile and CVaR."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

from distsim.measures import CVAR, MEAN, QUANTILE
from distsim.records import ScoredPortfolio
from distsim.report.document import Plot
from distsim.report.figures import figure
from distsim.report.numbers import percent
from distsim.report.plots.style import (
    BLUE,
    MARK_HEIGHT,
    ORANGE,
    PALE_BLUE,
    PALE_RED,
    RED,
    Trace,
    axis,
    columns,
    literal,
    plot,
    scatter,
    value_axis,
)
from distsim.report.reading import Reading

# The figures that are drawn as upright lines, each with its colour and dash.
MARKS = {CVAR: (RED, "dot"), QUANTILE: (RED, "dash"), MEAN: (BLUE, "solid"), "naive_mean": (ORANGE, "solid")}
BINS_A_ROOT = 2  # the most bins, as a multiple of the root of the runs

Histogram = dict[str, list[float]]


def distribution(run: Reading) -> Plot | None:
    best = run.first
    if not best.histogram:
        return None
    histogram = _histogram_of(best)
    bars = histogram_bars(histogram, partial(run.spoken, MEAN), is_bad=partial(_is_among_worst, run))
    bars["showlegend"] = False
    height = MARK_HEIGHT * max(histogram["shares"])
    lines = [_mark(run, name, height) for name in MARKS if figure(best, name) is not None]
    each = f"value of {run.output}" if run.has_named_outputs else run.worth
    caption = f"How often each {each} came up in simulation. The worst {run.tail} of outcomes are shaded red."
    x = value_axis(run, MEAN, run.worth_title)
    y = axis("share of outcomes", tickformat="~%")
    return plot([bars, *lines], caption, x, y, bargap=0.05)


def histogram_bars(histogram: Histogram, write: Callable[[float], str], is_bad: Callable[[float], bool]) -> Trace:
    """Draws a histogram, with those bins in red whose middle is a bad outcome."""
    middles = _middles(histogram)
    texts = [
        literal(f"{write(low)} to {write(high)}: {percent(share)}")
        for (low, high), share in zip(pairwise(histogram["edges"]), histogram["shares"], strict=True)
    ]
    colours = [PALE_RED if is_bad(middle) else PALE_BLUE for middle in middles]
    return columns(middles, histogram["shares"], texts, marker={"color": colours})


def outline(portfolio: ScoredPortfolio, name: str, colour: str) -> Trace:
    """Draws a histogram as a curve of density, so that two with different bins can be compared."""
    histogram = _histogram_of(portfolio)
    widths = [high - low for low, high in pairwise(histogram["edges"])]
    density = [share / width for share, width in zip(histogram["shares"], widths, strict=True)]
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    tint = f"rgba({red}, {green}, {blue}, 0.15)"
    line = {"color": colour, "shape": "hvh"}
    return scatter(_middles(histogram), density, name=name, mode="lines", line=line, fill="tozeroy", fillcolor=tint)


def _histogram_of(portfolio: ScoredPortfolio) -> Histogram:
    """Joins neighbouring bins where a simulator had too few runs to fill them."""
    histogram = portfolio.histogram
    if not portfolio.outputs:
        return histogram
    edges = histogram["edges"]
    shares = histogram["shares"]
    step = math.ceil(len(shares) / (BINS_A_ROOT * math.sqrt(portfolio.simulated["runs"])))
    firsts = range(0, len(shares), step)
    return {
        "edges": [*(edges[at] for at in firsts), edges[-1]],
        "shares": [sum(shares[at : at + step]) for at in firsts],
    }


def _is_among_worst(run: Reading, value: float) -> bool:
    return value >= run.first.quantile if run.is_minimised else value <= run.first.quantile


def _middles(histogram: Histogram) -> list[float]:
    return [(low + high) / 2 for low, high in pairwise(histogram["edges"])]


def _mark(run: Reading, name: str, height: float) -> Trace:
    value = figure(run.first, name)
    legend = literal(f"{run.label(name)}: {run.spoken(name, value)}")
    colour, dash = MARKS[name]
    line = {"color": colour, "dash": dash, "width": 2}
    return scatter([value, value], [0, height], name=legend, mode="lines", line=line)
