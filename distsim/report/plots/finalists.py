"""The finalists side by side, each with the 95% intervals of its simulated figures."""

from typing import Any

from distsim.records import ScoredPortfolio
from distsim.report.document import Plot
from distsim.report.figures import figure, interval, is_exact, simulated_estimate
from distsim.report.numbers import aligned
from distsim.report.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PALE_GREY,
    Trace,
    axis,
    axis_suffix,
    row_plot,
    scatter,
    value_ticks,
)
from distsim.report.reading import Reading

MOST_ROWS = 25
MOST_PANELS = 3
PANEL_GAP = 0.07  # as a share of the width
BOXED = {"showline": True, "mirror": True, "linecolor": PALE_GREY}


def finalists(run: Reading) -> Plot | None:
    shown = run.portfolios[:MOST_ROWS]
    if run.is_frontier or len(shown) < 2:
        return None
    wanted = dict.fromkeys([run.objective, *run.key_figures])
    names = [name for name in wanted if interval(run.first, name)][:MOST_PANELS]
    if not names:
        return None

    axes: dict[str, Any] = {}
    traces = []
    step = (1 + PANEL_GAP) / len(names)
    for panel, name in enumerate(names):
        suffix = axis_suffix(panel)
        domain = [panel * step, min((panel + 1) * step - PANEL_GAP, 1.0)]
        style = BOXED | value_ticks(run, name)
        axes[f"xaxis{suffix}"] = axis(run.label(name), domain=domain, anchor="y", nticks=4, zeroline=False, **style)
        traces += [trace | {"xaxis": f"x{suffix}"} for trace in _panel(shown, name)]

    caption = "Dots are simulated estimates, with their 95% intervals."
    if any(is_exact(run.first, name) for name in names):
        caption += " Diamonds are exact values."
    labels = [f"#{place}" for place in range(1, len(shown) + 1)]
    return row_plot(traces, caption, axes.pop("xaxis"), labels, **axes)


def _panel(shown: list[ScoredPortfolio], name: str) -> list[Trace]:
    estimates = [simulated_estimate(portfolio, name) for portfolio in shown]
    ranges = [interval(portfolio, name) or (value, value) for portfolio, value in zip(shown, estimates, strict=True)]
    rows = range(len(shown))
    whiskers = {
        "array": [high - value for value, (_, high) in zip(estimates, ranges, strict=True)],
        "arrayminus": [value - low for value, (low, _) in zip(estimates, ranges, strict=True)],
        "color": GREY,
        "thickness": 1.5,
        "width": 3,
    }
    texts = ["{} ({} to {})".format(*aligned([value, *ends])) for value, ends in zip(estimates, ranges, strict=True)]
    traces = [scatter(estimates, rows, texts, mode="markers", marker={"color": BLUE, "size": 8}, error_x=whiskers)]
    if is_exact(shown[0], name):
        exact = [figure(portfolio, name) for portfolio in shown]
        diamonds = {"color": ORANGE, "symbol": "diamond", "size": 8}
        traces.append(scatter(exact, rows, aligned(exact, 6), mode="markers", marker=diamonds))
    return traces
