"""Each core and borderline item's share of the efficient portfolios."""

from distsim.report.document import Plot
from distsim.report.numbers import percent
from distsim.report.plots.style import BLUE, PALE, axis, bars, literal, plot, rows_axis, rows_height
from distsim.report.reading import Reading

MOST_BARS = 30


def core_items(run: Reading) -> Plot | None:
    section = run.section("core_items")
    held = [row for row in section.rows if row["class"] != "exterior"] if section else []
    if not held:
        return None
    shares = [row["share"] for row in held]
    colours = [BLUE if row["class"] == "core" else PALE for row in held]
    share_axis = axis("share of the efficient portfolios", tickformat="~%", range=[0, 1.08])
    caption = "Core items are dark, and borderline items light." if BLUE in colours else "All these are borderline."
    if len(held) <= MOST_BARS:
        trace = bars(shares, [percent(share, 0) for share in shares], colours)
        return plot(
            [trace],
            caption,
            share_axis,
            rows_axis([run.named(row["id"]) for row in held]),
            height=rows_height(len(held)),
        )
    columns = {"type": "bar", "x": list(range(1, len(held) + 1)), "y": shares, "marker": {"color": colours}}
    columns |= {"hovertext": [literal(f"{row['id']}: {percent(row['share'])}") for row in held], "hoverinfo": "text"}
    x = axis(f"{run.noun}s, from the most held to the least")
    return plot([columns], f"{caption} Point at a bar for its name.", x, share_axis, bargap=0)
