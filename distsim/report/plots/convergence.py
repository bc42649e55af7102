"""How the search's best figure moved, round by round."""

from distsim.report.document import Plot
from distsim.report.numbers import number
from distsim.report.plots.style import BLUE, axis, plot, scatter, value_ticks
from distsim.report.reading import Reading

MOST_MARKERS = 60
MOST_TICKS = 12  # up to this many rounds, each has a tick


def convergence(run: Reading) -> Plot | None:
    points = [point for point in run.record.convergence if point.get("best") is not None]
    if len(points) < 2:
        return None
    recorded = points[0].get("of", "best")
    rounds = [point["round"] for point in points]
    values = [run.as_shown(recorded, point["best"]) for point in points]
    texts = [f"{number(value, 7)} after {point['seconds']:,.2f} s" for value, point in zip(values, points, strict=True)]
    mode = "lines+markers" if len(points) <= MOST_MARKERS else "lines"
    trace = scatter(rounds, values, texts, mode=mode, line={"color": BLUE, "shape": "hv"})

    x = axis("round")
    if rounds[-1] <= MOST_TICKS:
        x["dtick"] = 1
    name = run.shown(recorded)
    y = axis(run.label(name))
    if min(values) == max(values) != 0:
        # Plotly would give a flat line a range of ±1, whatever its size.
        y["range"] = sorted([0.9 * values[0], 1.1 * values[0]])
    y |= value_ticks(run, name.removeprefix("average "))
    caption = "The search's own figure after each round. A long flat end suggests that more time would add little."
    return plot([trace], caption, x, y, height=260)
