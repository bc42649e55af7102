"""K-fold cross-validation of a history's choice: the stages that follow a solve or a frontier."""

import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from distsim.engine.choice import Choice, choose, choose_nearest
from distsim.engine.deadline import Deadline
from distsim.errors import InfeasibleError, InputError
from distsim.models.history import History
from distsim.models.own_means import IN_FOLDS
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.reading.digest import digest
from distsim.records import RunRecord
from distsim.search.strategy import Job
from distsim.storage.journal import Journal
from distsim.studies.folds.figures import held_out_figures
from distsim.studies.folds.refits import FOLDS, Refit, Rows, choose_without, folds_of, refitted
from distsim.studies.folds.shrinkage import nested_shrinkages
from distsim.studies.plain import Plain, is_refusal, plain_refusal
from distsim.studies.study import Stage, Task

FRONTIER_ROUNDS = 3
FRONTIER_SHAKES = 3
MOST_POINTS = 100  # of a fold's frontier


class Front(NamedTuple):
    """Where a frontier's portfolios lie."""

    levels: tuple[float, ...] | None  # the user's; those that the run laid itself saw every row, so a fold lays its own
    places: list[float]  # how far along the frontier each is, from 0 to 1


class HeldOut:
    """Raises InputError if folds were asked for and cannot be had."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.folds = _folds_wanted(job)
        self.shrinkage = getattr(job.problem.model, "shrinkage", "")  # the user's, so it may be "auto"
        self._tasks: list[Task] = []
        self._seconds = 0.0
        self._is_over = False

    def plan(self, job: Job, record: RunRecord, done: Journal, until: float) -> Iterator[Stage]:
        """`job` has the prepared model."""
        self.job = job
        if not self.folds:
            return
        began = time.perf_counter()
        names: list[str] | None = [self.shrinkage] * len(self.folds)
        if self.shrinkage == "auto":
            names = yield from nested_shrinkages(job.problem, self.folds, done, until)
        front = _front_of(job, record) if job.is_frontier else None
        for fold, name in zip(self.folds, names or (), strict=False):
            refit = Refit((fold,), name)
            key = "fold", *refit.key, digest(front)
            self._tasks.append(Task(key, partial(_choices_without, refit, front), job.problem))
        yield Stage("validating", tasks=self._tasks, until=until, may_be_brief=True, noun="folds")
        self._seconds = time.perf_counter() - began
        self._is_over = True

    def add_to(self, record: RunRecord, done: Journal) -> None:
        """Sets `record.validation`, and on a frontier each portfolio's; or says why there is none."""
        problem = self.job.problem
        if not self.folds:
            if isinstance(problem.model, History) and problem.search.folds is None and not self.job.is_frontier:
                record.notes.append(f"there are no held-out figures: {_obstacle(problem)}")
            return
        answers = [done[task.key] for task in self._tasks if task.key and task.key in done]
        if refusal := next(filter(is_refusal, answers), None):
            reason = refusal["reason"]
            record.warnings.append(f"there are no held-out figures, as a fold's short search failed: {reason}")
        elif len(answers) == len(self.folds):
            self._add_figures(record, answers)
        elif self._is_over:
            record.warnings.append(
                f"there are no held-out figures, as the time limit came after {len(answers):,} of "
                f"{len(self.folds):,} folds; give it more time, or say folds = 0"
            )

    def _add_figures(self, record: RunRecord, answers: list[Plain]) -> None:
        by_fold = [map(Portfolio.from_json, answer["portfolios"]) for answer in answers]
        figures = [held_out_figures(self.job.problem, self.folds, list(own)) for own in zip(*by_fold, strict=True)]
        record.validation = figures[0]
        if self.job.is_frontier:
            for entry, own in zip(record.portfolios, figures, strict=False):
                entry.validation = own
        where = " at some levels" if self.job.is_frontier else ""
        for keys, count in Counter(keys for answer in answers for keys in answer["missed"]).items():
            record.warnings.append(
                f"in {count} of the {len(self.folds)} folds {keys} could not be met{where}, "
                "so the held-out figures are of a portfolio that came as near as possible"
            )
        if cast(History, self.job.problem.model).has_own_means:
            record.notes.append(IN_FOLDS)
        record.seconds["validation"] = self._seconds


def _folds_wanted(job: Job) -> list[Rows]:
    model = job.problem.model
    asked = job.problem.search.folds
    if asked == 0 or (asked is None and job.is_frontier):
        return []
    obstacle = _obstacle(job.problem)
    if obstacle and asked:
        raise InputError(f"[search] folds = {asked}: {obstacle}")
    return folds_of(model, asked or FOLDS) if isinstance(model, History) and not obstacle else []


def _obstacle(problem: Problem) -> str | None:
    model = problem.model
    if not isinstance(model, History):
        return "only a history has rows to hold out"
    if problem.schedule or not problem.funding.are_all_firm:
        return "they are not worked out under a schedule, budget_confidence or overrun_penalty"
    if model.is_edited:
        return "this history's estimates are your own, so they cannot be made again without a fold"
    if not folds_of(model, problem.search.folds or FOLDS):
        return f"{len(model.recorded.values):,} returns are too few to cut into folds"
    return None


def _front_of(job: Job, record: RunRecord) -> Front:
    means = np.array([entry.mean for entry in record.portfolios])
    levels = tuple(entry.level or 0.0 for entry in record.portfolios) if job.levels else None
    return Front(levels, ((means - means[0]) / (np.ptp(means) or 1.0)).tolist())


def _choices_without(refit: Refit, front: Front | None, problem: Problem, deadline: Deadline) -> Plain:
    try:
        if front is None:
            choices = [choose_without(problem, refit, deadline)]
        else:
            choices = _frontier(refitted(problem, refit, FRONTIER_ROUNDS, FRONTIER_SHAKES), front, deadline)
    except InfeasibleError as error:
        return plain_refusal(error)
    missed = list(dict.fromkeys(choice.missed for choice in choices if choice.missed))
    return {"portfolios": [choice.portfolio.to_json() for choice in choices], "missed": missed}


def _frontier(problem: Problem, front: Front, deadline: Deadline) -> list[Choice]:
    """Gives a choice for each of the frontier's portfolios."""

    def nearest_to(level: float | None) -> Choice:
        return choose_nearest(problem.replace(goal=problem.goal.replace(min_mean=level)), deadline=deadline)

    levels, places = front
    points = None if levels else max(min(len(places), MOST_POINTS), 2)
    try:
        portfolios = choose(Job(problem, True, levels, points), deadline=deadline)
    except InfeasibleError:
        return [nearest_to(levels[0] if levels else None)] * len(places)
    if levels:
        choices = [Choice(portfolio) for portfolio in portfolios]
        if beyond := levels[len(portfolios) :]:
            choices += [Choice(nearest_to(beyond[0]).portfolio, "min_mean")] * len(beyond)
        return choices
    means = np.array([problem.mean(each) for each in portfolios])
    return [Choice(portfolios[int(np.abs(means - means[0] - place * np.ptp(means)).argmin())]) for place in places]
