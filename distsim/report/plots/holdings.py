"""What is held: one portfolio's weights and budgets, and how the holdings change along a frontier."""

from collections import Counter

from distsim.measures import MEAN
from distsim.report.document import Plot, spread_over
from distsim.report.numbers import as_count, counted, number, percent
from distsim.report.plots.style import (
    BLUE,
    GREY,
    PALE_BLUE,
    RED,
    SERIES,
    Trace,
    axis,
    bars,
    columns,
    label,
    literal,
    plot,
    row_plot,
    value_ticks,
)
from distsim.report.reading import Reading, largest_first

MOST_BARS = 30
OVERSPENT = 1 + 1e-9  # a share of a budget above this is more than rounding

# In the pictures of a whole frontier, a column is a portfolio.
MOST_COLUMNS = 200
MOST_PARTED_COLUMNS = 60  # more leave no room for gaps between them
MOST_NUMBERED_COLUMNS = 15
PALE_GREY = "#d5dae1"
SHORT_LAYER = {"stackgroup": "shorts", "showlegend": False}
MOST_ROWS = 40


def holdings(run: Reading) -> Plot | None:
    if run.is_frontier:
        return _membership(run) if run.is_projects else _composition(run)
    return weights(run)


def weights(run: Reading) -> Plot | None:
    if run.chosen is None:
        return None
    held = largest_first(run.chosen)
    shown = held[:MOST_BARS]
    amounts = [weight for _, weight in shown]
    if run.is_units:
        trace = bars(amounts, [as_count(units) for units in amounts])
        x = axis("units", tickformat=",d")
        if max(amounts, default=0) <= MOST_NUMBERED_COLUMNS:
            x["dtick"] = 1
    else:
        trace = bars(amounts, [percent(weight) for weight in amounts])
        x = axis("share" if run.is_partial else "weight", tickformat="~%")
    return row_plot([trace], _caption_of_bars(run, held), x, [run.named(item) for item, _ in shown])


def _caption_of_bars(run: Reading, held: list[tuple[str, float]]) -> str:
    if len(held) <= MOST_BARS:
        if run.is_units:
            return "The units of each item."
        return "The share of each project that is funded." if run.is_partial else "The weight of each holding."
    if run.is_projects:
        return f"The first {MOST_BARS} of {len(held):,} holdings."
    rest = percent(sum(weight for _, weight in held[MOST_BARS:]))
    return f"The {MOST_BARS} largest of {len(held):,} holdings; the rest weigh {rest}."


def budgets(run: Reading) -> Plot | None:
    limits = {name: limit for name, limit in run.rules.get("budget", {}).items() if limit > 0}
    if run.chosen is None or not limits:
        return None
    spent = run.chosen.spent
    shares = [spent[name] / limit for name, limit in limits.items()]
    texts = [f"{number(spent[name])} of {number(limit)}" for name, limit in limits.items()]
    trace = bars(shares, texts, [RED if share > OVERSPENT else BLUE for share in shares]) | {"textposition": "auto"}
    x = axis("share of the budget used", tickformat="~%", range=[min(0, *shares), 1.03 * max(1, *shares)])
    caption = "Budget use. The dashed line is the limit."
    dashes = {"color": GREY, "width": 2, "dash": "dash"}
    line = {"type": "line", "x0": 1, "x1": 1, "y0": 0, "y1": 1, "yref": "paper", "line": dashes}
    return row_plot([trace], caption, x, list(limits), row_height=30, shapes=[line])


def core_items(run: Reading) -> Plot | None:
    """Draws each core and borderline item's share of the efficient portfolios."""
    held = [row for row in run.rows_of("core_items") if row["class"] != "exterior"]
    if not held:
        return None
    shares = [row["share"] for row in held]
    colours = [BLUE if row["class"] == "core" else PALE_BLUE for row in held]
    share_axis = axis("share of the efficient portfolios", tickformat="~%", range=[0, 1.08])
    caption = "Core items are dark, and borderline items light." if BLUE in colours else "All these are borderline."
    if len(held) <= MOST_BARS:
        trace = bars(shares, [percent(share, 0) for share in shares], colours)
        return row_plot([trace], caption, share_axis, [run.named(row["id"]) for row in held])
    texts = [literal(f"{run.named(row['id'])}: {percent(row['share'])}") for row in held]
    trace = columns(range(1, len(held) + 1), shares, texts, marker={"color": colours})
    x = axis(f"{run.noun}s, from the most held to the least")
    return plot([trace], f"{caption} Point at a bar for its name.", x, share_axis, bargap=0)


