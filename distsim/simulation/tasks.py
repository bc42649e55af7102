"""The simulation work that goes out as tasks: a batch of portfolios over a fixed range of runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.measures import VARIANCE_QUANTILE
from distsim.problem.portfolio import Portfolio, stack
from distsim.problem.problem import Problem
from distsim.simulation.intervals import histogram, value_intervals, variance_intervals
from distsim.simulation.measures import figure, simulated_measures
from distsim.simulation.streams import draw_rows

BATCHES = 20  # a section is cut into this many batches, whose spread gives its sampling error


@dataclass(frozen=True)
class Task:
    """Every portfolio in a task meets the same random numbers."""

    portfolios: list[Portfolio]
    purpose: str
    start: int
    stop: int


@dataclass(frozen=True)
class Draws:
    """Portfolios × runs. `variances` is None unless the covariance is noisy and they are wanted."""

    values: Floats
    variances: Floats | None = None

    def of(self, measure: str) -> Floats:
        return self.variances if measure == VARIANCE_QUANTILE and self.variances is not None else self.values


Reducer = Callable[[Problem, Draws], list[Any]]


def draw(problem: Problem, task: Task) -> Draws:
    model, (items, weights) = problem.model, stack(task.portfolios)
    seed, rows = problem.search.seed, len(weights)
    if not len(items):
        return Draws(np.zeros((rows, task.stop - task.start)))
    values = draw_rows(model, model.portfolio_sampler(items, weights), rows, seed, task.purpose, task.start, task.stop)
    if len(problem.synergy_values):
        values += np.array([[problem.synergy(portfolio)] for portfolio in task.portfolios])
    is_wanted = task.purpose == "report" or problem.goal.variance_share is not None
    if not is_wanted or (sampler := model.variance_sampler(items, weights)) is None:
        return Draws(values)
    return Draws(values, draw_rows(model, sampler, rows, seed, f"{task.purpose} variance", task.start, task.stop))


def draw_and_reduce(problem: Problem, work: tuple[Task, Reducer]) -> list[Any]:
    """Only summaries leave the task, so that a long run needs little memory."""
    task, reducer = work
    return reducer(problem, draw(problem, task))


def for_ranking(problem: Problem, draws: Draws) -> list[dict[str, Floats]]:
    """For each portfolio and simulated measure: the estimate from all runs, then one from each batch."""
    estimates = {}
    for measure in simulated_measures(problem):
        values = draws.of(measure)
        batches = values[:, : values.shape[1] // BATCHES * BATCHES].reshape(len(values), BATCHES, -1)
        estimates[measure] = np.column_stack([figure(problem.goal, measure, part) for part in (values, batches)])
    return [{measure: rows[at] for measure, rows in estimates.items()} for at in range(len(draws.values))]


def for_reporting(problem: Problem, draws: Draws) -> list[tuple[dict[str, Any], dict[str, list[float]]]]:
    """For each portfolio: its intervals and its histogram."""
    summaries = []
    for at, values in enumerate(draws.values):
        values.sort()
        intervals = value_intervals(problem.goal, values)
        if draws.variances is not None:
            intervals |= variance_intervals(problem.goal, np.sort(draws.variances[at]))
        summaries.append((intervals, histogram(values)))
    return summaries
