"""The closest calls, and what each budget's steps would buy."""

from distsim.report.chapters.explanation import CLOSEST_CALLS, by_loss, explained_figure, shown_gain, shown_loss
from distsim.report.document import Plot
from distsim.report.plots.style import (
    BLUE,
    ORANGE,
    SERIES,
    axis,
    bars,
    hover,
    label,
    plot,
    row_plot,
    scatter,
    value_ticks,
)
from distsim.report.reading import Reading


def decisions(run: Reading) -> Plot | None:
    reversible = [row for row in run.rows_of("decisions") if row["loss"] is not None]
    if not (rows := by_loss(reversible)[:CLOSEST_CALLS]):
        return None
    name = explained_figure(run)
    losses = [shown_loss(run, row["loss"]) or 0.0 for row in rows]
    trace = bars(losses, [run.spoken(name, loss) for loss in losses], [BLUE if row["held"] else ORANGE for row in rows])
    x = axis(f"loss in the {run.phrase(name)}", **value_ticks(run, name))
    caption = (
        "The closest calls. Blue: chosen, and the loss from dropping it. Orange: left out, and that from taking it."
    )
    return row_plot([trace], caption, x, [run.named(row["id"]) for row in rows])


def budget_steps(run: Reading) -> Plot | None:
    if not (rows := run.rows_of("budget_steps")):
        return None
    name = explained_figure(run)
    budgets = dict.fromkeys(row["budget"] for row in rows)
    traces = []
    for budget, colour in zip(budgets, SERIES, strict=False):
        gains = {row["change"]: shown_gain(run, row["gain"]) for row in rows if row["budget"] == budget}
        gains.setdefault(0.0, 0.0)
        changes = sorted(gains)
        texts = [hover(f"{budget} {change:+.0%}: {run.spoken(name, gains[change])}") for change in changes]
        drawing = {"name": label(budget), "mode": "lines+markers", "line": {"color": colour}}
        traces.append(scatter(changes, map(gains.get, changes), texts, **drawing))
    x = axis("change in the budget", tickformat="+.0%")
    y = axis(f"gain in the {run.phrase(name)}", **value_ticks(run, name))
    return plot(traces, "One budget changes at a time, and all else is chosen anew.", x, y)
