"""What all plots share: colours, layout, and users' text made safe for Plotly."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from distsim.report.document import Plot
from distsim.report.figures import is_chance
from distsim.report.wording import Wording

BLUE = "#1f5fa8"
ORANGE = "#d9822b"
RED = "#b3372f"
GREY = "#8b95a3"
PALE_BLUE = "#a9c4e4"
PALE_RED = "#eab6b1"
PALE_GREY = "#c5ccd5"
INK = "#1c2430"
SERIES = (BLUE, ORANGE, "#2f9e77", "#8a63b8", RED, "#56b4e9", "#c9b22b", "#cc79a7", "#7a5c3e", "#17494d")

TEXT_SHARE = 0.15  # of the span of some bars, which the text at the end of one may take
LONGEST_LABEL = 40  # characters
LABEL_END = 14  # of which a longer label keeps this many from its end
ROWS_MARGIN = 95  # pixels above and below the rows of a `row_plot`, together
MARK_HEIGHT = 1.05  # of a line across a histogram, as a multiple of the highest bar

Trace = dict[str, Any]
Axis = dict[str, Any]


def plot(data: list[Trace], caption: str, x: Axis, y: Axis, **layout: Any) -> Plot:
    """Lays out traces. The caption travels in `meta`, so that the whole is a valid Plotly figure."""
    shared = {
        "height": 340,
        "meta": caption,
        "xaxis": x,
        "yaxis": y,
        "margin": {"l": 20, "r": 20, "t": 30, "b": 20},
        "font": {"family": 'system-ui, "Segoe UI", Helvetica, Arial, sans-serif', "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "bgcolor": "white", "font": {"color": INK}},
        "showlegend": sum("name" in trace for trace in data) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom", "traceorder": "normal"},
    }
    return {"data": data, "layout": shared | layout}


def axis(title: str = "", **keys: Any) -> Axis:
    return {
        "title": {"text": literal(title), "standoff": 10},
        "automargin": True,
        "gridcolor": "#e9edf1",
        "zerolinecolor": PALE_GREY,
        "exponentformat": "e",
        "minexponent": 9,
        "separatethousands": True,
    } | keys


def value_ticks(wording: Wording, name: str) -> dict[str, str]:
    """Gives the keys of an `axis` that shows this figure."""
    return {"tickformat": "~%"} if is_chance(name) or wording.is_percent(name) else {}


def value_axis(wording: Wording, name: str, title: str, remark: str = "") -> Axis:
    """Makes an axis for a figure, with any unit after its title."""
    if (unit := wording.unit_of(name)) and unit not in title:
        title += f", {unit}"
    return axis(title + remark, **value_ticks(wording, name))


def axis_suffix(panel: int) -> str:
    """Gives the ending of the names of a panel's axes: Plotly calls them x, x2, x3 and so on."""
    return str(panel + 1) if panel else ""


def _room_for_texts(first: Trace) -> Axis:
    """Gives a range that leaves room for the text at the end of each bar, on either side of zero."""
    if first.get("textposition") != "outside":
        return {}
    ends = [0, *(end for end in first["x"] if end is not None)]
    low, high = min(ends), max(ends)
    room = TEXT_SHARE * (high - low) or 1
    return {"range": [low - room if low < 0 else 0, high + room]}


def row_plot(
    data: list[Trace], caption: str, x: Axis, labels: Sequence[str], row_height: int = 22, **layout: Any
) -> Plot:
    """Lays out labelled rows from the top down, at 0, 1, 2...; Plotly would take ids such as 007 for numbers."""
    x = _room_for_texts(data[0]) | x
    ticks = {"tickvals": list(range(len(labels))), "ticktext": [f"{label(text)} " for text in labels]}
    y = axis("", range=[len(labels) - 0.4, -0.6], showgrid=False, zeroline=False, fixedrange=True, **ticks)
    return plot(data, caption, x, y, height=ROWS_MARGIN + row_height * len(labels), **layout)


def trace(kind: str, x: Iterable[Any], y: Iterable[Any], hovertext: list[str] | None = None, **keys: Any) -> Trace:
    """Makes a trace that shows its `hovertext` when pointed at, or else nothing."""
    on_hover = {"hoverinfo": "skip"} if hovertext is None else {"hovertext": hovertext, "hoverinfo": "text"}
    return {"type": kind, "x": list(x), "y": list(y), **on_hover, **keys}


scatter = partial(trace, "scatter")
columns = partial(trace, "bar")


def bars(values: Sequence[float | None], texts: Sequence[str], colour: str | list[str] = BLUE) -> Trace:
    """Makes horizontal bars for a `row_plot`, each with its text at its end."""
    captions: Trace = {"text": [literal(text) for text in texts], "textposition": "outside", "cliponaxis": False}
    return trace("bar", values, range(len(values)), orientation="h", marker={"color": colour}, **captions)


def literal(text: str) -> str:
    """Escapes a text, since Plotly reads tags in every one."""
    return html.escape(text, quote=False)


def label(text: str) -> str:
    """Escapes a label. A long one loses its middle, since names often differ only at the end, where the id is too."""
    if len(text) > LONGEST_LABEL:
        text = f"{text[: LONGEST_LABEL - LABEL_END - 1]}…{text[-LABEL_END:]}"
    return literal(text)


def hover(*lines: str, width: int = 60) -> str:
    """Wraps and escapes the lines that pointing at something shows."""
    return "<br>".join(literal(part) for line in lines for part in textwrap.wrap(line, width, break_on_hyphens=False))
