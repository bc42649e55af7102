"""The recommendation against the choice that ignores the noise or the bias."""

from distsim.report.comparison_chapter import own_label
from distsim.report.document import Plot
from distsim.report.plots.distribution import outline
from distsim.report.plots.frontier import curve, risk_and_mean
from distsim.report.plots.style import BLUE, GREY, ORANGE, axis, plot
from distsim.report.reading import Reading, figure


def comparison(run: Reading) -> Plot | None:
    if (rival := run.record.comparison) is None or not rival.portfolios:
        return None
    if not run.is_frontier:
        if not (run.first.histogram and rival.portfolios[0].histogram):
            return None
        curves = [
            outline(run.first, "recommended", BLUE),
            outline(rival.portfolios[0], f"{rival.label} choice", ORANGE),
        ]
        y = axis("how likely", showticklabels=False, showgrid=False)
        return plot(curves, "Both portfolios, simulated under the full model.", axis(f"portfolio {run.worth}"), y)
    judged = curve(run, rival.portfolios, f"{rival.label}, as judged", ORANGE)
    judged["marker"] |= {"symbol": "circle-open", "size": judged["marker"]["size"] + 4}
    traces = [curve(run, run.portfolios, own_label(rival), BLUE), judged]
    risk = f"promised_{run.record.objective}"
    if figure(rival.portfolios[0], risk) is not None:
        promise = {"x": [figure(each, risk) for each in rival.portfolios], "mode": "lines", "hoverinfo": "skip"}
        promise |= {"y": [figure(each, "promised_mean") for each in rival.portfolios]}
        traces.append(
            {
                "type": "scatter",
                "name": f"{rival.label}, as promised",
                **promise,
                "line": {"color": GREY, "dash": "dash"},
            }
        )
    return risk_and_mean(
        run, traces, f"The {rival.label} frontier as it promised to be, and as the full model judges it."
    )
