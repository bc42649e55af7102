"""Cuts simulations into tasks and puts the answers together. The cuts never depend on the workers."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice, pairwise
from typing import Any

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.simulation.figures import exact_figures, simulated_measures
from distsim.simulation.intervals import Summary
from distsim.simulation.tasks import Draws, Reducer, Task, draw, draw_and_reduce, estimate, for_ranking, for_reporting

# Runs function(problem, argument) for each argument, and gives the results in order.
RunTasks = Callable[[Callable[[Problem, Any], Any], Sequence[Any]], list[Any]]

BATCH_PORTFOLIOS = 64
PIECES = 128  # into which a slow simulator's section is cut
SECTION_RUNS = 100_000  # the most that is ever held at once for a portfolio


class Evaluator:
    def __init__(self, problem: Problem, run_tasks: RunTasks) -> None:
        self.problem = problem
        self.run_tasks = run_tasks
        self.counts: Counter[str] = Counter()

    def fast(self, portfolios: Sequence[Portfolio]) -> list[dict[str, float]]:
        """The mean and the goal's measures: exact, or else from `fast_runs` replications.

        Up to BATCH_PORTFOLIOS in one call meet the same random numbers, so pass rivals together.
        """
        measures = ("mean", *self.problem.measures)
        figures = [exact_figures(self.problem, portfolio, measures) for portfolio in portfolios]
        if portfolios and simulated_measures(self.problem):
            sections = self.sections(portfolios, "fast", for_ranking, self.problem.search.fast_runs)
            for known, parts in zip(figures, sections, strict=True):
                known |= {name: estimate(parts, name) for name in parts[0].figures if name not in known}
        return figures

    def report(self, portfolios: Sequence[Portfolio], stages: int = 1) -> list[list[Summary]]:
        """For each portfolio, its sections of a stream that took no part in choosing it."""
        return self.sections(portfolios, "report", for_reporting, stages * self.problem.search.deep_runs)

    def sections(self, portfolios: Sequence[Portfolio], purpose: str, reducer: Reducer, runs: int) -> list[list[Any]]:
        """For each portfolio, the reducer's answer for each section of the runs."""
        ranges = self._ranges(runs)
        tasks = [
            Task(list(portfolios[at : at + BATCH_PORTFOLIOS]), purpose, start, stop)
            for at in range(0, len(portfolios), BATCH_PORTFOLIOS)
            for start, stop in ranges
        ]
        stage = "fast" if purpose == "fast" else "deep"
        self.counts[f"{stage}_replications"] += runs * len(portfolios)
        if self.problem.model.is_slow and len(tasks) < PIECES:
            answers = [reducer(self.problem, draws) for draws in self._block_by_block(tasks, stage)]
        else:
            self.counts[f"{stage}_tasks"] += len(tasks)
            answers = self.run_tasks(draw_and_reduce, [(task, reducer) for task in tasks])
        by_batch = (answers[at : at + len(ranges)] for at in range(0, len(answers), len(ranges)))
        return [list(parts) for batch in by_batch for parts in zip(*batch, strict=True)]

    def _ranges(self, runs: int) -> list[tuple[int, int]]:
        """Sections of nearly equal size, cut between blocks."""
        block, count = self.problem.model.block_runs, -(-runs // SECTION_RUNS)
        return list(pairwise([*(runs * at // count // block * block for at in range(count)), runs]))

    def _block_by_block(self, tasks: list[Task], stage: str) -> list[Draws]:
        """A slow simulator gets small tasks, whose raw values come back to be summarised together."""
        block = self.problem.model.block_runs
        size = block * -(-(tasks[0].stop - tasks[0].start) // (block * PIECES)) if tasks else block
        pieces = [
            [replace(task, start=at, stop=min(at + size, task.stop)) for at in range(task.start, task.stop, size)]
            for task in tasks
        ]
        self.counts[f"{stage}_tasks"] += sum(map(len, pieces))
        drawn = iter(self.run_tasks(draw, [piece for group in pieces for piece in group]))
        return [Draws.joined(list(islice(drawn, len(group)))) for group in pieces]
