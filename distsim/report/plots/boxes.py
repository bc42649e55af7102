"""An experiment's box plots: one measure over the seeds, a box for each setting."""

from distsim.report.document import Plot
from distsim.report.plots.style import BLUE, GREY, LONGEST_LABEL, Trace, axis, hover, literal, row_plot

MOST_BOXES = 60
MOST_DOTS = 50  # of a setting; with more runs only the outliers are drawn
ROW_HEIGHT = 26  # pixels
LINE_HEIGHT = 12  # pixels more for each further line of a label


def boxes(problem: str, measure: str, samples: dict[str, list[float]], baseline: str) -> Plot | None:
    settings = [setting for setting, values in samples.items() if values][:MOST_BOXES]
    if not settings:
        return None
    traces = [
        _box(row, samples[setting], GREY if setting == baseline else BLUE) for row, setting in enumerate(settings)
    ]
    caption = "Each box spans the middle half of the runs, with a line at the median. Grey is the baseline."
    title = {"text": literal(problem), "x": 0, "xref": "container", "font": {"size": 14}}
    x = axis(measure.replace("_", " "), zeroline=False)
    further_lines = max(map(len, settings)) // LONGEST_LABEL
    drawing = row_plot(traces, caption, x, settings, ROW_HEIGHT + LINE_HEIGHT * further_lines, title=title)
    # A long label is wrapped, not cut short.
    drawing["layout"]["yaxis"]["ticktext"] = [hover(setting, width=LONGEST_LABEL) for setting in settings]
    return drawing


def _box(row: int, values: list[float], colour: str) -> Trace:
    return {
        "type": "box",
        "orientation": "h",
        "x": values,
        "y0": row,
        "width": 0.6,
        "boxpoints": "all" if len(values) <= MOST_DOTS else "outliers",
        "pointpos": 0,
        "jitter": 0.4,
        "marker": {"color": colour, "size": 5},
        "line": {"width": 1.5},
        "hoveron": "points",
        "hovertemplate": "%{x}<extra></extra>",
    }
