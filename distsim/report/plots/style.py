"""What all plots share: colours, layout, and users' text made safe for Plotly."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from distsim.report.document import Plot
from distsim.report.reading import Reading, is_chance

BLUE, ORANGE, RED, GREY, PALE = "#1f5fa8", "#d9822b", "#b3372f", "#8b95a3", "#a9c4e4"
SERIES = (BLUE, ORANGE, "#2f9e77", "#8a63b8", RED, "#56b4e9", "#c9b22b", "#cc79a7", "#7a5c3e", "#17494d")
LONGEST_LABEL = 40

Trace = dict[str, Any]


def plot(data: list[Trace], caption: str, x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Plot:
    """The caption travels in `meta`, so that the whole is a valid Plotly figure."""
    shared = {
        "height": 340,
        "meta": caption,
        "xaxis": x,
        "yaxis": y,
        "margin": {"l": 20, "r": 20, "t": 30, "b": 20},
        "font": {"family": 'system-ui, "Segoe UI", Helvetica, Arial, sans-serif', "size": 13, "color": "#1c2430"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "bgcolor": "white", "font": {"color": "#1c2430"}},
        "showlegend": sum("name" in trace for trace in data) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom", "traceorder": "normal"},
    }
    return {"data": data, "layout": shared | layout}


def axis(title: str = "", **keys: Any) -> dict[str, Any]:
    return {
        "title": {"text": literal(title), "standoff": 10},
        "automargin": True,
        "gridcolor": "#e9edf1",
        "zerolinecolor": "#c5ccd5",
        "exponentformat": "e",
        "minexponent": 9,
        "separatethousands": True,
    } | keys


def value_ticks(run: Reading, name: str) -> dict[str, str]:
    """The keys of an `axis` that shows this figure."""
    return {"tickformat": "~%"} if is_chance(name) or run.is_percent(name) else {}


def row_plot(
    data: list[Trace], caption: str, x: dict[str, Any], labels: Sequence[str], row_height: int = 22, **layout: Any
) -> Plot:
    """Labelled rows from the top down, at 0, 1, 2...; Plotly would take ids such as 007 for numbers."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [f"{label(text)} " for text in labels]}
    y = axis("", range=[len(labels) - 0.4, -0.6], showgrid=False, zeroline=False, fixedrange=True, **ticks)
    return plot(data, caption, x, y, height=95 + row_height * len(labels), **layout)


def trace(kind: str, x: Iterable[Any], y: Iterable[Any], hovertext: list[str] | None = None, **keys: Any) -> Trace:
    """Pointing at it shows the `hovertext`, or else nothing."""
    on_hover = {"hoverinfo": "skip"} if hovertext is None else {"hovertext": hovertext, "hoverinfo": "text"}
    return {"type": kind, "x": list(x), "y": list(y), **on_hover, **keys}


scatter, columns = partial(trace, "scatter"), partial(trace, "bar")


def bars(values: Sequence[float | None], texts: Sequence[str], colour: str | list[str] = BLUE) -> Trace:
    """Horizontal bars for a `row_plot`, each with its text at its end."""
    captions: Trace = {"text": [literal(text) for text in texts], "textposition": "outside", "cliponaxis": False}
    return trace("bar", values, range(len(values)), orientation="h", marker={"color": colour}, **captions)


def literal(text: str) -> str:
    """Plotly reads tags in every text."""
    return html.escape(text, quote=False)


def label(text: str) -> str:
    """A long one loses its middle, since names often differ only at the end, where the id stands too."""
    return literal(text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 15]}…{text[-14:]}")


def hover(*lines: str, width: int = 60) -> str:
    return "<br>".join(literal(part) for line in lines for part in textwrap.wrap(line, width, break_on_hyphens=False))
