"""The simulation work that goes out as tasks: a batch of portfolios over a fixed range of runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures import MEASURES, QUANTILE, WITHIN_BUDGET, Output
from distsim.problem.portfolio import Portfolio, stack
from distsim.problem.problem import Problem
from distsim.simulation.figures import simulated_measures
from distsim.simulation.intervals import Summary, summary, with_spending
from distsim.simulation.quantiles import Sketch, pooled
from distsim.simulation.spending import SpendingDraws, draw_spending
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
    spending: SpendingDraws | None = None

    @classmethod
    def joined(cls, parts: Sequence["Draws"]) -> "Draws":
        """Of consecutive runs of a model without a noisy covariance."""
        spending = parts[0].spending and SpendingDraws.joined([each.spending for each in parts if each.spending])
        return cls(np.hstack([each.values for each in parts]), parts[0].tolerances, None, spending)

    def of(self, measure: str) -> Floats:
        """Gives the output that a measure sums up."""
        output = MEASURES[measure].output
        if output is Output.BUDGETS and self.spending:
            return self.spending.is_within.astype(float)
        return self.variances if output is Output.VARIANCE and self.variances is not None else self.values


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
    funding, is_report, simulated = problem.funding, task.purpose == "report", simulated_measures(problem)
    draws = _draw_values(
        problem, task, problem.model.valuation != "coverage" and (is_report or simulated != (WITHIN_BUDGET,))
    )
    if not (funding.has_random_penalty or WITHIN_BUDGET in simulated or (is_report and funding.is_uncertain.any())):
        return draws
    spending = draw_spending(problem, task.portfolios, task.purpose, task.start, task.stop)
    return replace(draws, values=draws.values - spending.penalties, spending=spending)


def _draw_values(problem: Problem, task: Task, are_wanted: bool) -> Draws:
    model, (items, weights) = problem.model, stack(list(map(problem.discounted, task.portfolios)))
    seed, rows = problem.search.seed, len(weights)
    tolerances = np.array([problem.tolerance(portfolio) for portfolio in task.portfolios])
    certain = np.array([[problem.certain_value(portfolio)] for portfolio in task.portfolios])
    if not (len(items) and are_wanted):
        return Draws(certain + np.zeros(task.stop - task.start), tolerances)
    values = draw_rows(model, model.portfolio_sampler(items, weights), rows, seed, task.purpose, task.start, task.stop)
    values += certain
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
    by_measure = {measure: draws.of(measure) for measure in measures}
    for at, tolerance in enumerate(draws.tolerances.tolist()):
        figures, batches, values = {}, {}, draws.values[at]
        for measure, rows in by_measure.items():
            own = rows[at]
            figures[measure] = float(goal.measure_of(measure).estimate(own, None, tolerance))
            batches[measure] = goal.measure_of(measure).estimate(
                own[: runs - runs % BATCHES].reshape(BATCHES, -1), None, tolerance
            )
        sketch = Sketch.of(np.sort(values), goal.alpha) if QUANTILE in measures else None
        below = 0 if goal.min_quantile is None else int((values < goal.min_quantile - tolerance).sum())
        sections.append(Estimates(runs, figures, batches, sketch, below))
    return sections


def for_reporting(problem: Problem, draws: Draws) -> list[Summary]:
    noisy = repeat(None) if draws.variances is None else draws.variances
    summaries = list(map(partial(summary, problem.goal), draws.values, noisy, draws.tolerances))
    if (spending := draws.spending) is None:
        return summaries
    return list(map(with_spending, summaries, spending.is_within, spending.hits, spending.sample))
