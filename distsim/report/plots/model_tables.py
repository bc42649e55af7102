"""Pictures of the tables that models add to a result."""

from distsim.report.document import Plot
from distsim.report.numbers import number, percent
from distsim.report.plots.style import BLUE, GREY, ORANGE, axis, bars, row_plot, scatter
from distsim.report.reading import Reading

MOST_ROWS = 25
MOST_RISKS = 12


def calibration(run: Reading) -> Plot | None:
    """Draws each project's estimate, joined to its calibrated value."""
    if not (every := run.rows_of("calibration")):
        return None
    rows = sorted(every, key=lambda row: -row["estimate"])[:MOST_ROWS]
    # One trace draws all the joining lines, since None lifts the pen.
    ends = [end for row in rows for end in (row["estimate"], row["calibrated_mean"], None)]
    heights = [end for at in range(len(rows)) for end in (at, at, None)]
    traces = [scatter(ends, heights, mode="lines", line={"color": GREY, "width": 1.5}, showlegend=False)]
    for name, key, colour in (("estimate", "estimate", ORANGE), ("calibrated", "calibrated_mean", BLUE)):
        values = [row[key] for row in rows]
        texts = [number(value) for value in values]
        dot = {"color": colour, "size": 9}
        traces.append(scatter(values, range(len(rows)), texts, name=name, mode="markers", marker=dot))
    caption = "The less certain an estimate, the further it is drawn towards what such projects are usually worth."
    if len(rows) < len(every):
        caption += f" These are the {len(rows)} highest estimates."
    return row_plot(traces, caption, axis("value"), [_marked_if_chosen(run, row["id"]) for row in rows])


def risk_drivers(run: Reading, name: str = "risk_drivers") -> Plot | None:
    if not (rows := run.rows_of(name)[:MOST_RISKS]):
        return None
    shares = [row["share"] for row in rows]
    x = axis("share of the variance", tickformat="~%")
    trace = bars(shares, [percent(share) for share in shares])
    return row_plot([trace], "Those that matter most.", x, [row.get("risk") or run.named(row["id"]) for row in rows])


def _marked_if_chosen(run: Reading, item: str) -> str:
    is_chosen = not run.is_frontier and item in run.first.holdings
    return f"{run.named(item)} (chosen)" if is_chosen else run.named(item)
