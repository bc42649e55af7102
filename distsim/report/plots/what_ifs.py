"""The closest calls, and what each budget's steps would buy."""

from distsim.report.chapters.explanation import by_loss, cost_of, gain_of, measure_of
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

MOST_CALLS = 20


def decisions(run: Reading) -> Plot | None:
    section, name = run.section("decisions"), measure_of(run)
    if not (rows := [row for row in by_loss(section.rows if section else []) if row["loss"] is not None][:MOST_CALLS]):
        return None
    losses = [cost_of(run, row["loss"]) or 0.0 for row in rows]
    trace = bars(losses, [run.spoken(name, loss) for loss in losses], [BLUE if row["held"] else ORANGE for row in rows])
    x = axis(f"loss in the {run.phrase(name)}", range=[0, 1.2 * max(losses) or 1], **value_ticks(run, name))
    caption = (
        "The closest calls. Blue: chosen, and the loss from dropping it. Orange: left out, and that from taking it."
    )
    return row_plot([trace], caption, x, [run.named(row["id"]) for row in rows])


def budget_steps(run: Reading) -> Plot | None:
    if not (section := run.section("budget_steps")) or not section.rows:
        return None
    traces, name = [], measure_of(run)
    for budget, colour in zip(dict.fromkeys(row["budget"] for row in section.rows), SERIES, strict=False):
        gains = {0.0: 0.0} | {
            row["change"]: gain_of(run, row["gain"]) for row in section.rows if row["budget"] == budget
        }
        changes = sorted(gains)
        texts = [hover(f"{budget} {change:+.0%}: {run.spoken(name, gains[change])}") for change in changes]
        drawing = {"name": label(budget), "mode": "lines+markers", "line": {"color": colour}}
        traces.append(scatter(changes, map(gains.get, changes), texts, **drawing))
    x, y = (
        axis("change in the budget", tickformat="+.0%"),
        axis(f"gain in the {run.phrase(name)}", **value_ticks(run, name)),
    )
    return plot(traces, "One budget changes at a time, and all else is chosen anew.", x, y)
