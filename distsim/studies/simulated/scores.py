"""Every figure of a simulated portfolio with its interval, in the sign in which the simulator gives its outputs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtrit

from distsim.analysis.changes import add_changes
from distsim.analysis.column_sums import add_column_sums
from distsim.analysis.spending import add_spending
from distsim.analysis.trades import add_trades
from distsim.core.arrays import Floats
from distsim.engine.finalists.doubts import unsettled_figures
from distsim.engine.finalists.scoring import add_utility
from distsim.measures import MEAN, MEASURES, PROBABILITY, QUANTILE, TRACKING_ERROR, VARIANCE, Measure, Parameters
from distsim.measures.forms.samples import Z
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import ScoredPortfolio, Section
from distsim.search.surrogate.aim import EXCESS, NET, Aim, criteria_of
from distsim.search.surrogate.criteria import ROUNDING
from distsim.search.surrogate.notebook import Trial
from distsim.simulation.intervals import QUARTILES, Summary, summary
from distsim.simulation.ranking import SURE
from distsim.simulation.spending import draw_spending
from distsim.simulation.tasks import Draws, for_reporting

Figure = dict[str, Any]  # its `estimate`, and its interval from `low` to `high`, which one run leaves None
MIRRORED_QUARTILES = dict(zip(QUARTILES, reversed(QUARTILES), strict=True))
COST_RUNS = 20_000


def scored(aim: Aim, portfolio: Portfolio, trials: Sequence[Trial], with_histogram: bool) -> ScoredPortfolio:
    problem = aim.problem
    entry = ScoredPortfolio(portfolio.holdings(problem.ids), {})
    add_spending(problem, entry, portfolio, _spending_of(problem, portfolio))
    of_spending = dict(entry.figures)

    values = aim.values(trials, NET)
    mirrored_goal = problem.goal.replace(target=aim.side * problem.goal.target)
    section = summary(mirrored_goal, _at_least_two(aim.side * values), None, ROUNDING * abs(problem.goal.target))
    entry.simulated |= {"runs": len(values), **_figures_of(section, aim.side, len(values))}
    measures = problem.goal.reported_measures
    signs = {name: aim.side if problem.goal.measure_of(name).is_a_value else 1 for name in measures}
    entry.figures = {name: sign * _estimate(entry, name) for name, sign in signs.items()}
    add_utility(problem, entry)  # of the mirrored output, as more utility is always better
    entry.figures |= {name: _estimate(entry, name) for name in measures} | of_spending
    entry.unsettled = [name for name in unsettled_figures([section], {}) if name in measures]
    if with_histogram:
        edges = [aim.side * edge for edge in section.histogram["edges"]]
        entry.histogram = {"edges": edges[:: aim.side], "shares": section.histogram["shares"][:: aim.side]}

    if trials[0].benchmark:
        variance = _figure(MEASURES[VARIANCE](Parameters()), aim.values(trials, EXCESS))
        entry.simulated[TRACKING_ERROR] = {key: each and math.sqrt(max(each, 0.0)) for key, each in variance.items()}
        entry.figures[TRACKING_ERROR] = _estimate(entry, TRACKING_ERROR)
    for name in trials[0].outputs:
        mean = _figure(MEASURES[MEAN](Parameters()), aim.values(trials, name))
        entry.outputs[name] = {MEAN: mean["estimate"], "low": mean["low"], "high": mean["high"]}
    add_trades(problem, entry, portfolio)
    add_changes(problem, entry, portfolio)
    add_column_sums(problem, [entry], [portfolio])
    return entry


def output_limits_section(aim: Aim, shown: Sequence[Trial], evidence: Sequence[Trial]) -> list[Section]:
    """Gives each limit with its figure in the runs that are `shown`, and whether the `evidence` shows it to be met."""
    rows = []
    for limit in aim.problem.goal.output_limits:
        for criterion in criteria_of(limit):
            is_max = criterion.side * criterion.direction < 0
            figure = _figure(criterion.measure, criterion.side * aim.values(shown, limit.output))
            row: dict[str, Any] = {"output": limit.output, "figure": limit.figure}
            if limit.figure == PROBABILITY:
                row["target"] = limit.target
            elif limit.figure != MEAN:
                row["alpha"] = criterion.parameters.alpha
            row |= {"max": limit.max} if is_max else {"min": limit.min}
            row |= _mirrored(figure) if criterion.side < 0 else figure
            rows.append(row | {"met": criterion.z_score(aim.values(evidence, limit.output)) >= SURE})
    return [Section("output_limits", "Limits on outputs", rows=rows)] if rows else []


def _estimate(entry: ScoredPortfolio, name: str) -> float:
    return entry.simulated[name]["estimate"]


def _spending_of(problem: Problem, portfolio: Portfolio) -> list[Summary]:
    """Costs are not the simulator's, so they get many more runs."""
    if not problem.funding.is_uncertain.any():
        return []
    spending = draw_spending(problem, [portfolio], "report", 0, COST_RUNS)
    return for_reporting(problem, Draws(np.zeros((1, COST_RUNS)), np.zeros(1), None, spending))


def _at_least_two(values: Floats) -> Floats:
    return np.resize(values, max(len(values), 2))


def _figure(measure: Measure, values: Floats) -> Figure:
    interval = measure.interval(np.sort(_at_least_two(values)), ROUNDING * abs(measure.parameters.target))
    return _widened(measure.name, interval._asdict(), len(values))


def _figures_of(section: Summary, side: int, runs: int) -> dict[str, Figure]:
    figures = {name: _widened(name, interval._asdict(), runs) for name, interval in section.intervals.items()}
    if side > 0:
        return figures
    places = [name for name in figures if name in QUARTILES or MEASURES[name](Parameters()).is_a_value]
    return figures | {name: _mirrored(figures[MIRRORED_QUARTILES.get(name, name)]) for name in places}


def _widened(name: str, figure: Figure, runs: int) -> Figure:
    """Takes Student's t for the normal point. The intervals of quantiles and shares do not rest on that."""
    if runs < 2:
        return figure | {"low": None, "high": None}
    if name in (QUANTILE, PROBABILITY, *QUARTILES):
        return figure
    factor = float(stdtrit(runs - 1, 0.975)) / Z
    estimate = figure["estimate"]
    return figure | {end: estimate + factor * (figure[end] - estimate) for end in ("low", "high")}


def _mirrored(figure: Figure) -> Figure:
    ends = {"estimate": figure["estimate"], "low": figure["high"], "high": figure["low"]}
    return {key: None if value is None else 0.0 - value for key, value in ends.items()}
