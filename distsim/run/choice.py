"""A search whose choice alone is wanted, as one step of a larger run: a fold, a window, or a comparison."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from distsim.errors import InfeasibleError
from distsim.problem.feasibility import refuse_conflicts
from distsim.problem.goal import Goal
from distsim.problem.measures import CERTAINTY_EQUIVALENT, LIMIT_KEYS, SHARPE
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.run.executor import InProcess
from distsim.run.runtime import LocalRuntime, Runtime
from distsim.run.selection import select
from distsim.search.reformulation import refuse_impossible_trades
from distsim.search.strategy import Job
from distsim.simulation.evaluator import Evaluator


class Choice(NamedTuple):
    portfolio: Portfolio
    missed: str = ""  # the keys of the goal that could not be met


def choose(job: Job, runtime: Runtime | None = None, most_rounds: float = math.inf) -> list[Portfolio]:
    """The finalists, checked as in any run. Raises InfeasibleError if there are none."""
    refuse_conflicts(job.problem)
    refuse_impossible_trades(job.problem)
    coordinator = (runtime or LocalRuntime()).coordinator(job, "choice")
    if runtime:
        coordinator.warm()
    state = coordinator.start()
    while not state.stopped_by and state.rounds < most_rounds:
        state = coordinator.advance(state)
    evaluator = Evaluator(job.problem, InProcess(job, "choice").run_tasks)
    return [finalist.portfolio for finalist in select(job, coordinator.outcome(state), evaluator).finalists]


def choose_nearest(problem: Problem, runtime: Runtime | None = None) -> Choice:
    """The best portfolio or, if none meets the goal's limits, one that comes as near as possible to a limit."""
    job = Job(problem.replace(search=problem.search.replace(top=1)))
    *goals, last = [(problem.goal, ""), *_fallbacks(problem.goal)]
    for goal, missed in goals:
        try:
            return Choice(choose(replace(job, problem=job.problem.replace(goal=goal)), runtime)[0], missed)
        except InfeasibleError:
            continue
    return Choice(choose(replace(job, problem=job.problem.replace(goal=last[0])), runtime)[0], last[1])


def _fallbacks(goal: Goal) -> Iterator[tuple[Goal, str]]:
    """Each limit in turn becomes the objective while the others hold; then the first does, with no others."""
    objectives = {name: "utility" if name == CERTAINTY_EQUIVALENT else name for name in goal.limits}
    if goal.objective == SHARPE:
        yield goal.replace(objective="mean", min_mean=None), "risk_free"
    for name, objective in objectives.items():
        lifted = {LIMIT_KEYS[name]: None} | ({"min_utility": None} if objective == "utility" else {})
        yield goal.replace(objective=objective, **lifted), LIMIT_KEYS[name]
    if len(objectives) > 1:
        yield goal.without_limits().replace(objective=next(iter(objectives.values()))), "the goal's limits"
