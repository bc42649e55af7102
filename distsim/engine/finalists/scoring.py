"""Every figure of some portfolios: exact where the model allows, and else from a stream that did not choose them."""

import math
from collections.abc import Sequence
from contextlib import suppress

from distsim.analysis.changes import add_changes
from distsim.analysis.column_sums import add_column_sums
from distsim.analysis.spending import add_spending
from distsim.analysis.trades import add_trades
from distsim.engine.finalists.doubts import unsettled_figures
from distsim.measures import CERTAINTY_EQUIVALENT, TRACKING_ERROR
from distsim.measures.forms.paths import MAX_DRAWDOWN
from distsim.measures.forms.samples import Interval
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import ScoredPortfolio
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import exact_figures, follows_from_terms
from distsim.simulation.intervals import Summary, combine


def score(
    portfolios: Sequence[Portfolio], evaluator: Evaluator, with_histograms: bool, stages: int = 1
) -> list[ScoredPortfolio]:
    problem = evaluator.problem
    has_value = problem.model.valuation != "coverage"
    scored = [ScoredPortfolio(portfolio.holdings(problem.ids), {}) for portfolio in portfolios]
    is_simulated = has_value or problem.funding.is_uncertain.any()
    reports: list[list[Summary]] = evaluator.report(portfolios, stages) if is_simulated else [[] for _ in portfolios]
    for entry, portfolio, sections in zip(scored, portfolios, reports, strict=True):
        if has_value:
            _add_figures(problem, entry, portfolio, sections)
            entry.histogram = sections[0].histogram if with_histograms else {}
        entry.figures |= problem.model.extra_figures(problem, portfolio, dict(entry.figures))
        if MAX_DRAWDOWN in entry.figures:
            entry.exact.append(MAX_DRAWDOWN)
        add_trades(problem, entry, portfolio)
        add_spending(problem, entry, portfolio, sections)
        add_changes(problem, entry, portfolio)
    add_column_sums(problem, scored, portfolios)
    return scored


def _add_figures(problem: Problem, entry: ScoredPortfolio, portfolio: Portfolio, sections: list[Summary]) -> None:
    exact = exact_figures(problem, portfolio)
    simulated = combine(problem.goal, sections)
    if follows_from_terms(problem, CERTAINTY_EQUIVALENT) and problem.goal.risk_aversion:
        # Its simulation would miss the rare losses that decide it, and show an interval that is wrong.
        value = exact[CERTAINTY_EQUIVALENT]
        error = 1e-9 * abs(value) + problem.tolerance(portfolio)
        simulated[CERTAINTY_EQUIVALENT] = Interval(value, value - error, value + error)._asdict()
    measures = problem.goal.reported_measures
    entry.figures = {name: exact[name] if name in exact else simulated[name]["estimate"] for name in measures}
    if TRACKING_ERROR in exact:
        entry.figures[TRACKING_ERROR] = exact[TRACKING_ERROR]
    entry.exact = [name for name in exact if name != TRACKING_ERROR or problem.model.exact_moments]
    entry.simulated = simulated
    entry.unsettled = [name for name in unsettled_figures(sections, exact) if name in measures and name not in exact]
    add_utility(problem, entry)


def add_utility(problem: Problem, entry: ScoredPortfolio) -> None:
    if aversion := problem.goal.risk_aversion:
        # Left out where it is too large for a float; the certainty equivalent says the same.
        with suppress(OverflowError):
            entry.figures["utility"] = -math.exp(-aversion * entry.figures[CERTAINTY_EQUIVALENT])
            if CERTAINTY_EQUIVALENT in entry.exact:
                entry.exact.append("utility")
