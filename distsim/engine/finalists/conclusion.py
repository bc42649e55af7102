"""The risk analysis of the chosen portfolios, and the record of a run."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from distsim.analysis.core_items import core_section
from distsim.analysis.dominance import efficient
from distsim.analysis.held_items import items_sections
from distsim.analysis.knee import knee_of
from distsim.analysis.spending import drop_spending_histograms
from distsim.analysis.trades import trades_section
from distsim.engine.finalists.doubts import runs_key, unsettled
from distsim.engine.finalists.scenario_gap import add_scenario_gap
from distsim.engine.finalists.scoring import score
from distsim.engine.finalists.selection import Selection, choose_best, select
from distsim.errors import InfeasibleError
from distsim.measures import PROBABILITY
from distsim.problem.nominal import START, nominal_label, nominal_problem
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.value_unit import value_unit
from distsim.problem.verify import broken_by_holdings, broken_limits, broken_rules
from distsim.problem.verify.cautions import cautions
from distsim.records import Comparison, RunRecord, ScoredPortfolio
from distsim.reformulations.feasibility import naming_commitments
from distsim.reformulations.fractional_shares import FractionalShares
from distsim.search.archive import SAME
from distsim.search.strategy import Job, Outcome
from distsim.simulation.convexity import heuristic_measures
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import exact_figures, simulated_measures
from distsim.simulation.ranking import stages_to_report


def conclude(job: Job, outcome: Outcome, rivals: Sequence[Portfolio], evaluator: Evaluator) -> RunRecord:
    """`rivals` are the choice of the nominal problem, which is scored beside the finalists."""
    problem = job.problem
    began = time.perf_counter()
    with naming_commitments(problem):
        selection = select(job, outcome, evaluator)
        scores = _scores_within_limits(job, selection, rivals, evaluator)
    returned = [selection.finalists[at].portfolio for at in scores.kept]
    is_proved = outcome.proved and not selection.rejected and not simulated_measures(problem)

    record = new_record(problem, "frontier" if job.is_frontier else "solve", "optimal" if is_proved else "best found")
    record.portfolios = [scores.finalists[at] for at in scores.kept]
    record.infeasible_levels = selection.infeasible_levels + scores.failed_levels()
    record.notes += outcome.notes
    record.warnings += cautions(problem, record)
    record.warnings += outcome.warnings + selection.warnings + unsettled(problem, record.portfolios, is_chosen=True)
    if not is_proved and (measures := heuristic_measures(problem)):
        record.notes.append(
            f"the {' and '.join(measures)} can have several local optima, so the weights are a heuristic choice"
        )

    discounted = [problem.discounted(portfolio) for portfolio in returned]
    record.sections = problem.model.sections(problem, discounted, job.is_frontier) + outcome.sections
    if job.is_frontier:
        _analyse_front(problem, record, returned)
    elif problem.model.valuation != "coverage":
        analyse_finalists(problem, record)
    record.sections += items_sections(problem, returned)
    describe_trading(record, returned[0], evaluator)
    add_comparison(problem, record, rivals, scores.rivals)
    record.counts = {**evaluator.counts, "rejected_candidates": selection.rejected}
    if outcome.fit:
        add_scenario_gap(problem, record, outcome.fit)
    record.seconds["simulation"] = time.perf_counter() - began
    if problem.search.bound and FractionalShares.applies_to(problem):
        record.notes.append("there is no relaxation bound: it would not allow for the cash that orders leave")
    elif problem.search.bound:
        from distsim.search.exact.bound import report_bound

        report_bound(job, record)
    return record


class _Scores(NamedTuple):
    finalists: list[ScoredPortfolio]
    rivals: list[ScoredPortfolio]
    kept: list[int]  # the finalists that meet the limits in these figures too

    def failed_levels(self) -> list[dict[str, Any]]:
        return [
            {"level": entry.level, "reason": "its portfolio failed a limit in deep simulation", "proved": False}
            for at, entry in enumerate(self.finalists)
            if entry.level is not None and at not in self.kept
        ]


def _scores_within_limits(job: Job, selection: Selection, rivals: Sequence[Portfolio], evaluator: Evaluator) -> _Scores:
    """If every finalist fails a limit, the selection's safer ones take their place."""
    scores = _scores(job, selection, rivals, evaluator)
    if not scores.kept and selection.safer:
        selection.finalists = choose_best(job.problem, selection.safer)
        scores = _scores(job, selection, rivals, evaluator)
    if not scores.kept:
        faults = broken_limits(job.problem, scores.finalists[0].figures, portfolio=selection.finalists[0].portfolio)
        raise InfeasibleError(
            f"every finalist failed in deep simulation; in the best, {'; '.join(faults)}", proved=False
        )
    return scores


def _scores(job: Job, selection: Selection, rivals: Sequence[Portfolio], evaluator: Evaluator) -> _Scores:
    finalists = selection.finalists
    stages = stages_to_report(job.problem, finalists if job.is_frontier else finalists[:1])
    scored = score([*(finalist.portfolio for finalist in finalists), *rivals], evaluator, not job.is_frontier, stages)
    kept = []
    for at, finalist in enumerate(finalists):
        scored[at].level = selection.levels[at] if selection.levels else None
        scored[at].tied_with_best = finalist.tied_with_best
        if not broken_limits(job.problem, scored[at].figures, portfolio=finalist.portfolio):
            kept.append(at)
    return _Scores(scored[: len(finalists)], scored[len(finalists) :], kept)


