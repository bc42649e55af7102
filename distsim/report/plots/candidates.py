"""Every portfolio that was simulated: a limited output against the goal."""

import json

import numpy as np

from distsim.measures import MEAN, PROBABILITY
from distsim.records import ScoredPortfolio
from distsim.report.chapters.outputs import bound_of, limited_phrase, stated_limits
from distsim.report.chapters.starts import start_name
from distsim.report.document import Plot, Row, some_of, spread_over
from distsim.report.numbers import counted, number
from distsim.report.plots.style import BLUE, GREY, ORANGE, PALE_BLUE, RED, Trace, axis, hover, plot, scatter, value_axis
from distsim.report.reading import Reading

MOST_POINTS = 3_000
HOVER_NAMES = 15
FAR = 3.0  # a figure this many interquartile ranges beyond the quartiles is out of the first view
PADDING = 0.06  # of an axis's range, at each end


def output_limits(run: Reading, output: str | None = None) -> Plot | None:
    """Draws the first limit on this output, or the first of all."""
    return next(iter(all_output_limits(run, output)), None)


def all_output_limits(run: Reading, output: str | None = None) -> list[Plot]:
    """Draws one plot for each limited figure, which may have both a min and a max."""
    by_figure: dict[tuple[str, str], list[Row]] = {}
    for limit in stated_limits(run):
        if output in (None, limit["output"]):
            by_figure.setdefault((limit["output"], limit["figure"]), []).append(limit)
    plots = (_against_goal(run, limits) for limits in by_figure.values())
    return [each for each in plots if each is not None]


def _against_goal(run: Reading, limits: list[Row]) -> Plot | None:
    # Of several limits on one figure, the table of candidates has the last.
    phrase = limited_phrase(limits[-1])
    bounds = [bound_of(each) for each in limits if limited_phrase(each) == phrase]
    points = _points(run, limits[-1])
    if len(points) < 2:
        return None
    others = [points[at] for at in spread_over(len(points), MOST_POINTS)]
    chosen = _those_of(points, run.portfolios if run.is_frontier else [run.first])
    starts = _those_of(points, run.starts)
    answer = "frontier" if run.is_frontier else run.focus_name
    traces = [
        _dots(run, others, "candidates", phrase, color=PALE_BLUE, size=7, line={"color": GREY, "width": 0.5}),
        _dots(run, starts, start_name(run, 0) if len(run.starts) == 1 else "starts", phrase, color=ORANGE, size=11),
        _dots(run, chosen, answer, phrase, color=BLUE, size=14, symbol="star"),
    ]

    marked = [*chosen, *starts]
    across = _view([each["x"] for each in points], [*bounds, *(each["x"] for each in marked)])
    up = _view([each["y"] for each in points], [each["y"] for each in marked])
    for at, bound in enumerate(bounds):
        line = {"color": RED, "dash": "dash", "width": 2}
        traces.append(scatter([bound, bound], up, name="limit", showlegend=not at, mode="lines", line=line))
    ticks = {"tickformat": "~%"} if limits[-1]["figure"] == PROBABILITY else {}
    x = axis(phrase, range=across, **ticks)
    y = value_axis(run, run.objective, run.phrase(run.objective)) | {"range": up}
    caption = "Each dot is a portfolio that was simulated, at its figures over all its runs. Most had only a few runs."
    if far := sum(not (across[0] <= each["x"] <= across[1] and up[0] <= each["y"] <= up[1]) for each in points):
        caption += f" Zoom out for {counted(far, 'distant one')}."
    return plot([trace for trace in traces if trace["x"]], caption, x, y, height=380)


def _points(run: Reading, limit: Row) -> list[Row]:
    """Gives the candidates that have figures. A what-if's portfolio that breaks the rules is left out."""
    column = f"{limit['figure']} of {limit['output']}"
    points = []
    for row in run.rows_of("candidates"):
        has_own_name = limit["figure"] == MEAN and column not in row
        x = row.get(limit["output"] if has_own_name else column)
        if x is not None and row.get("goal") is not None and row["keeps_rules"]:
            y = run.as_shown(run.record.objective, row["goal"])
            points.append({"x": x, "y": y, "runs": row["runs"], "holdings": json.loads(row["holdings"])})
    return points


def _those_of(points: list[Row], portfolios: list[ScoredPortfolio]) -> list[Row]:
    plans = [each.starts or each.holdings for each in portfolios]
    return [point for point in points if point["holdings"] in plans]


def _dots(run: Reading, points: list[Row], name: str, phrase: str, **marker: object) -> Trace:
    texts = []
    for point in points:
        figures = f"{run.phrase(run.objective)} {run.spoken(run.objective, point['y'])}, {phrase} {number(point['x'])}"
        held = [f"{item}: {number(amount)}" for item, amount in point["holdings"].items()]
        texts.append(hover(f"{figures}, in {counted(point['runs'], 'run')}", some_of(held, HOVER_NAMES)))
    across, up = ([point[key] for point in points] for key in ("x", "y"))
    return scatter(across, up, texts, name=name, mode="markers", marker=marker)


def _view(values: list[float], wanted: list[float]) -> list[float]:
    """Gives an axis's range. It holds all that is `wanted`, but no hopeless candidate that would squash the rest."""
    lower, upper = np.quantile(values, [0.25, 0.75]).tolist()
    reach = FAR * (upper - lower)
    near = [value for value in values if not reach or lower - reach <= value <= upper + reach]
    low = min([*near, *wanted])
    high = max([*near, *wanted])
    padding = PADDING * (high - low or abs(high) or 1.0)
    return [low - padding, high + padding]