def _composition(run: Reading) -> Plot | None:
    """Stacks the weights along a frontier. The largest holdings each have a colour, and the rest share one."""
    shown = [run.portfolios[at] for at in spread_over(len(run.portfolios), MOST_COLUMNS)]
    if len(shown) < 2:
        return None
    totals: Counter[str] = Counter()
    for portfolio in shown:
        totals.update({name: abs(weight) for name, weight in portfolio.holdings.items()})
    along = run.against or MEAN
    places = [portfolio.figures[along] for portfolio in shown]
    largest = [name for name, _ in totals.most_common(len(SERIES))]
    others = totals.keys() - largest
    layers = [(run.named(name), [name], colour) for name, colour in zip(largest, SERIES, strict=False)]
    if others:
        layers.append((counted(len(others), "other"), sorted(others), PALE_GREY))
    has_shorts = any(weight < 0 for each in shown for weight in each.holdings.values())
    traces = []
    for title, names, colour in layers:
        for side in (1, -1) if has_shorts else (1,):
            weights = [side * sum(max(side * each.holdings.get(name, 0.0), 0.0) for name in names) for each in shown]
            traces.append(_layer(title, places, weights, colour) | (SHORT_LAYER if side < 0 else {}))
    y = axis("weight", tickformat="~%", range=None if has_shorts else [0, 1])
    caption = "How the weights change along the frontier."
    if has_shorts:
        caption += " Short positions are below the axis."
    x = axis(run.phrase(along), **value_ticks(run, along))
    return plot(traces, caption, x, y, height=380, hovermode="x unified")


def _layer(name: str, places: list[float], weights: list[float], colour: str) -> Trace:
    drawing = {"mode": "lines", "stackgroup": "weights", "fillcolor": colour, "line": {"width": 0, "color": colour}}
    return {"type": "scatter", "name": label(name), "x": places, "y": weights, "yhoverformat": ".1%", **drawing}


def _membership(run: Reading) -> Plot | None:
    """Draws a grid of projects against portfolios, filled where one holds the other."""
    places = spread_over(len(run.portfolios), MOST_COLUMNS)
    shown = [run.portfolios[at] for at in places]
    counts = Counter(name for portfolio in shown for name in portfolio.holdings)
    if len(shown) < 2 or not counts:
        return None
    ranked = [name for name, _ in counts.most_common()]
    names = [ranked[at] for at in spread_over(len(ranked), MOST_ROWS)]
    amounts = [[portfolio.holdings.get(name, 0) for portfolio in shown] for name in names]
    trace: Trace = {
        "type": "heatmap",
        "x": [at + 1 for at in places],
        "z": amounts,
        "colorscale": [[0, "#f1f3f6"], [1, BLUE]],
        "zmin": 0,
        "zmax": 1,
        "xgap": 1 if len(shown) <= MOST_PARTED_COLUMNS else 0,
        "ygap": 2,
        "showscale": False,
        "hoverinfo": "skip",
    }
    caption = f"Blue marks the {run.noun}s that each portfolio holds."
    if run.is_units:
        trace |= _with_numbers(amounts)
        caption = "The units of each item in each portfolio. A darker blue is more."
    if len(names) < len(ranked):
        caption += f" These are {len(names)} of {len(ranked):,}, evenly spaced from the most held to the least."
    order = "size" if run.is_coverage else run.phrase(MEAN)
    trend = "falling" if run.is_minimised else "rising"
    x = axis(f"portfolio number, by {trend} {order}", showgrid=False)
    if len(shown) <= MOST_NUMBERED_COLUMNS:
        x["dtick"] = 1
    return row_plot([trace], caption, x, [run.named(item) for item in names], row_height=17)


def _with_numbers(units: list[list[float]]) -> Trace:
    """Gives the keys that shade a grid by its units, and write them in its cells if they fit."""
    keys: Trace = {"zmax": max(map(max, units)), "hoverinfo": "z"}
    if len(units[0]) <= MOST_NUMBERED_COLUMNS:
        keys["texttemplate"] = "%{z:,d}"
    return keys
