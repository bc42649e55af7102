"""A search whose choice alone is wanted, as one step of a larger run: a fold, a window, or a comparison."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

from distsim.engine.coordinator import TIME_LIMIT
from distsim.engine.deadline import NEVER, Deadline, OutOfTime
from distsim.engine.executor import InProcess
from distsim.engine.finalists.scenario_gap import deepened
from distsim.engine.finalists.selection import select
from distsim.engine.runtime import LocalRuntime, Runtime
from distsim.errors import InfeasibleError
from distsim.measures import LIMIT_KEYS, MEASURES, SHARPE
from distsim.problem.goal import Goal
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify.feasibility import refuse_conflicts
from distsim.reformulations.feasibility import refuse_impossible_trades
from distsim.search.strategy import Job, Outcome
from distsim.simulation.evaluator import Evaluator

Tried = TypeVar("Tried")
Found = TypeVar("Found")


class Choice(NamedTuple):
    portfolio: Portfolio
    missed: str = ""  # the keys of the goal that could not be met


def choose(job: Job, runtime: Runtime | None = None, deadline: Deadline = NEVER) -> list[Portfolio]:
    """Gives the finalists, checked as in any run. Raises InfeasibleError if there are none, or OutOfTime."""
    refuse_impossible(job.problem)
    return finalists_of(job, searched(job, runtime, deadline=deadline))


def refuse_impossible(problem: Problem) -> None:
    refuse_conflicts(problem)
    refuse_impossible_trades(problem)


def finalists_of(job: Job, outcome: Outcome) -> list[Portfolio]:
    job = deepened(job, outcome)
    evaluator = Evaluator(job.problem, InProcess(job).run_tasks)
    return [finalist.portfolio for finalist in select(job, outcome, evaluator).finalists]


def searched(
    job: Job, runtime: Runtime | None = None, most_rounds: float = math.inf, deadline: Deadline = NEVER
) -> Outcome:
    """Searches to the end, or raises OutOfTime. The job's own time limit, if it has one, is an end."""
    deadline.check()
    coordinator = (runtime or LocalRuntime()).coordinator(job)
    if runtime:
        coordinator.warm()
    state = coordinator.start()
    has_own_limit = job.problem.search.time_limit is not None
    while not state.stopped_by and state.rounds < most_rounds:
        state = coordinator.advance(state, None if has_own_limit else state.seconds + deadline.seconds_left)
    if state.stopped_by == TIME_LIMIT and not has_own_limit:
        raise OutOfTime
    return coordinator.outcome(state)


def choose_nearest(problem: Problem, runtime: Runtime | None = None, deadline: Deadline = NEVER) -> Choice:
    """Gives the best portfolio or, if none meets the goal's limits, one that comes as near as possible to a limit."""
    problem = problem.replace(search=problem.search.replace(top=1))

    def best_for(goal: Goal) -> Portfolio:
        return choose(Job(problem.replace(goal=goal)), runtime, deadline)[0]

    return Choice(*first_feasible([(problem.goal, ""), *_fallbacks(problem.goal)], best_for))


def first_feasible(attempts: Iterable[tuple[Tried, str]], solve: Callable[[Tried], Found]) -> tuple[Found, str]:
    """Gives the first attempt that has an answer, and its name. If none has, the last one's error is raised."""
    *earlier, (last, last_name) = attempts
    for attempt, name in earlier:
        with suppress(InfeasibleError):
            return solve(attempt), name
    return solve(last), last_name


def _fallbacks(goal: Goal) -> Iterator[tuple[Goal, str]]:
    """Each limit in turn becomes the objective while the others hold; then the first does, with no others."""
    objectives = {name: MEASURES[name].objective for name in goal.limits}
    if goal.objective == SHARPE:
        yield goal.replace(objective="mean", min_mean=None), "risk_free"
    for name, objective in objectives.items():
        lifted = dict.fromkeys(goal.keys_limiting(name))
        yield goal.replace(objective=objective, **lifted), LIMIT_KEYS[name]
    if len(objectives) > 1:
        yield goal.without_limits().replace(objective=next(iter(objectives.values()))), "the goal's limits"
