"""An experiment's box plots: one measure over the seeds, a box for each setting."""

from distsim.report.document import Plot
from distsim.report.plots.style import BLUE, GREY, axis, hover, literal, row_plot

MOST_BOXES = 60
MOST_DOTS = 50  # of a setting; with more runs only the outliers are drawn


def boxes(problem: str, measure: str, samples: dict[str, list[float]], baseline: str) -> Plot | None:
    drawn = [(setting, values) for setting, values in samples.items() if values][:MOST_BOXES]
    if not drawn:
        return None
    traces = [
        {
            "type": "box",
            "orientation": "h",
            "x": values,
            "y0": at,
            "width": 0.6,
            "boxpoints": "all" if len(values) <= MOST_DOTS else "outliers",
            "pointpos": 0,
            "jitter": 0.4,
            "marker": {"color": GREY if setting == baseline else BLUE, "size": 5},
            "line": {"width": 1.5},
            "hoveron": "points",
            "hovertemplate": "%{x}<extra></extra>",
        }
        for at, (setting, values) in enumerate(drawn)
    ]
    labels = [setting for setting, _ in drawn]
    caption = "Each box spans the middle half of the runs, with a line at the median. Grey is the baseline."
    title = {"text": literal(problem), "x": 0, "xref": "container", "font": {"size": 14}}
    x, row_height = axis(measure.replace("_", " "), zeroline=False), 26 + 12 * (max(map(len, labels)) // 40)
    drawing = row_plot(traces, caption, x, labels, row_height, title=title)
    drawing["layout"]["yaxis"]["ticktext"] = [hover(label, width=40) for label in labels]  # wrapped, not cut short
    return drawing
