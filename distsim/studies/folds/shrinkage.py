"""Settles shrinkage = "auto": the estimator of the covariance whose choices have the least held-out risk."""

import math
from collections.abc import Generator, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from distsim.engine.choice import choose_nearest
from distsim.engine.deadline import NEVER, Deadline
from distsim.errors import InfeasibleError
from distsim.measures import SHARPE, TRACKING_ERROR, VARIANCE
from distsim.models.history import SHRINKAGES, History
from distsim.problem.goal import Goal
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.search import Search
from distsim.search.registry import strategy_for
from distsim.search.strategy import Job
from distsim.storage.journal import Journal, Key
from distsim.studies.folds.refits import FOLDS, Refit, Rows, folds_of, index_returns, refitted, returns_of
from distsim.studies.plain import Plain, is_refusal, plain_refusal
from distsim.studies.study import Stage, Task

FALLBACK = "ledoit-wolf"
SETTLED: Key = ("shrinkage",)


class Test(NamedTuple):
    """Some rows, scored under the choice that was made without `left_out`."""

    scored: Rows
    left_out: tuple[Rows, ...]


def wants_shrinkage_settled(problem: Problem) -> bool:
    model = problem.model
    return isinstance(model, History) and model.shrinkage == "auto" and not model.is_edited


def settle_shrinkage(problem: Problem, done: Journal, until: float) -> Generator[Stage, None, tuple[Problem, str]]:
    """Gives the problem under the best estimator, and a note that says why. A resumed run keeps that estimator."""
    if SETTLED not in done:
        with suppress(InfeasibleError):  # a portfolio can be evaluated under impossible rules
            strategy_for(Job(problem.replace(search=Search()))).warm()  # so that it is compiled once
        tests = _each_fold(problem)
        # A search that an earlier release began had its estimator from the whole comparison.
        until = math.inf if done.searches else until
        yield Stage("estimating", tasks=_tasks(problem, tests), until=until, noun="estimators' folds")
        done.add(SETTLED, _verdict(problem, tests, done))
    return _under(problem, done[SETTLED]["name"]), done[SETTLED]["note"]


def with_best_shrinkage(problem: Problem) -> Problem:
    """Settles it within one step of another study."""
    tests = _each_fold(problem)
    done = Journal()
    for task in _tasks(problem, tests):
        done.add(cast(Key, task.key), task.run(problem, NEVER))
    return _under(problem, _verdict(problem, tests, done)["name"])


def nested_shrinkages(
    problem: Problem, folds: list[Rows], done: Journal, until: float
) -> Generator[Stage, None, list[str] | None]:
    """Gives what "auto" picks without each fold, by holding out each other fold in turn; or None if time ran out."""
    pairs = list(combinations(folds, 2)) if len(folds) > 2 else []  # of two folds, the other is all that is left
    tests_by_fold = []
    for fold in folds:
        tests = []
        for pair in pairs:
            if fold in pair:
                [other_fold] = set(pair) - {fold}
                tests.append(Test(other_fold, pair))
        tests_by_fold.append(tests)
    every_test = [test for tests in tests_by_fold for test in tests]
    tasks = _tasks(problem, every_test)
    yield Stage("validating", tasks=tasks, until=until, noun="estimators' folds")
    if any(task.key not in done for task in tasks):
        return None
    if _has_refusal(every_test, done):
        return [FALLBACK] * len(folds)
    return [_least(_held_out_risks(problem, tests, done)) for tests in tests_by_fold]


def _each_fold(problem: Problem) -> list[Test]:
    folds = folds_of(cast(History, problem.model), problem.search.folds or FOLDS)
    return [Test(fold, (fold,)) for fold in folds]


def _under(problem: Problem, shrinkage: str) -> Problem:
    model = cast(History, problem.model)
    return problem.replace(model=model.fitted_on(model.recorded, shrinkage))


def _verdict(problem: Problem, tests: Sequence[Test], done: Journal) -> Plain:
    risks = {}
    if any(_key(refit) not in done for refit in _refits(tests)):
        why = "as the time limit left no time to compare the estimators"
    elif not tests or _has_refusal(tests, done):
        why = "as the rows allow no comparison"
    else:
        risks = _held_out_risks(problem, tests, done)
        compared = ", ".join(f"{name} {risk:.3%}" for name, risk in risks.items())
        why = f"by the held-out risk of each estimator's choice: {compared}"
    return {"name": _least(risks), "note": f"shrinkage = 'auto' picked '{_least(risks)}', {why}"}


def _refits(tests: Sequence[Test]) -> list[Refit]:
    left_outs = dict.fromkeys(test.left_out for test in tests)
    return [Refit(left_out, name) for left_out in left_outs for name in SHRINKAGES]


def _key(refit: Refit) -> Key:
    return "least risk", *refit.key


def _tasks(problem: Problem, tests: Sequence[Test]) -> list[Task]:
    return [Task(_key(refit), partial(_least_risk_without, refit), problem) for refit in _refits(tests)]


def _has_refusal(tests: Sequence[Test], done: Journal) -> bool:
    return any(is_refusal(done[_key(refit)]) for refit in _refits(tests))


def _held_out_risks(problem: Problem, tests: Sequence[Test], done: Journal) -> dict[str, float]:
    """Gives each estimator's standard deviation, or tracking error, over the rows that the tests score."""
    index = index_returns(problem) if problem.goal.measure == TRACKING_ERROR else None
    risks = {}
    for name in SHRINKAGES if tests else ():
        parts = []
        for test in tests:
            portfolio = Portfolio.from_json(done[_key(Refit(test.left_out, name))])
            returns = returns_of(problem, portfolio, test.scored)
            parts.append(returns if index is None else returns - index[slice(*test.scored)])
        risks[name] = float(np.concatenate(parts).std(ddof=1))
    return risks


def _least(risks: dict[str, float]) -> str:
    return min(risks, key=risks.__getitem__, default=FALLBACK)


def _least_risk_without(refit: Refit, problem: Problem, deadline: Deadline) -> Plain:
    """Chooses by one round: under the problem's own goal if the covariance decides that, and else least variance."""
    if problem.goal.measure not in (VARIANCE, TRACKING_ERROR, SHARPE):
        problem = problem.replace(goal=Goal(VARIANCE))
    try:
        return choose_nearest(refitted(problem, refit, rounds=1), deadline=deadline).portfolio.to_json()
    except InfeasibleError as error:
        return plain_refusal(error)
