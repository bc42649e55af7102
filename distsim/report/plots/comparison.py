"""The recommendation against the choice that ignores the noise or the bias."""

from distsim.records import Comparison
from distsim.report.chapters.comparison import is_rival_a_frontier, own_label
from distsim.report.chapters.starts import start_name
from distsim.report.document import Plot
from distsim.report.figures import figure
from distsim.report.plots.distribution import outline
from distsim.report.plots.frontier import curve, risk_and_mean
from distsim.report.plots.style import BLUE, GREY, ORANGE, Trace, axis, plot, scatter
from distsim.report.reading import Reading


def comparison(run: Reading) -> Plot | None:
    rival = run.record.comparison
    if rival is None or not rival.portfolios:
        return None
    if run.is_coverage:
        return None
    return _frontiers(run, rival) if run.is_frontier else _distributions(run, rival)


def _distributions(run: Reading, rival: Comparison) -> Plot | None:
    other = rival.portfolios[0]
    if run.is_certain or not (run.first.histogram and other.histogram):
        return None
    name = start_name(run, 0) if run.starts else f"{rival.label} choice"
    traces = [outline(run.first, run.focus_name, BLUE), outline(other, name, ORANGE)]
    x = axis(run.worth_title)
    y = axis("how likely", showticklabels=False, showgrid=False)
    caption = "Both portfolios, as simulated." if run.starts else "Both portfolios, simulated under the full model."
    return plot(traces, caption, x, y)


def _frontiers(run: Reading, rival: Comparison) -> Plot:
    judged = curve(run, rival.portfolios, f"{rival.label}, as judged", ORANGE)
    # Rings, which are large enough to go round the run's own points.
    judged["marker"] |= {"symbol": "circle-open", "size": judged["marker"]["size"] + 4}
    if run.starts:
        judged["name"] = start_name(run, 0) if len(run.starts) == 1 else "the starts"
        traces = [curve(run, run.portfolios, "frontier", BLUE), judged]
        return risk_and_mean(run, traces, f"The frontier beside {judged['name']}.")
    traces = [curve(run, run.portfolios, own_label(rival), BLUE), judged]
    if not is_rival_a_frontier(run):
        return risk_and_mean(run, traces, f"The {rival.label} choice beside the frontier.")
    caption = f"The {rival.label} frontier as it promised to be, and as the full model judges it."
    return risk_and_mean(run, traces + _promised(run, rival), caption)


def _promised(run: Reading, rival: Comparison) -> list[Trace]:
    risks = [figure(each, f"promised_{run.objective}") for each in rival.portfolios]
    if risks[0] is None:
        return []
    means = [figure(each, "promised_mean") for each in rival.portfolios]
    mode = "lines" if len(means) > 1 else "markers"
    return [scatter(risks, means, name=f"{rival.label}, as promised", mode=mode, line={"color": GREY, "dash": "dash"})]
