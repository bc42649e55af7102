"""The goal against turnover: one whole search for each cap on it, as tasks."""

import time
from dataclasses import replace
from typing import cast

import numpy as np

from distsim.analysis.core_items import core_section
from distsim.analysis.held_items import items_section
from distsim.errors import InfeasibleError
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.trading import UNTRADED, Rebalancing
from distsim.records import RunRecord
from distsim.run.choice import choose
from distsim.run.conclusion import describe_trading, new_record, score
from distsim.run.executor import InProcess
from distsim.search.strategy import Job
from distsim.simulation.evaluator import Evaluator, RunTasks

POINTS = 11


def turnover_frontier(job: Job, run_tasks: RunTasks) -> RunRecord:
    """Without `levels`, the caps run evenly from 0 to the turnover of the best portfolio."""
    problem, began = job.problem, time.perf_counter()
    trades, evaluator = cast(Rebalancing, problem.rebalancing), Evaluator(problem, InProcess(job, "").run_tasks)
    levels = list(job.levels or [None])
    answers = run_tasks(_best_within, levels)
    if not job.levels and isinstance(answers[0], Portfolio):
        levels = np.linspace(0, trades.turnover(answers[0]), job.points or POINTS).tolist()
        answers = run_tasks(_best_within, levels[:-1]) + answers
    if not (found := [each for each in answers if isinstance(each, Portfolio)]):
        raise answers[-1]
    losses = [problem.goal.loss(figures) for figures in evaluator.fast(found)]
    record, chosen = new_record(problem, "frontier", "best found"), list[tuple[float, Portfolio]]()
    for level, answer in zip(cast(list[float], levels), answers, strict=True):
        # What another cap's search found may be the better.
        within = [at for at, each in enumerate(found) if trades.turnover(each) <= level + UNTRADED]
        if not within:
            record.infeasible_levels.append({"level": level, "reason": answer.reason, "proved": answer.proved})
            continue
        best = found[min(within, key=losses.__getitem__)]
        if job.levels or not chosen or chosen[-1][1].key != best.key:
            chosen.append((level, best))
    record.seconds["search"], portfolios = time.perf_counter() - began, [portfolio for _, portfolio in chosen]
    record.portfolios = score(portfolios, evaluator, with_histograms=False)
    for entry, (level, _) in zip(record.portfolios, chosen, strict=True):
        entry.level = level
    record.sections = [core_section(problem.ids, portfolios), items_section(problem, portfolios)]
    describe_trading(record, portfolios[0], evaluator)
    record.counts = dict(evaluator.counts)
    return record


def _best_within(problem: Problem, cap: float | None) -> Portfolio | InfeasibleError:
    trades = replace(cast(Rebalancing, problem.rebalancing), max_turnover=cap)
    try:
        return choose(Job(problem.rebalanced_from(trades)))[0]
    except InfeasibleError as error:
        return error
