"""The simulation work that goes out as tasks: a batch of portfolios over a fixed range of runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.measures import QUANTILE, VARIANCE_QUANTILE
from distsim.problem.portfolio import Portfolio, stack
from distsim.problem.problem import Problem
from distsim.simulation.intervals import Summary, summary
from distsim.simulation.measures import figure, simulated_measures
from distsim.simulation.quantiles import Sketch, pooled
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
    tolerances: Floats  # by portfolio
    variances: Floats | None = None

    def of(self, measure: str) -> Floats:
        return self.variances if measure == VARIANCE_QUANTILE and self.variances is not None else self.values


class Estimates(NamedTuple):
    """What a section of runs says of one portfolio's simulated measures."""

    runs: int
    figures: dict[str, float]
    batches: dict[str, Floats]
    sketch: Sketch | None  # of the quantile
    below_limit: int  # runs that fell short of min_quantile


Reducer = Callable[[Problem, Draws], list[Any]]


def estimate(sections: Sequence[Estimates], measure: str) -> float:
    if measure == QUANTILE and len(sections) > 1:
        return pooled([section.sketch for section in sections if section.sketch], 0.0)[0]
    return float(np.mean([section.figures[measure] for section in sections]))


def draw(problem: Problem, task: Task) -> Draws:
    model, (items, weights) = problem.model, stack(task.portfolios)
    seed, rows = problem.search.seed, len(weights)
    tolerances = np.array([problem.tolerance(portfolio) for portfolio in task.portfolios])
    if not len(items):
        return Draws(np.zeros((rows, task.stop - task.start)), tolerances)
    values = draw_rows(model, model.portfolio_sampler(items, weights), rows, seed, task.purpose, task.start, task.stop)
    if len(problem.synergy_values) or problem.rebalancing:
        values += np.array([[problem.certain_value(portfolio)] for portfolio in task.portfolios])
    is_wanted = task.purpose == "report" or problem.goal.variance_share is not None
    if not is_wanted or (sampler := model.variance_sampler(items, weights)) is None:
        return Draws(values, tolerances)
    variances = draw_rows(model, sampler, rows, seed, f"{task.purpose} variance", task.start, task.stop)
    return Draws(values, tolerances, variances)


def draw_and_reduce(problem: Problem, work: tuple[Task, Reducer]) -> list[Any]:
    """Only summaries leave the task, so that a long run needs little memory."""
    task, reducer = work
    return reducer(problem, draw(problem, task))


def for_ranking(problem: Problem, draws: Draws) -> list[Estimates]:
    goal, measures, runs, sections = problem.goal, simulated_measures(problem), draws.values.shape[1], []
    for at, tolerance in enumerate(draws.tolerances.tolist()):
        figures, batches, values = {}, {}, draws.values[at]
        for measure in measures:
            own = draws.of(measure)[at]
            figures[measure] = float(figure(goal, measure, own, None, tolerance))
            batches[measure] = figure(goal, measure, own[: runs - runs % BATCHES].reshape(BATCHES, -1), None, tolerance)
        sketch = Sketch.of(np.sort(values), goal.alpha) if QUANTILE in measures else None
        below = 0 if goal.min_quantile is None else int((values < goal.min_quantile - tolerance).sum())
        sections.append(Estimates(runs, figures, batches, sketch, below))
    return sections


def for_reporting(problem: Problem, draws: Draws) -> list[Summary]:
    noisy = repeat(None) if draws.variances is None else draws.variances
    return list(map(partial(summary, problem.goal), draws.values, noisy, draws.tolerances))
