"""The mean against the risk measure, with each portfolio's holdings on hover."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from distsim.measures import sign
from distsim.records import ScoredPortfolio
from distsim.report.chapters.recommendation import holdings_in_words
from distsim.report.document import Plot, spread_over
from distsim.report.numbers import counted
from distsim.report.plots.style import BLUE, ORANGE, RED, Trace, axis, hover, literal, plot, scatter, value_ticks
from distsim.report.reading import Reading, figure, held_out, is_exact
from distsim.report.units import yearly

MOST_POINTS = 3_000
HOVER_NAMES = 15
MOST_NAMES = 600_000  # over all points, for the full lists that a click shows


def frontier(run: Reading) -> Plot | None:
    if not run.is_frontier:
        return None
    if run.is_coverage:
        return _covers(run)
    trace = curve(run, run.portfolios, "fitted" if run.is_fitted else "frontier", BLUE)
    caption = "Each point is an efficient portfolio. Point at one for its holdings, or click it to list them below."
    if not is_exact(run.first, run.objective):
        caption += " Risk was simulated afresh after the choice, so near neighbours may seem out of order."
    if len(trace["x"]) < len(run.portfolios):
        caption += f" {len(trace['x']):,} of the {len(run.portfolios):,} are drawn."
    drawing = risk_and_mean(run, [trace, *_held_out(run), *_current(run)], caption)
    if (at := run.knee) is not None:
        place = {key: figure(run.portfolios[at], name) for key, name in zip("xy", run.axes, strict=True)}
        side = 1 if run.against == "turnover" else -sign(run.axes[0])
        arrow = {"ax": 50 * side, "ay": 40, "standoff": 5, "arrowcolor": ORANGE, "arrowhead": 2}
        drawing["layout"]["annotations"] = [{"text": f"#{at + 1}, the bend", **place, **arrow}]
    return drawing


def risk_and_mean(run: Reading, traces: list[Trace], caption: str) -> Plot:
    better = "" if run.against else f" ({'lower' if sign(run.objective) < 0 else 'higher'} is safer)"
    x, y, years = _axis(run, run.axes[0], better), _axis(run, run.axes[1]), {}
    for key, own, name, side in zip("xy", (x, y), run.axes, ("top", "right"), strict=True):
        if scale := yearly(name, 1.0, run.per_year):
            ticks = _yearly_ticks(run, name, [value for each in traces for value in each[key]], scale)
            where = {"overlaying": key, "matches": key, "side": side, "showgrid": False, "zeroline": False}
            years[f"{key}axis2"] = axis(f"{run.phrase(name)}, a year", **ticks, **where)
            own["title"]["text"] = literal(f"{run.phrase(name)}, a {run.period}{better * (key == 'x')}")
            # Plotly draws only an axis that has a trace.
            traces = [*traces, scatter([], [], mode="markers", showlegend=False) | {f"{key}axis": f"{key}2"}]
    below = {"legend": {"orientation": "h", "x": 0, "y": -0.2}} if years else {}
    return plot(traces, caption, x, y, height=420, **years, **below)


def _axis(run: Reading, name: str, remark: str = "") -> dict[str, Any]:
    return axis(run.phrase(name) + f", {run.unit}" * run.has_unit(name) + remark, **value_ticks(run, name))


def _yearly_ticks(run: Reading, name: str, values: list[float], scale: float) -> dict[str, Any]:
    """Round yearly figures, at their places on the scale of a period."""
    low, high = min(values) * scale, max(values) * scale
    rough = (high - low) / 6 or abs(high) or 1.0
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= rough)
    marks = [step * at for at in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return {"tickvals": [each / scale for each in marks], "ticktext": [run.spoken(name, each) for each in marks]}


def _held_out(run: Reading) -> list[Trace]:
    if run.record.validation is None or held_out(run.record.validation, run.objective) is None:
        return []
    across, up = ([held_out(each.validation, name) for each in run.portfolios] for name in run.axes)
    texts = [
        hover(f"#{at}, held out: {_point(run, *point)}") for at, point in enumerate(zip(across, up, strict=True), 1)
    ]
    return [scatter(across, up, texts, name="held out", mode="markers", marker={"color": ORANGE, "size": 8})]


def _current(run: Reading) -> list[Trace]:
    if (current := run.record.current) is None:
        return []
    across, up = (figure(current, name) for name in run.axes)
    marker = {"color": RED, "size": 11, "symbol": "diamond"}
    return [scatter([across], [up], [hover(_point(run, across, up))], name="current", mode="markers", marker=marker)]


def _point(run: Reading, across: float | None, up: float | None) -> str:
    pairs = zip(run.axes[::-1], (up, across), strict=True)
    return ", ".join(f"{run.label(name)} {run.with_yearly(name, value)}" for name, value in pairs)


def curve(run: Reading, portfolios: Sequence[ScoredPortfolio], name: str, colour: str) -> Trace:
    places = spread_over(len(portfolios), MOST_POINTS)
    shown = [portfolios[at] for at in places]
    risks, means = ([figure(each, name) for each in shown] for name in run.axes)
    heads = [f"#{at + 1}: {_point(run, *point)}" for at, *point in zip(places, risks, means, strict=True)]
    texts = [hover(head, _held(run, each, HOVER_NAMES)) for head, each in zip(heads, shown, strict=True)]
    mode = "markers" if run.is_whole or colour == ORANGE else "lines+markers"
    marker = {"color": colour, "size": 9 if len(shown) <= 30 else 6 if len(shown) <= 300 else 4}
    trace = scatter(risks, means, texts, name=name, mode=mode, marker=marker, line={"color": colour, "width": 1})
    if portfolios is run.portfolios:
        most = max(MOST_NAMES // len(shown), HOVER_NAMES)
        trace["customdata"] = [f"{head}. {_held(run, each, most)}." for head, each in zip(heads, shown, strict=True)]
    return trace


def _held(run: Reading, portfolio: ScoredPortfolio, most: int) -> str:
    return f"{counted(len(portfolio.holdings), run.noun)}: {holdings_in_words(run, portfolio, most)}"


def _covers(run: Reading) -> Plot:
    """Tied portfolios share a point."""
    ties = defaultdict(list)
    for portfolio in run.portfolios:
        ties[portfolio.size, portfolio.redundancy].append(portfolio)
    sizes, redundancies = (list(values) for values in zip(*ties, strict=True))
    lists = [[holdings_in_words(run, each, 2 * HOVER_NAMES) for each in tied[:5]] for tied in ties.values()]
    counts = [counted(len(tied), "portfolio") for tied in ties.values()]
    texts = [hover(f"{count}, such as:", *lines) for count, lines in zip(counts, lists, strict=True)]
    labels = {"text": counts, "textposition": "top center", "cliponaxis": False}
    trace = scatter(sizes, redundancies, texts, mode="markers+text", marker={"color": BLUE, "size": 12}, **labels)
    fewest, most = min(sizes), max(sizes)
    x = axis("number of projects", dtick=max(1, (most - fewest) // 12), range=[fewest - 0.6, most + 0.6])
    top = max(redundancies)
    y = axis("redundancy", dtick=max(1, top // 6), range=[-0.05 * top - 0.2, 1.15 * top + 0.5])
    return plot([trace], "Fewer projects against less overlap. Point at a dot for its portfolios.", x, y)
