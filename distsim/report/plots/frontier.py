"""The mean against the risk measure, with each portfolio's holdings on hover."""

import math
from collections import defaultdict
from collections.abc import Sequence

from distsim.analysis.changes import CHANGE_COUNT
from distsim.records import ScoredPortfolio
from distsim.report.chapters.holdings import holdings_in_words
from distsim.report.document import Plot, Row, spread_over
from distsim.report.figures import figure, held_out, is_exact, yearly
from distsim.report.numbers import Number, counted
from distsim.report.plots.style import BLUE, ORANGE, RED, Axis, Trace, axis, hover, literal, plot, scatter, value_axis
from distsim.report.reading import Reading

MOST_POINTS = 3_000
HOVER_NAMES = 15
HOVER_TIES = 5  # portfolios that are listed at one point of a coverage front
MOST_NAMES = 600_000  # over all points, for the full lists that a click shows
COUNT_TICKS = 12
YEARLY_TICKS = 6  # or a few less, to make them round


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
    if run.against == CHANGE_COUNT:
        drawing["layout"]["xaxis"]["dtick"] = max(1, max(trace["x"]) // COUNT_TICKS)
    if run.knee is not None:
        drawing["layout"]["annotations"] = [_arrow_at_bend(run)]
    return drawing


def risk_and_mean(run: Reading, traces: list[Trace], caption: str) -> Plot:
    """Lays traces out on the frontier's axes. A figure that has a yearly form gets a second axis, opposite."""
    across, up = run.axes
    safer = "higher" if run.is_more_better(run.objective) else "lower"
    hint = "" if run.against else f" ({safer} is safer)"
    axes = {}
    layout = {}
    for key, name, remark, opposite in (("x", across, hint, "top"), ("y", up, "", "right")):
        axes[key] = value_axis(run, name, run.phrase(name), remark)
        if run.scales_to_a_year(name) and (scale := yearly(name, 1.0, run.per_year)):
            axes[key]["title"]["text"] = literal(f"{run.phrase(name)}, a {run.period}{remark}")
            values = [value for each in traces for value in each[key]]
            placement = {"overlaying": key, "matches": key, "side": opposite, "showgrid": False, "zeroline": False}
            layout[f"{key}axis2"] = _yearly_axis(run, name, values, scale) | placement
            # Plotly draws only an axis that has a trace.
            traces = [*traces, scatter([], [], mode="markers", showlegend=False) | {f"{key}axis": f"{key}2"}]
    if layout:
        layout["legend"] = {"orientation": "h", "x": 0, "y": -0.2}  # below, out of the yearly axis's way
    return plot(traces, caption, axes["x"], axes["y"], height=420, **layout)


def curve(run: Reading, portfolios: Sequence[ScoredPortfolio], name: str, colour: str) -> Trace:
    places = spread_over(len(portfolios), MOST_POINTS)
    shown = [portfolios[at] for at in places]
    across, up = ([figure(each, axis_name) for each in shown] for axis_name in run.axes)
    heads = [f"#{at + 1}: {_point(run, x, y)}" for at, x, y in zip(places, across, up, strict=True)]
    texts = [hover(head, _held(run, each, HOVER_NAMES)) for head, each in zip(heads, shown, strict=True)]
    mode = "markers" if run.is_whole or run.is_units or colour == ORANGE else "lines+markers"
    marker = {"color": colour, "size": _marker_size(len(shown))}
    trace = scatter(across, up, texts, name=name, mode=mode, marker=marker, line={"color": colour, "width": 1})
    if portfolios is run.portfolios:
        most = max(MOST_NAMES // len(shown), HOVER_NAMES)
        trace["customdata"] = [f"{head}. {_held(run, each, most)}." for head, each in zip(heads, shown, strict=True)]
    return trace


def _marker_size(points: int) -> int:
    """Gives a size in pixels at which this many points stay apart."""
    if points <= 30:
        return 9
    return 6 if points <= 300 else 4


def _arrow_at_bend(run: Reading) -> Row:
    across, up = run.axes
    worse_side = -run.describe(across).sign  # which is clear of the curve
    return {
        "text": f"{run.focus_name}, the bend",
        "x": figure(run.focus, across),
        "y": figure(run.focus, up),
        "ax": 50 * worse_side,
        "ay": -40 if run.is_minimised and not run.is_more_better(up) else 40,
        "standoff": 5,
        "arrowcolor": ORANGE,
        "arrowhead": 2,
    }


def _yearly_axis(run: Reading, name: str, values: list[float], scale: float) -> Axis:
    """Makes an axis of round yearly figures, at their places on the scale of a period."""
    low, high = min(values) * scale, max(values) * scale
    rough = (high - low) / YEARLY_TICKS or abs(high) or 1.0
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(digit * power for digit in (1, 2, 5, 10) if digit * power >= rough)
    marks = [step * at for at in range(math.floor(low / step), math.ceil(high / step) + 1)]
    return axis(
        f"{run.phrase(name)}, a year",
        tickvals=[mark / scale for mark in marks],
        ticktext=[run.spoken(name, mark) for mark in marks],
    )


def _held_out(run: Reading) -> list[Trace]:
    if held_out(run.record.validation, run.objective) is None:
        return []
    across, up = ([held_out(each.validation, name) for each in run.portfolios] for name in run.axes)
    points = zip(across, up, strict=True)
    texts = [hover(f"#{place}, held out: {_point(run, x, y)}") for place, (x, y) in enumerate(points, 1)]
    return [scatter(across, up, texts, name="held out", mode="markers", marker={"color": ORANGE, "size": 8})]


def _current(run: Reading) -> list[Trace]:
    if (current := run.record.current) is None:
        return []
    x, y = (figure(current, name) for name in run.axes)
    marker = {"color": RED, "size": 11, "symbol": "diamond"}
    return [scatter([x], [y], [hover(_point(run, x, y))], name="current", mode="markers", marker=marker)]


def _point(run: Reading, x: Number, y: Number) -> str:
    across, up = run.axes
    return f"{run.label(up)} {run.with_yearly(up, y)}, {run.label(across)} {run.with_yearly(across, x)}"


def _held(run: Reading, portfolio: ScoredPortfolio, most: int) -> str:
    return f"{counted(len(portfolio.holdings), run.noun)}: {holdings_in_words(run, portfolio, most)}"


def _covers(run: Reading) -> Plot:
    """Draws a coverage front, on which tied portfolios share a point."""
    ties = defaultdict(list)
    for portfolio in run.portfolios:
        ties[portfolio.size, portfolio.redundancy].append(portfolio)
    sizes = [size for size, _ in ties]
    redundancies = [redundancy for _, redundancy in ties]
    counts = [counted(len(tied), "portfolio") for tied in ties.values()]
    texts = []
    for count, tied in zip(counts, ties.values(), strict=True):
        examples = [holdings_in_words(run, each, 2 * HOVER_NAMES) for each in tied[:HOVER_TIES]]
        texts.append(hover(f"{count}, such as:", *examples))
    labels = {"text": counts, "textposition": "top center", "cliponaxis": False}
    trace = scatter(sizes, redundancies, texts, mode="markers+text", marker={"color": BLUE, "size": 12}, **labels)

    # Both axes count, so their ticks are whole numbers. The top has room for a label.
    fewest, most = min(sizes), max(sizes)
    x = axis("number of projects", dtick=max(1, (most - fewest) // 12), range=[fewest - 0.6, most + 0.6])
    top = max(redundancies)
    y = axis("redundancy", dtick=max(1, top // 6), range=[-0.05 * top - 0.2, 1.15 * top + 0.5])
    return plot([trace], "Fewer projects against less overlap. Point at a dot for its portfolios.", x, y)
