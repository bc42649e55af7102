"""The risk analysis of the chosen portfolios, and the record of a run."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import repeat

import numpy as np

from distsim.analysis.core_items import core_section
from distsim.analysis.dominance import efficient
from distsim.analysis.held_items import items_sections
from distsim.analysis.knee import knee_of
from distsim.analysis.spending import add_spending, drop_spending_histograms
from distsim.analysis.trades import add_trades, trades_section
from distsim.engine.finalists.doubts import unsettled, unsettled_figures
from distsim.engine.finalists.selection import Selection, choose_best, select
from distsim.errors import InfeasibleError
from distsim.measures import CERTAINTY_EQUIVALENT, PROBABILITY, TRACKING_ERROR, sign
from distsim.measures.forms.samples import Interval
from distsim.problem.nominal import nominal_label, nominal_problem
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.value_unit import value_unit
from distsim.problem.verify import broken_by_holdings, broken_limits, broken_rules
from distsim.problem.verify.cautions import cautions
from distsim.records import Comparison, RunRecord, ScoredPortfolio
from distsim.search.archive import SAME
from distsim.search.strategy import Job, Outcome
from distsim.simulation.convexity import heuristic_measures
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import exact_figures, follows_from_terms, simulated_measures
from distsim.simulation.intervals import Summary, combine
from distsim.simulation.ranking import stages_to_report


def conclude(job: Job, outcome: Outcome, rivals: Sequence[Portfolio], evaluator: Evaluator) -> RunRecord:
    problem, began = job.problem, time.perf_counter()
    selection = select(job, outcome, evaluator)
    scored, kept = _score_selection(job, selection, rivals, evaluator)
    if not kept and selection.safer:
        selection.finalists = choose_best(problem, selection.safer)
        scored, kept = _score_selection(job, selection, rivals, evaluator)
    chosen = [finalist.portfolio for finalist in selection.finalists]
    if not kept:
        fault = "; ".join(broken_limits(problem, scored[0].figures, portfolio=chosen[0]))
        raise InfeasibleError(f"every finalist failed in deep simulation; in the best, {fault}", proved=False)
    returned = [chosen[at] for at in kept]
    is_proved = outcome.proved and not selection.rejected and not simulated_measures(problem)
    record = new_record(problem, "frontier" if job.is_frontier else "solve", "optimal" if is_proved else "best found")
    record.portfolios = [scored[at] for at in kept]
    record.infeasible_levels = selection.infeasible_levels + [
        {"level": entry.level, "reason": "its portfolio failed a limit in deep simulation", "proved": False}
        for at, entry in enumerate(scored[: len(chosen)])
        if entry.level is not None and at not in kept
    ]
    record.notes += outcome.notes
    record.warnings += cautions(problem, record)
    record.warnings += outcome.warnings + selection.warnings + unsettled(problem, record.portfolios, is_chosen=True)
    if not is_proved and (measures := heuristic_measures(problem)):
        record.notes.append(
            f"the {' and '.join(measures)} can have several local optima, so the weights are a heuristic choice"
        )
    record.sections = (
        problem.model.sections(problem, list(map(problem.discounted, returned)), job.is_frontier) + outcome.sections
    )
    if job.is_frontier and all(section.name != "core_items" for section in outcome.sections):
        record.sections.append(core_section(problem.ids, returned))
    if not job.is_frontier and problem.model.valuation != "coverage":
        _analyse_finalists(problem, record)
    if job.is_frontier:
        detail_knee(problem, record, returned, (record.objective, "mean"))
    record.sections += items_sections(problem, returned)
    describe_trading(record, returned[0], evaluator)
    add_comparison(problem, record, rivals, scored[len(chosen) :])
    record.counts = {**evaluator.counts, "rejected_candidates": selection.rejected}
    record.seconds["simulation"] = time.perf_counter() - began
    if problem.search.bound:
        from distsim.search.exact.bound import report_bound

        report_bound(job, record)
    return record


def _score_selection(
    job: Job, selection: Selection, rivals: Sequence[Portfolio], evaluator: Evaluator
) -> tuple[list[ScoredPortfolio], list[int]]:
    """The finalists and then the rivals, and which finalists meet the limits in these figures too."""
    finalists = selection.finalists
    stages = stages_to_report(job.problem, finalists if job.is_frontier else finalists[:1])
    scored = score([*(finalist.portfolio for finalist in finalists), *rivals], evaluator, not job.is_frontier, stages)
    for entry, finalist, level in zip(scored, finalists, selection.levels or repeat(None), strict=False):
        entry.level, entry.tied_with_best = level, finalist.tied_with_best
    faults = [
        broken_limits(job.problem, scored[at].figures, portfolio=each.portfolio) for at, each in enumerate(finalists)
    ]
    return scored, [at for at, fault in enumerate(faults) if not fault]


def evaluate(portfolio: Portfolio, evaluator: Evaluator, rivals: Sequence[Portfolio] = ()) -> RunRecord:
    problem, began = evaluator.problem, time.perf_counter()
    scored, *others = score([portfolio, *rivals], evaluator, with_histograms=True)
    scored.violations = broken_rules(problem, portfolio) + broken_limits(problem, scored.figures, portfolio=portfolio)
    record = new_record(problem, "evaluate", "infeasible" if scored.violations else "feasible")
    record.portfolios, record.counts = [scored], dict(evaluator.counts)
    record.warnings += cautions(problem, record) + unsettled(problem, [scored], is_chosen=False)
    record.sections = [
        *problem.model.sections(problem, [problem.discounted(portfolio)]),
        *items_sections(problem, [portfolio]),
    ]
    describe_trading(record, portfolio, evaluator)
    add_comparison(problem, record, rivals, others)
    record.seconds = {"search": 0.0, "simulation": time.perf_counter() - began}
    return record


def score(
    portfolios: Sequence[Portfolio], evaluator: Evaluator, with_histograms: bool, stages: int = 1
) -> list[ScoredPortfolio]:
    """Every figure of these portfolios, exact where the model allows."""
    problem, has_value = evaluator.problem, evaluator.problem.model.valuation != "coverage"
    scored = [ScoredPortfolio(portfolio.holdings(problem.ids), {}) for portfolio in portfolios]
    is_simulated = has_value or problem.funding.is_uncertain.any()
    reports: list[list[Summary]] = evaluator.report(portfolios, stages) if is_simulated else [[] for _ in portfolios]
    for entry, portfolio, sections in zip(scored, portfolios, reports, strict=True):
        if has_value:
            _add_figures(problem, entry, portfolio, sections)
            entry.histogram = sections[0].histogram if with_histograms else {}
        entry.figures |= problem.model.extra_figures(problem, portfolio, dict(entry.figures))
        add_trades(problem, entry, portfolio)
        add_spending(problem, entry, portfolio, sections)
    return scored


def _add_figures(problem: Problem, entry: ScoredPortfolio, portfolio: Portfolio, sections: list[Summary]) -> None:
    exact, simulated = exact_figures(problem, portfolio), combine(problem.goal, sections)
    if follows_from_terms(problem, CERTAINTY_EQUIVALENT) and problem.goal.risk_aversion:
        # Its simulation would miss the rare losses that decide it, and show an interval that is wrong.
        value = exact[CERTAINTY_EQUIVALENT]
        error = 1e-9 * abs(value) + problem.tolerance(portfolio)
        simulated[CERTAINTY_EQUIVALENT] = Interval(value, value - error, value + error)._asdict()
    measures = problem.goal.reported_measures
    entry.figures = {name: exact.get(name, simulated[name]["estimate"]) for name in measures}
    entry.figures |= {TRACKING_ERROR: exact[TRACKING_ERROR]} if TRACKING_ERROR in exact else {}
    entry.exact = [name for name in exact if name != TRACKING_ERROR or problem.model.exact_moments]
    entry.simulated = simulated
    entry.unsettled = [name for name in unsettled_figures(sections, exact) if name in set(measures) - {*exact}]
    _add_utility(problem, entry)


def detail_knee(problem: Problem, record: RunRecord, front: Sequence[Portfolio], axes: tuple[str, str]) -> None:
    """Its risk drivers. It alone, or the first where there is no knee, keeps the histograms of its spending."""
    at = knee_of(record.portfolios, axes)
    drop_spending_histograms(entry for place, entry in enumerate(record.portfolios) if place != (at or 0))
    if at is not None and (drivers := problem.model.risk_drivers(problem.discounted(front[at]), f"#{at + 1}")):
        record.sections.append(replace(drivers, name="risk_drivers_knee", title=f"{drivers.title} of #{at + 1}"))


def describe_trading(record: RunRecord, first: Portfolio, evaluator: Evaluator) -> None:
    """The trades that lead to the first portfolio, and the figures of the current one."""
    problem = evaluator.problem
    if (trades := problem.rebalancing) is None:
        return
    if record.command != "frontier":
        record.sections.insert(0, trades_section(problem.ids, trades, first))
    if trades.current.any():
        [record.current] = score([current := trades.portfolio], evaluator, with_histograms=False)
        record.current.violations = broken_by_holdings(problem, current)


def _add_utility(problem: Problem, entry: ScoredPortfolio) -> None:
    if aversion := problem.goal.risk_aversion:
        # Left out where it is too large for a float; the certainty equivalent says the same.
        with suppress(OverflowError):
            entry.figures["utility"] = -math.exp(-aversion * entry.figures[CERTAINTY_EQUIVALENT])
            if CERTAINTY_EQUIVALENT in entry.exact:
                entry.exact.append("utility")


def new_record(problem: Problem, command: str, status: str) -> RunRecord:
    objective = "redundancy" if problem.model.valuation == "coverage" else problem.goal.measure
    record = RunRecord(command, status, problem.search.seed, objective=objective, warnings=list(problem.notes.warnings))
    record.notes += filter(None, value_unit(problem)[1:])
    if problem.goal.quantile_bound != "none":
        record.notes.append("the quantile shown is its distribution-free lower bound; `simulated` has the estimate")
    return record


def _analyse_finalists(problem: Problem, record: RunRecord) -> None:
    measures = list(dict.fromkeys(["mean", "variance", PROBABILITY, *problem.measures]))
    gains = np.array([[sign(name) * entry.figures[name] for name in measures] for entry in record.portfolios])
    errors = np.array([[_error(entry, name) for name in measures] for entry in record.portfolios])
    for entry, mark in zip(record.portfolios, efficient(gains, errors), strict=True):
        entry.efficient = bool(mark)
    if tied := [str(place) for place, entry in enumerate(record.portfolios, 1) if entry.tied_with_best]:
        record.notes.append(
            f"simulation cannot tell the best portfolio apart from number {', '.join(tied)}; "
            "more deep_runs may separate them"
        )


def _error(entry: ScoredPortfolio, measure: str) -> float:
    """Half the 95% interval of a figure, or of an exact one its rounding."""
    if measure in entry.exact or measure not in entry.simulated:
        return SAME * abs(entry.figures[measure])
    return (entry.simulated[measure]["high"] - entry.simulated[measure]["low"]) / 2


def add_comparison(
    problem: Problem, record: RunRecord, rivals: Sequence[Portfolio], scored: list[ScoredPortfolio]
) -> None:
    """`scored` are the figures of the `rivals`, which the nominal problem chose."""
    if not rivals:
        return
    nominal, has_value = nominal_problem(problem) or problem, problem.model.valuation != "coverage"
    for entry, rival in zip(scored, rivals, strict=True):
        entry.violations = broken_rules(problem, rival) + broken_limits(problem, entry.figures, portfolio=rival)
        if has_value:
            entry.figures |= {f"promised_{name}": value for name, value in exact_figures(nominal, rival).items()}
    record.comparison = Comparison(nominal_label(problem), scored)
    if record.command == "frontier":
        drop_spending_histograms(scored)
    elif has_value:
        record.comparison.gain = problem.goal.loss(scored[0].figures) - problem.goal.loss(record.portfolios[0].figures)
