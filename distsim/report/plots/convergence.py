"""How the search's best figure moved, round by round."""

from distsim.report.document import Plot
from distsim.report.numbers import number
from distsim.report.plots.style import BLUE, axis, plot, scatter, value_ticks
from distsim.report.reading import Reading


def convergence(run: Reading) -> Plot | None:
    points = [point for point in run.record.convergence if point.get("best") is not None]
    if len(points) < 2:
        return None
    name, rounds = run.shown(own := points[0].get("of", "best")), [point["round"] for point in points]
    values = [point["best"] if name == own else max(point["best"], 0.0) ** 0.5 for point in points]
    texts = [f"{number(value, 7)} after {point['seconds']:,.2f} s" for value, point in zip(values, points, strict=True)]
    mode = "lines+markers" if len(points) <= 60 else "lines"
    trace = scatter(rounds, values, texts, mode=mode, line={"color": BLUE, "shape": "hv"})
    x = axis("round", **({"dtick": 1} if rounds[-1] <= 12 else {}))
    # Plotly would give a flat line a range of ±1, whatever its size.
    flat = {"range": sorted([0.9 * values[0], 1.1 * values[0]])} if min(values) == max(values) != 0 else {}
    y = axis(run.label(name), **flat, **value_ticks(run, name.removeprefix("average ")))
    caption = "The search's own figure after each round. A long flat end suggests that more time would add little."
    return plot([trace], caption, x, y, height=260)
