"""The goal against turnover, or against the chance of keeping the budgets: a whole search for each level."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from distsim.analysis.core_items import core_section
from distsim.analysis.held_items import items_sections
from distsim.core.three_point import NORMAL
from distsim.engine.choice import choose
from distsim.engine.executor import InProcess
from distsim.engine.finalists.conclusion import add_comparison, describe_trading, detail_knee, new_record, score
from distsim.errors import InfeasibleError, InputError
from distsim.measures import WITHIN_BUDGET
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED, Rebalancing
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.simulation.evaluator import Evaluator, RunTasks
from distsim.simulation.ranking import STAGES

POINTS = 11
CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99)


class Answer(NamedTuple):
    level: float
    found: Portfolio | InfeasibleError


def set_against(job: Job, against: str, notes: list[str], wants_folds: bool) -> Job:
    """The job of such a frontier, checked."""
    problem = job.problem
    if against in (WITHIN_BUDGET, "budget_confidence", "confidence"):
        if (
            not (problem.constraints.whole and problem.funding.is_uncertain.any())
            or problem.model.valuation == "coverage"
        ):
            raise InputError("a frontier against within_budget needs whole items with values, and uncertain costs")
        if job.levels and not 0 < job.levels[0] <= job.levels[-1] < 1:
            raise InputError("the levels of a frontier against within_budget are chances, between 0 and 1")
        notes += ["the frontier varies budget_confidence, so its own value is set aside"] * bool(
            problem.funding.confidence
        )
        return replace(job, problem=_with_confidence(problem, min(job.levels or CONFIDENCES)), against=WITHIN_BUDGET)
    if against != "turnover":
        raise InputError(f"against = {against!r}: supply 'mean', 'turnover' or 'within_budget'")
    if (trades := problem.rebalancing) is None or not trades.current.any():
        raise InputError("a frontier against turnover needs [trading] holdings")
    if job.levels and not 0 <= job.levels[0] <= job.levels[-1] <= 1:
        raise InputError("the levels of a frontier against turnover are shares, from 0 to 1")
    if wants_folds or problem.search.folds:
        notes.append("a frontier against turnover has no held-out figures; solve at the turnover that you choose")
    if trades.max_turnover is not None:
        notes.append("the frontier varies max_turnover, so its own value is set aside")
    return replace(job, against=against)


def level_frontier(job: Job, run_tasks: RunTasks, rivals: Sequence[Portfolio] = ()) -> RunRecord:
    """The strictest level comes first. What its search found serves a looser one too, if it is better."""
    problem, began = job.problem, time.perf_counter()
    evaluator, is_turnover = Evaluator(problem, InProcess(job, "").run_tasks), job.against == "turnover"
    answers = (_by_turnover if is_turnover else _by_confidence)(job, run_tasks)
    if not (found := [(level, each) for level, each in answers if isinstance(each, Portfolio)]):
        raise cast(InfeasibleError, answers[-1].found)
    losses = [problem.goal.loss(figures) for figures in evaluator.fast([each for _, each in found])]
    record, chosen = new_record(problem, "frontier", "best found"), list[tuple[float, Portfolio]]()
    trades = cast(Rebalancing, problem.rebalancing)
    for level, answer in answers:
        serves = (trades.turnover(each) <= level + UNTRADED if is_turnover else own >= level for own, each in found)
        if not (within := [at for at, does in enumerate(serves) if does]):
            error = cast(InfeasibleError, answer)
            record.infeasible_levels.append({"level": level, "reason": error.reason, "proved": error.proved})
            continue
        best = found[min(within, key=losses.__getitem__)][1]
        if job.levels or not chosen or chosen[-1][1].key != best.key:
            chosen.append((level, best))
    record.seconds["search"], portfolios = time.perf_counter() - began, [portfolio for _, portfolio in chosen]
    scored = score([*portfolios, *rivals], evaluator, with_histograms=False, stages=1 if is_turnover else STAGES // 2)
    record.portfolios = scored[: len(portfolios)]
    add_comparison(problem, record, rivals, scored[len(portfolios) :])
    for entry, (level, _) in zip(record.portfolios, chosen, strict=True):
        entry.level = level
    record.sections = [core_section(problem.ids, portfolios), *items_sections(problem, portfolios)]
    detail_knee(problem, record, portfolios, (job.against, record.objective))
    describe_trading(record, portfolios[0], evaluator)
    record.counts = dict(evaluator.counts)
    return record


def _by_turnover(job: Job, run_tasks: RunTasks) -> list[Answer]:
    """Without `levels`, the caps run evenly from 0 to the turnover of the best portfolio."""
    task = partial(_best_at, _with_turnover)
    answers = run_tasks(task, list(job.levels or [None]))
    if job.levels or not isinstance(best := answers[0].found, Portfolio):
        return answers
    *levels, most = np.linspace(
        0, cast(Rebalancing, job.problem.rebalancing).turnover(best), job.points or POINTS
    ).tolist()
    return [*run_tasks(task, levels), Answer(most, best)]


def _by_confidence(job: Job, run_tasks: RunTasks) -> list[Answer]:
    """So many `points` are evenly spaced as standard scores, which is about evenly in money."""
    scores = np.linspace(NORMAL.inv_cdf(CONFIDENCES[0]), NORMAL.inv_cdf(CONFIDENCES[-1]), job.points or 0)
    levels = job.levels or [round(NORMAL.cdf(score), 6) for score in scores] or CONFIDENCES
    return run_tasks(partial(_best_at, _with_confidence), sorted(levels, reverse=True))


def _with_turnover(problem: Problem, cap: float) -> Problem:
    return problem.rebalanced_from(replace(cast(Rebalancing, problem.rebalancing), max_turnover=cap))


def _with_confidence(problem: Problem, confidence: float) -> Problem:
    return problem.funded_by(problem.funding.at_confidence(confidence))


def _best_at(limited: Callable[[Problem, float], Problem], problem: Problem, level: float) -> Answer:
    try:
        return Answer(level, choose(Job(limited(problem, level)))[0])
    except InfeasibleError as error:
        return Answer(level, error)
