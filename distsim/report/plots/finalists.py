"""The finalists side by side, each with the 95% intervals of its simulated figures."""

from typing import Any

from distsim.records import ScoredPortfolio
from distsim.report.document import Plot
from distsim.report.numbers import aligned
from distsim.report.plots.style import BLUE, GREY, ORANGE, axis, plot, rows_axis, rows_height
from distsim.report.reading import Reading, figure, interval, is_exact

MOST_ROWS = 25
PANEL_GAP = 0.07
BOXED = {"showline": True, "mirror": True, "linecolor": "#c5ccd5"}


def finalists(run: Reading) -> Plot | None:
    shown = run.portfolios[:MOST_ROWS]
    if run.is_frontier or len(shown) < 2:
        return None
    wanted = dict.fromkeys([run.record.objective, *run.key_figures])
    names = [name for name in wanted if interval(run.first, name)][:3]
    if not names:
        return None
    traces, axes, step = [], {}, (1 + PANEL_GAP) / len(names)
    for panel, name in enumerate(names):
        suffix = str(panel + 1) if panel else ""
        domain = [panel * step, min((panel + 1) * step - PANEL_GAP, 1.0)]
        style = {"tickformat": "~%"} if name == "probability" else {}
        axes[f"xaxis{suffix}"] = axis(
            run.label(name), domain=domain, anchor="y", nticks=4, zeroline=False, **BOXED, **style
        )
        traces += [trace | {"xaxis": f"x{suffix}"} for trace in _panel(shown, name)]
    caption = "Dots are simulated estimates, with their 95% intervals."
    if any(is_exact(run.first, name) for name in names):
        caption += " Diamonds are exact values."
    rows = rows_axis([f"#{place}" for place in range(1, len(shown) + 1)])
    return plot(traces, caption, axes.pop("xaxis"), rows, height=rows_height(len(shown)), **axes)


def _panel(shown: list[ScoredPortfolio], name: str) -> list[dict[str, Any]]:
    entries = [portfolio.simulated["variance" if name == "sd" else name] for portfolio in shown]
    estimates = [entry["estimate"] ** 0.5 if name == "sd" else entry["estimate"] for entry in entries]
    ranges = [interval(portfolio, name) or (value, value) for portfolio, value in zip(shown, estimates, strict=True)]
    rows = {"type": "scatter", "mode": "markers", "y": list(range(len(shown))), "hoverinfo": "text"}
    whiskers = {
        "array": [high - value for value, (_, high) in zip(estimates, ranges, strict=True)],
        "arrayminus": [value - low for value, (low, _) in zip(estimates, ranges, strict=True)],
        "color": GREY,
        "thickness": 1.5,
        "width": 3,
    }
    texts = ["{} ({} to {})".format(*aligned([value, *ends])) for value, ends in zip(estimates, ranges, strict=True)]
    traces = [rows | {"x": estimates, "error_x": whiskers, "hovertext": texts, "marker": {"color": BLUE, "size": 8}}]
    if is_exact(shown[0], name):
        exact = [figure(portfolio, name) for portfolio in shown]
        diamonds = {"color": ORANGE, "symbol": "diamond", "size": 8}
        traces.append(rows | {"x": exact, "hovertext": aligned(exact, 6), "marker": diamonds})
    return traces