def _analyse_front(problem: Problem, record: RunRecord, front: Sequence[Portfolio]) -> None:
    if all(section.name != "core_items" for section in record.sections):
        record.sections.append(core_section(problem.ids, front))
    detail_knee(problem, record, front, (record.objective, "mean"))


def evaluate(portfolio: Portfolio, evaluator: Evaluator, rivals: Sequence[Portfolio] = ()) -> RunRecord:
    problem = evaluator.problem
    began = time.perf_counter()
    scored, *others = score([portfolio, *rivals], evaluator, with_histograms=True)
    scored.violations = broken_rules(problem, portfolio) + broken_limits(problem, scored.figures, portfolio=portfolio)
    record = new_record(problem, "evaluate", "infeasible" if scored.violations else "feasible")
    record.portfolios = [scored]
    record.counts = dict(evaluator.counts)
    record.warnings += cautions(problem, record) + unsettled(problem, [scored], is_chosen=False)
    record.sections = [
        *problem.model.sections(problem, [problem.discounted(portfolio)]),
        *items_sections(problem, [portfolio]),
    ]
    describe_trading(record, portfolio, evaluator)
    add_comparison(problem, record, rivals, others)
    record.seconds = {"search": 0.0, "simulation": time.perf_counter() - began}
    return record


def detail_knee(problem: Problem, record: RunRecord, front: Sequence[Portfolio], axes: tuple[str, str]) -> None:
    """Adds the knee's risk drivers. It alone, or the first where there is none, keeps its histograms of spending."""
    at = knee_of(record.portfolios, axes)
    drop_spending_histograms(entry for place, entry in enumerate(record.portfolios) if place != (at or 0))
    if at is not None and (drivers := problem.model.risk_drivers(problem.discounted(front[at]), f"#{at + 1}")):
        record.sections.append(replace(drivers, name="risk_drivers_knee", title=f"{drivers.title} of #{at + 1}"))


def describe_trading(record: RunRecord, first: Portfolio, evaluator: Evaluator) -> None:
    """Adds the trades that lead to the first portfolio, and the figures of the current one."""
    problem = evaluator.problem
    if (trades := problem.rebalancing) is None:
        return
    if record.command != "frontier":
        record.sections.insert(0, trades_section(problem.ids, trades, first))
    if trades.current.any():
        [record.current] = score([trades.portfolio], evaluator, with_histograms=False)
        record.current.violations = broken_by_holdings(problem, trades.portfolio)


def new_record(problem: Problem, command: str, status: str) -> RunRecord:
    objective = "redundancy" if problem.model.valuation == "coverage" else problem.goal.measure
    record = RunRecord(command, status, problem.search.seed, objective=objective, warnings=list(problem.notes.warnings))
    _, guess_at_unit = value_unit(problem)
    if guess_at_unit:
        record.notes.append(guess_at_unit)
    if problem.goal.quantile_bound != "none":
        record.notes.append("the quantile shown is its distribution-free lower bound; `simulated` has the estimate")
    return record


def analyse_finalists(problem: Problem, record: RunRecord) -> None:
    measures = list(dict.fromkeys(["mean", "variance", PROBABILITY, *problem.measures]))
    gains = np.array(
        [[problem.goal.sign_of(name) * entry.figures[name] for name in measures] for entry in record.portfolios]
    )
    errors = np.array([[_error(entry, name) for name in measures] for entry in record.portfolios])
    for entry, mark in zip(record.portfolios, efficient(gains, errors), strict=True):
        entry.efficient = bool(mark)
    if tied := [str(place) for place, entry in enumerate(record.portfolios, 1) if entry.tied_with_best]:
        record.notes.append(
            f"simulation cannot tell the best portfolio apart from number {', '.join(tied)}; "
            f"more {runs_key(problem)} may separate them"
        )


def _error(entry: ScoredPortfolio, measure: str) -> float:
    """Gives half the 95% interval of a figure, or of an exact one its rounding."""
    if measure in entry.exact or measure not in entry.simulated:
        return SAME * abs(entry.figures[measure])
    interval = entry.simulated[measure]
    return math.inf if interval["low"] is None else (interval["high"] - interval["low"]) / 2


def add_comparison(
    problem: Problem, record: RunRecord, rivals: Sequence[Portfolio], scored: list[ScoredPortfolio]
) -> None:
    """`scored` are the figures of the `rivals`, which the nominal problem chose, or which are the starts."""
    if not rivals:
        return
    nominal = nominal_problem(problem) or problem
    has_value = problem.model.valuation != "coverage"
    for entry, rival in zip(scored, rivals, strict=True):
        entry.violations = broken_rules(problem, rival) + broken_limits(problem, entry.figures, portfolio=rival)
        if has_value and not problem.has_starts:
            entry.figures |= {f"promised_{name}": value for name, value in exact_figures(nominal, rival).items()}
    record.comparison = Comparison(START if problem.has_starts else nominal_label(problem), scored)
    if record.command == "frontier":
        drop_spending_histograms(scored)
    elif has_value:
        record.comparison.gain = problem.goal.loss(scored[0].figures) - problem.goal.loss(record.portfolios[0].figures)
