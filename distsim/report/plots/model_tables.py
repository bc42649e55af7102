"""Pictures of the tables that models add to a result."""

from distsim.report.document import Plot
from distsim.report.numbers import number, percent
from distsim.report.plots.style import BLUE, GREY, ORANGE, axis, bars, row_plot, scatter
from distsim.report.reading import Reading

MOST_ROWS = 25
MOST_RISKS = 12


def calibration(run: Reading) -> Plot | None:
    """Each project's estimate, joined to its calibrated value."""
    if (section := run.section("calibration")) is None or not section.rows:
        return None
    rows = sorted(section.rows, key=lambda row: -row["estimate"])[:MOST_ROWS]
    ends = [end for row in rows for end in (row["estimate"], row["calibrated_mean"], None)]
    heights = [end for at in range(len(rows)) for end in (at, at, None)]
    traces = [scatter(ends, heights, mode="lines", line={"color": GREY, "width": 1.5}, showlegend=False)]
    for name, key, colour in (("estimate", "estimate", ORANGE), ("calibrated", "calibrated_mean", BLUE)):
        values, dot = [row[key] for row in rows], {"color": colour, "size": 9}
        traces.append(scatter(values, range(len(rows)), [*map(number, values)], name=name, mode="markers", marker=dot))
    chosen = {} if run.is_frontier else run.first.holdings
    labels = [f"{run.named(row['id'])}{' (chosen)' * (row['id'] in chosen)}" for row in rows]
    caption = "The less certain an estimate, the further it is drawn towards what such projects are usually worth."
    if len(rows) < len(section.rows):
        caption += f" These are the {len(rows)} highest estimates."
    return row_plot(traces, caption, axis("value"), labels)


def risk_drivers(run: Reading, name: str = "risk_drivers") -> Plot | None:
    if (section := run.section(name)) is None or not section.rows:
        return None
    rows = section.rows[:MOST_RISKS]
    shares = [row["share"] for row in rows]
    x = axis("share of the variance", tickformat="~%", range=[min(0, 1.5 * min(shares)), 1.12 * max(shares) or 1])
    trace = bars(shares, [percent(share) for share in shares])
    return row_plot([trace], "Those that matter most.", x, [row.get("risk") or run.named(row["id"]) for row in rows])
