"""How the search's best figure moved, round by round or as a simulator's replications were spent."""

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
    effort = "replications" if "replications" in points[0] else "round"
    spent = [point[effort] for point in points]
    values = [run.as_shown(recorded, point["best"]) for point in points]
    texts = [f"{number(value, 7)} after {point['seconds']:,.2f} s" for value, point in zip(values, points, strict=True)]
    mode = "lines+markers" if len(points) <= MOST_MARKERS else "lines"
    trace = scatter(spent, values, texts, mode=mode, line={"color": BLUE, "shape": "hv"})

    x = axis("round") if effort == "round" else axis("replications spent", rangemode="tozero")
    if spent[-1] <= MOST_TICKS:
        x["dtick"] = 1
    name = run.shown(recorded)
    y = axis(run.phrase(name) if run.is_simulated else run.label(name))
    if min(values) == max(values) != 0:
        # Plotly would give a flat line a range of ±1, whatever its size.
        y["range"] = sorted([0.9 * values[0], 1.1 * values[0]])
    y |= value_ticks(run, name.removeprefix("average "))
    caption = "The search's own figure after each round. A long flat end suggests that more time would add little."
    if "scenarios" in run.record.counts:
        caption = "The figure of the search's best on fresh draws, after each round. It dips where a choice was lucky."
    if effort == "replications":
        caption = (
            "The search's own estimate of its best portfolio, which further runs may correct either way. "
            "A long flat end suggests that more replications would add little."
        )
        if run.is_frontier:
            caption += " Only the first of the frontier's searches is drawn."
    return plot([trace], caption, x, y, height=260)
