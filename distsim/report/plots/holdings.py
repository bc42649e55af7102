"""What is held: one portfolio's weights and budgets, and how the holdings change along a frontier."""

from collections import Counter
from typing import Any

from distsim.report.document import Plot, spread_over
from distsim.report.numbers import number, percent
from distsim.report.plots.style import (
    BLUE,
    GREY,
    RED,
    SERIES,
    axis,
    bars,
    label,
    plot,
    rows_axis,
    rows_height,
    upright_line,
)
from distsim.report.reading import Reading, largest_first

MOST_BARS = 30
MOST_COLUMNS = 200


def holdings(run: Reading) -> Plot | None:
    if run.is_frontier:
        return _membership(run) if run.is_whole else _composition(run)
    held = largest_first(run.first)
    shown = held[:MOST_BARS]
    caption = "The weight of each holding."
    if len(held) > len(shown):
        rest = percent(sum(weight for _, weight in held[MOST_BARS:]))
        caption = (
            f"The first {len(shown)} of {len(held):,} holdings."
            if run.is_whole
            else (f"The {len(shown)} largest of {len(held):,} holdings; the rest weigh {rest}.")
        )
    weights = [weight for _, weight in shown]
    trace = bars(weights, [percent(weight) for weight in weights])
    names = rows_axis([run.named(item) for item, _ in shown])
    return plot([trace], caption, axis("weight", tickformat="~%"), names, height=rows_height(len(shown)))


def budgets(run: Reading) -> Plot | None:
    limits = {name: limit for name, limit in run.rules.get("budget", {}).items() if limit > 0}
    if run.is_frontier or not limits:
        return None
    used = [run.first.spent[name] for name in limits]
    shares = [amount / limit for amount, limit in zip(used, limits.values(), strict=True)]
    texts = [f"{number(amount)} of {number(limit)}" for amount, limit in zip(used, limits.values(), strict=True)]
    trace = bars(shares, texts, [RED if share > 1 + 1e-9 else BLUE for share in shares]) | {"textposition": "auto"}
    x = axis("share of the budget used", tickformat="~%", range=[min(0, *shares), 1.03 * max(1, *shares)])
    caption = "Budget use. The dashed line is the limit."
    line = upright_line(1, GREY, "dash")
    return plot([trace], caption, x, rows_axis(list(limits)), height=rows_height(len(limits), 30), shapes=[line])


def _composition(run: Reading) -> Plot | None:
    shown = [run.portfolios[at] for at in spread_over(len(run.portfolios), MOST_COLUMNS)]
    if len(shown) < 2:
        return None
    totals: Counter[str] = Counter()
    for portfolio in shown:
        totals.update(portfolio.holdings)
    means = [portfolio.mean for portfolio in shown]
    layers = {name: [each.holdings.get(name, 0.0) for each in shown] for name, _ in totals.most_common(len(SERIES))}
    traces = [_layer(name, means, layers[name], colour) for name, colour in zip(layers, SERIES, strict=False)]
    if len(totals) > len(layers):
        rest = [max(1 - sum(weights), 0.0) for weights in zip(*layers.values(), strict=True)]
        traces.append(_layer(f"{len(totals) - len(layers):,} others", means, rest, "#d5dae1"))
    y = axis("weight", tickformat="~%", range=[0, 1])
    caption = "How the weights change along the frontier."
    return plot(traces, caption, axis(run.phrase("mean")), y, height=380, hovermode="x unified")


def _layer(name: str, means: list[float], weights: list[float], colour: str) -> dict[str, Any]:
    drawing = {"mode": "lines", "stackgroup": "weights", "fillcolor": colour, "line": {"width": 0, "color": colour}}
    return {"type": "scatter", "name": label(name), "x": means, "y": weights, "yhoverformat": ".1%", **drawing}


def _membership(run: Reading) -> Plot | None:
    places = spread_over(len(run.portfolios), MOST_COLUMNS)
    shown = [run.portfolios[at] for at in places]
    counts = Counter(name for portfolio in shown for name in portfolio.holdings)
    if len(shown) < 2 or not counts:
        return None
    ranked = [name for name, _ in counts.most_common()]
    names = [ranked[at] for at in spread_over(len(ranked), 40)]
    trace = {
        "type": "heatmap",
        "x": [at + 1 for at in places],
        "z": [[int(name in portfolio.holdings) for portfolio in shown] for name in names],
        "colorscale": [[0, "#f1f3f6"], [1, BLUE]],
        "zmin": 0,
        "zmax": 1,
        "xgap": int(len(shown) <= 60),
        "ygap": 2,
        "showscale": False,
        "hoverinfo": "skip",
    }
    caption = f"Blue marks the {run.noun}s that each portfolio holds."
    if len(names) < len(ranked):
        caption += f" These are {len(names)} of {len(ranked):,}, evenly spaced from the most held to the least."
    order = "size" if run.is_coverage else run.phrase("mean")
    x = axis(f"portfolio number, by rising {order}", showgrid=False, **({"dtick": 1} if len(shown) <= 15 else {}))
    return plot([trace], caption, x, rows_axis([run.named(item) for item in names]), height=rows_height(len(names), 17))
