"""The recommendation against the choice that ignores the noise or the bias."""

from distsim.report.chapters.comparison import is_front, own_label
from distsim.report.document import Plot
from distsim.report.plots.distribution import outline
from distsim.report.plots.frontier import curve, risk_and_mean
from distsim.report.plots.style import BLUE, GREY, ORANGE, axis, plot, scatter
from distsim.report.reading import Reading, figure


def comparison(run: Reading) -> Plot | None:
    if (rival := run.record.comparison) is None or not rival.portfolios:
        return None
    other = rival.portfolios[0]
    if not run.is_frontier:
        if run.is_certain or not (run.first.histogram and other.histogram):
            return None
        ours, theirs = outline(run.first, run.focus_name, BLUE), outline(other, f"{rival.label} choice", ORANGE)
        x, y = axis(f"portfolio {run.worth}"), axis("how likely", showticklabels=False, showgrid=False)
        return plot([ours, theirs], "Both portfolios, simulated under the full model.", x, y)
    judged = curve(run, rival.portfolios, f"{rival.label}, as judged", ORANGE)
    judged["marker"] |= {"symbol": "circle-open", "size": judged["marker"]["size"] + 4}
    traces = [curve(run, run.portfolios, own_label(rival), BLUE), judged]
    if not is_front(run):
        return risk_and_mean(run, traces, f"The {rival.label} choice beside the frontier.")
    risk = f"promised_{run.objective}"
    if figure(other, risk) is not None:
        risks, means = ([figure(each, name) for each in rival.portfolios] for name in (risk, "promised_mean"))
        dashes, mode = {"color": GREY, "dash": "dash"}, "lines" if len(means) > 1 else "markers"
        traces.append(scatter(risks, means, name=f"{rival.label}, as promised", mode=mode, line=dashes))
    caption = f"The {rival.label} frontier as it promised to be, and as the full model judges it."
    return risk_and_mean(run, traces, caption)
