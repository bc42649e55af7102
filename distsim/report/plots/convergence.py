"""How the search's best figure moved, round by round."""

from distsim.report.document import Plot
from distsim.report.numbers import number
from distsim.report.plots.style import BLUE, axis, plot, scatter
from distsim.report.reading import Reading


def convergence(run: Reading) -> Plot | None:
    points = [point for point in run.record.convergence if point.get("best") is not None]
    if len(points) < 2:
        return None
    rounds, values = [point["round"] for point in points], [point["best"] for point in points]
    texts = [f"{number(point['best'], 7)} after {point['seconds']:,.2f} s" for point in points]
    mode = "lines+markers" if len(points) <= 60 else "lines"
    trace = scatter(rounds, values, texts, mode=mode, line={"color": BLUE, "shape": "hv"})
    x = axis("round", **({"dtick": 1} if rounds[-1] <= 12 else {}))
    # Plotly would give a flat line a range of ±1, whatever its size.
    flat = {"range": sorted([0.9 * values[0], 1.1 * values[0]])} if min(values) == max(values) != 0 else {}
    y = axis(run.label(points[0].get("of", "best")), **flat)
    caption = "The search's own figure after each round. A long flat end suggests that more time would add little."
    return plot([trace], caption, x, y, height=260)
