"""The simulation work that goes out as tasks: a batch of portfolios over a fixed range of runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures import MEASURES, QUANTILE, WITHIN_BUDGET, Output
from distsim.problem.model import Sampler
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

    @property
    def runs(self) -> int:
        return self.stop - self.start

    def in_pieces(self, runs: int) -> list["Task"]:
        return [replace(self, start=at, stop=min(at + runs, self.stop)) for at in range(self.start, self.stop, runs)]


@dataclass(frozen=True)
class Draws:
    """Portfolios × runs. `variances` is None unless the covariance is noisy and they are wanted."""

    values: Floats
    tolerances: Floats  # by portfolio
    variances: Floats | None = None
    spending: SpendingDraws | None = None

    @classmethod
    def joined(cls, parts: Sequence["Draws"]) -> "Draws":
        """Joins consecutive runs of a model without a noisy covariance."""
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


def in_batches(values: Floats) -> Floats:
    """Cuts the runs into `BATCHES` rows, or fewer of two runs each, and drops the few that are left over."""
    count = min(BATCHES, len(values) // 2)
    return values[: len(values) - len(values) % count].reshape(count, -1)


def standard_error(batches: Floats) -> float:
    return float(batches.std(ddof=1) / np.sqrt(len(batches)))


def estimate(sections: Sequence[Estimates], measure: str) -> float:
    if measure == QUANTILE and len(sections) > 1:
        return pooled([section.sketch for section in sections if section.sketch], 0.0)[0]
    return float(np.mean([section.figures[measure] for section in sections]))


def draw(problem: Problem, task: Task) -> Draws:
    funding = problem.funding
    is_report = task.purpose == "report"
    simulated = simulated_measures(problem)
    needs_values = problem.model.valuation != "coverage" and (is_report or simulated != (WITHIN_BUDGET,))
    needs_spending = (
        funding.has_random_penalty or WITHIN_BUDGET in simulated or (is_report and funding.is_uncertain.any())
    )
    draws = _draw_values(problem, task) if needs_values else _certain_values(problem, task)
    if not needs_spending:
        return draws
    spending = draw_spending(problem, task.portfolios, task.purpose, task.start, task.stop)
    return replace(draws, values=draws.values - spending.penalties, spending=spending)


def _certain_values(problem: Problem, task: Task) -> Draws:
    """Gives only what the portfolios are worth in every run, and draws nothing."""
    return Draws(_certain_column(problem, task) + np.zeros(task.runs), _tolerances(problem, task))


def _draw_values(problem: Problem, task: Task) -> Draws:
    model = problem.model
    items, weights = stack([problem.discounted(portfolio) for portfolio in task.portfolios])
    if not len(items):
        return _certain_values(problem, task)

    def drawn(sampler: Sampler, purpose: str) -> Floats:
        return draw_rows(model, sampler, len(weights), problem.search.seed, purpose, task.start, task.stop)

    values = drawn(model.portfolio_sampler(items, weights), task.purpose)
    values += _certain_column(problem, task)
    needs_variances = task.purpose == "report" or problem.goal.variance_share is not None
    sampler = model.variance_sampler(items, weights) if needs_variances else None
    variances = None if sampler is None else drawn(sampler, f"{task.purpose} variance")
    return Draws(values, _tolerances(problem, task), variances)


def _certain_column(problem: Problem, task: Task) -> Floats:
    return np.array([[problem.certain_value(portfolio)] for portfolio in task.portfolios])


def _tolerances(problem: Problem, task: Task) -> Floats:
    return np.array([problem.tolerance(portfolio) for portfolio in task.portfolios])


def draw_and_reduce(problem: Problem, work: tuple[Task, Reducer]) -> list[Any]:
    """Only summaries leave the task, so that a long run needs little memory."""
    task, reducer = work
    return reducer(problem, draw(problem, task))


def for_ranking(problem: Problem, draws: Draws) -> list[Estimates]:
    goal = problem.goal
    outputs = {name: draws.of(name) for name in simulated_measures(problem)}
    sections = []
    for at, tolerance in enumerate(draws.tolerances.tolist()):
        figures = {}
        batches = {}
        for name, rows in outputs.items():
            measure = goal.measure_of(name)
            figures[name] = float(measure.estimate(rows[at], None, tolerance))
            batches[name] = measure.estimate(in_batches(rows[at]), None, tolerance)
        values = draws.values[at]
        sketch = Sketch.of(np.sort(values), goal.alpha) if QUANTILE in outputs else None
        below = 0 if goal.min_quantile is None else int((values < goal.min_quantile - tolerance).sum())
        sections.append(Estimates(len(values), figures, batches, sketch, below))
    return sections


def for_reporting(problem: Problem, draws: Draws) -> list[Summary]:
    spending = draws.spending
    summaries = []
    for at, values in enumerate(draws.values):
        variances = None if draws.variances is None else draws.variances[at]
        own = summary(problem.goal, values, variances, draws.tolerances[at])
        if spending is not None:
            own = with_spending(own, spending.is_within[at], spending.hits[at], spending.sample[at])
        summaries.append(own)
    return summaries
