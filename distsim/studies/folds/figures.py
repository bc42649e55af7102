"""Held-out figures: what a way of choosing earns on rows that it has not seen (K-fold cross-validation)."""

import math
import time
from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.engine.choice import Choice, choose, choose_nearest
from distsim.errors import InfeasibleError, InputError
from distsim.measures import CVAR, QUANTILE, SHARPE, TRACKING_ERROR
from distsim.measures.forms.samples import Interval
from distsim.models.history import History
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.simulation.evaluator import RunTasks
from distsim.simulation.intervals import summary
from distsim.studies.folds.refits import (
    FOLDS,
    Refit,
    Rows,
    choose_without,
    folds_of,
    index_returns,
    nested_shrinkages,
    refitted,
    returns_of,
)

FRONTIER_SHAKES = 3


def folds_wanted(job: Job) -> list[Rows]:
    """Raises InputError if they were asked for and cannot be had."""
    model, asked = job.problem.model, job.problem.search.folds
    if asked == 0 or (asked is None and (job.is_frontier or not isinstance(model, History))):
        return []
    obstacle = obstacle_to_folds(job.problem)
    if obstacle and asked:
        raise InputError(f"[search] folds = {asked}: {obstacle}")
    return folds_of(model, asked or FOLDS) if isinstance(model, History) and not obstacle else []


def obstacle_to_folds(problem: Problem) -> str | None:
    if not isinstance(model := problem.model, History):
        return "only a history has rows to hold out"
    if problem.schedule or not problem.funding.are_all_firm:
        return "they are not worked out under a schedule, budget_confidence or overrun_penalty"
    if model.is_edited:
        return "this history's estimates are your own, so they cannot be made again without a fold"
    is_long = folds_of(model, problem.search.folds or FOLDS)
    return None if is_long else f"{len(model.recorded.values):,} returns are too few to cut into folds"


def validate(job: Job, record: RunRecord, folds: list[Rows], shrinkage: str, run_tasks: RunTasks) -> None:
    """Set `record.validation`, and on a frontier each portfolio's. `shrinkage` is the user's, so it may be "auto"."""
    problem, began = job.problem, time.perf_counter()
    names = nested_shrinkages(problem, folds, run_tasks) if shrinkage == "auto" else [shrinkage] * len(folds)
    refits = [Refit((fold,), name) for fold, name in zip(folds, names, strict=True)]
    try:
        if job.is_frontier:
            by_fold = run_tasks(partial(_frontier_without, job.levels and _levels(record), _places(record)), refits)
        else:
            by_fold = [[choice] for choice in run_tasks(choose_without, refits)]
    except InfeasibleError as error:
        record.warnings.append(f"there are no held-out figures, as a fold's short search failed: {error.reason}")
        return
    figures = [held_out_figures(problem, folds, [each.portfolio for each in own]) for own in zip(*by_fold, strict=True)]
    record.validation = figures[0]
    for entry, own in zip(record.portfolios if job.is_frontier else (), figures, strict=False):
        entry.validation = own
    for keys, count in Counter(keys for own in by_fold for keys in {each.missed for each in own} if keys).items():
        record.warnings.append(
            f"in {count} of the {len(folds)} folds {keys} could not be met{' at some levels' * job.is_frontier}, "
            "so the held-out figures are of a portfolio that came as near as possible"
        )
    record.seconds["validation"] = time.perf_counter() - began


def held_out_figures(problem: Problem, folds: list[Rows], portfolios: list[Portfolio]) -> dict[str, Any]:
    """Over all the rows, each under the portfolio that was chosen without it.

    Each fold takes part in the other folds' choices, so their errors are correlated. The interval for the mean allows
    for that with the variance of the difference between the portfolios, which is zero if the choice is stable.
    """
    count = folds[-1][1]
    every = np.array([returns_of(problem, each, (0, count)) for each in portfolios])
    returns = np.concatenate([row[slice(*fold)] for row, fold in zip(every, folds, strict=True)])
    intervals = summary(problem.goal, returns.copy(), None, 0.0).intervals
    mean, variance = intervals["mean"], intervals["variance"].estimate
    unstable = float((every - every.mean(axis=1, keepdims=True)).var(axis=0, ddof=1).mean())
    widening = math.sqrt(1 + unstable / variance) if variance else 1.0
    figures = {"mean": _widened(mean, widening), "sd": _sd(problem, returns)}
    figures |= {name: intervals[name] for name in (QUANTILE, CVAR)}
    figures |= {SHARPE: _widened(intervals[SHARPE], widening)} if SHARPE in intervals else {}
    if (index := index_returns(problem)) is not None:
        figures[TRACKING_ERROR] = _sd(problem, returns - index)
    return {"folds": len(folds), "periods": count, **{name: each._asdict() for name, each in figures.items()}}


def _sd(problem: Problem, returns: Floats) -> Interval:
    variance = summary(problem.goal, returns.copy(), None, 0.0).intervals["variance"]
    return Interval(*(math.sqrt(max(each, 0.0)) for each in variance))


def _widened(interval: Interval, factor: float) -> Interval:
    return Interval(*(interval.estimate + factor * (each - interval.estimate) for each in interval))


def _levels(record: RunRecord) -> tuple[float, ...]:
    return tuple(entry.level or 0.0 for entry in record.portfolios)


def _places(record: RunRecord) -> list[float]:
    """How far along the frontier each portfolio is, from 0 to 1."""
    means = np.array([entry.mean for entry in record.portfolios])
    return ((means - means[0]) / (np.ptp(means) or 1.0)).tolist()


def _frontier_without(
    levels: tuple[float, ...] | None, places: list[float], problem: Problem, refit: Refit
) -> list[Choice]:
    """A choice for each of the user's levels. Levels that the run laid itself saw every row, so a fold lays its own."""
    problem = refitted(problem, refit, 3, FRONTIER_SHAKES)
    job = Job(problem, True, levels or None, None if levels else max(min(len(places), 100), 2))
    try:
        front = choose(job)
    except InfeasibleError:
        nearest = choose_nearest(problem.replace(goal=problem.goal.replace(min_mean=levels and levels[0])))
        return [nearest] * len(places)
    if levels:
        beyond = levels[len(front) :]
        highest = beyond and choose_nearest(problem.replace(goal=problem.goal.replace(min_mean=beyond[0]))).portfolio
        return [*map(Choice, front), *(Choice(highest or front[-1], "min_mean") for _ in beyond)]
    means = np.array([problem.mean(each) for each in front])
    return [Choice(front[int(np.abs(means - means[0] - place * np.ptp(means)).argmin())]) for place in places]
