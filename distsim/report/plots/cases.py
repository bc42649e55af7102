"""The goal's figure in each case of a comparison."""

from typing import Any

from distsim.analysis.case_comparison import CasesRecord
from distsim.report.cases_reading import CasesReading
from distsim.report.document import Plot
from distsim.report.figures import figure
from distsim.report.plots.style import bars, row_plot, value_axis

ROW_HEIGHT = 30  # pixels


def goal_by_case(record: CasesRecord[Any]) -> Plot | None:
    cases = CasesReading(record)
    if not cases.has_one_goal:
        return None
    run = cases.first
    values = [figure(plan, run.objective) for plan in cases.plans.values()]
    trace = bars(values, [run.spoken(run.objective, value) for value in values])
    x = value_axis(run, run.objective, run.phrase(run.objective))
    drawing = row_plot([trace], "Each case with its own plan.", x, list(cases.plans), ROW_HEIGHT)
    drawing["layout"]["margin"]["r"] = 70  # for the text at the end of the longest bar
    return drawing
