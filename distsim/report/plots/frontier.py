"""The mean against the risk measure, with each portfolio's holdings on hover."""

from collections import defaultdict
from collections.abc import Sequence

from distsim.records import ScoredPortfolio
from distsim.report.document import Plot, spread_over
from distsim.report.numbers import counted
from distsim.report.plots.style import BLUE, ORANGE, Trace, axis, hover, plot, scatter
from distsim.report.reading import Reading, figure, is_exact, knee, spoken
from distsim.report.recommendation import holdings_in_words

MOST_POINTS = 3_000
HOVER_NAMES = 15
MOST_NAMES = 600_000  # over all points, for the full lists that a click shows


def frontier(run: Reading) -> Plot | None:
    if not run.is_frontier:
        return None
    if run.is_coverage:
        return _covers(run)
    trace = curve(run, run.portfolios, "frontier", BLUE)
    caption = "Each point is an efficient portfolio. Point at one for its holdings, or click it to list them below."
    if not is_exact(run.first, run.record.objective):
        caption += " Risk was simulated afresh after the choice, so near neighbours may seem out of order."
    if len(trace["x"]) < len(run.portfolios):
        caption += f" {len(trace['x']):,} of the {len(run.portfolios):,} are drawn."
    drawing = risk_and_mean(run, [trace], caption)
    if (at := knee(run)) is not None:
        place = {"x": figure(run.portfolios[at], run.record.objective), "y": run.portfolios[at].mean}
        side = 1 if run.record.objective.startswith("variance") else -1
        arrow = {"ax": 50 * side, "ay": 40, "standoff": 5, "arrowcolor": ORANGE, "arrowhead": 2}
        drawing["layout"]["annotations"] = [{"text": f"#{at + 1}, the bend", **place, **arrow}]
    return drawing


def risk_and_mean(run: Reading, traces: list[Trace], caption: str) -> Plot:
    risk = run.record.objective
    better = "lower" if risk.startswith("variance") else "higher"
    x = axis(f"{run.phrase(risk)} ({better} is safer)", **({"tickformat": "~%"} if risk == "probability" else {}))
    return plot(traces, caption, x, axis(run.phrase("mean")), height=420)


def curve(run: Reading, portfolios: Sequence[ScoredPortfolio], name: str, colour: str) -> Trace:
    places = spread_over(len(portfolios), MOST_POINTS)
    shown, risk = [portfolios[at] for at in places], run.record.objective
    heads = [
        f"#{at + 1}: mean {spoken('mean', each.mean)}, {run.label(risk)} {spoken(risk, figure(each, risk))}"
        for at, each in zip(places, shown, strict=True)
    ]
    risks, means = [figure(each, risk) for each in shown], [each.mean for each in shown]
    texts = [hover(head, _held(run, each, HOVER_NAMES)) for head, each in zip(heads, shown, strict=True)]
    mode = "markers" if run.is_whole or colour == ORANGE else "lines+markers"
    marker = {"color": colour, "size": 9 if len(shown) <= 30 else 6 if len(shown) <= 300 else 4}
    trace = scatter(risks, means, texts, name=name, mode=mode, marker=marker, line={"color": colour, "width": 1})
    if portfolios is run.portfolios:
        most = max(MOST_NAMES // len(shown), HOVER_NAMES)
        trace["customdata"] = [f"{head}. {_held(run, each, most)}." for head, each in zip(heads, shown, strict=True)]
    return trace


def _held(run: Reading, portfolio: ScoredPortfolio, most: int) -> str:
    return f"{counted(len(portfolio.holdings), run.noun)}: {holdings_in_words(run, portfolio, most)}"


def _covers(run: Reading) -> Plot:
    """Tied portfolios share a point."""
    ties = defaultdict(list)
    for portfolio in run.portfolios:
        ties[portfolio.size, portfolio.redundancy].append(portfolio)
    sizes, redundancies = (list(values) for values in zip(*ties, strict=True))
    lists = [[holdings_in_words(run, each, 2 * HOVER_NAMES) for each in tied[:5]] for tied in ties.values()]
    counts = [counted(len(tied), "portfolio") for tied in ties.values()]
    texts = [hover(f"{count}, such as:", *lines) for count, lines in zip(counts, lists, strict=True)]
    labels = {"text": counts, "textposition": "top center", "cliponaxis": False}
    trace = scatter(sizes, redundancies, texts, mode="markers+text", marker={"color": BLUE, "size": 12}, **labels)
    fewest, most = min(sizes), max(sizes)
    x = axis("number of projects", dtick=max(1, (most - fewest) // 12), range=[fewest - 0.6, most + 0.6])
    top = max(redundancies)
    y = axis("redundancy", dtick=max(1, top // 6), range=[-0.05 * top - 0.2, 1.15 * top + 0.5])
    return plot([trace], "Fewer projects against less overlap. Point at a dot for its portfolios.", x, y)
