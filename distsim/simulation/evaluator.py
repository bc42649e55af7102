"""Cuts simulations into tasks and puts the results together. The cuts never depend on the workers."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice, pairwise
from typing import Any

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.simulation.figures import exact_figures, simulated_measures
from distsim.simulation.intervals import Summary
from distsim.simulation.tasks import Draws, Reducer, Task, draw, draw_and_reduce, estimate, for_ranking, for_reporting

# Runs function(problem, argument) for each argument, and gives the results in order.
RunTasks = Callable[[Callable[[Problem, Any], Any], Sequence[Any]], list[Any]]

BATCH_PORTFOLIOS = 64  # in one task, where they meet the same random numbers
PIECES = 128  # into which a slow simulator's section is cut
SECTION_RUNS = 100_000  # the most that is ever held at once for a portfolio


class Evaluator:
    def __init__(self, problem: Problem, run_tasks: RunTasks) -> None:
        self.problem = problem
        self.run_tasks = run_tasks
        self.counts: Counter[str] = Counter()

    def fast(self, portfolios: Sequence[Portfolio]) -> list[dict[str, float]]:
        """Gives the mean and the goal's measures: exact, or else from `fast_runs` replications.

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
        """Gives each portfolio's sections of a stream that took no part in choosing it."""
        return self.sections(portfolios, "report", for_reporting, stages * self.problem.search.deep_runs)

    def sections(self, portfolios: Sequence[Portfolio], purpose: str, reducer: Reducer, runs: int) -> list[list[Any]]:
        """Gives, for each portfolio, what the reducer makes of each section of the runs."""
        ranges = self._ranges(runs)
        tasks = [
            Task(list(portfolios[at : at + BATCH_PORTFOLIOS]), purpose, start, stop)
            for at in range(0, len(portfolios), BATCH_PORTFOLIOS)
            for start, stop in ranges
        ]
        stage = "fast" if purpose.startswith("fast") else "deep"
        self.counts[f"{stage}_replications"] += runs * len(portfolios)
        if self.problem.model.is_slow and len(tasks) < PIECES:
            reduced = [reducer(self.problem, draws) for draws in self._block_by_block(tasks, stage)]
        else:
            self.counts[f"{stage}_tasks"] += len(tasks)
            reduced = self.run_tasks(draw_and_reduce, [(task, reducer) for task in tasks])
        by_portfolio = []
        for at in range(0, len(reduced), len(ranges)):
            by_section = reduced[at : at + len(ranges)]  # of one batch of portfolios
            by_portfolio += [list(sections) for sections in zip(*by_section, strict=True)]
        return by_portfolio

    def _ranges(self, runs: int) -> list[tuple[int, int]]:
        """Cuts the runs into sections of nearly equal size, between blocks."""
        block = self.problem.model.block_runs
        count = math.ceil(runs / SECTION_RUNS)
        starts = [runs * at // count // block * block for at in range(count)]
        return list(pairwise([*starts, runs]))

    def _block_by_block(self, tasks: list[Task], stage: str) -> list[Draws]:
        """A slow simulator gets small tasks, whose raw values come back to be summarised together."""
        block = self.problem.model.block_runs
        blocks_per_piece = math.ceil(tasks[0].runs / (block * PIECES)) if tasks else 1
        pieces = [task.in_pieces(block * blocks_per_piece) for task in tasks]
        self.counts[f"{stage}_tasks"] += sum(map(len, pieces))
        drawn = iter(self.run_tasks(draw, [piece for own in pieces for piece in own]))
        return [Draws.joined(list(islice(drawn, len(own)))) for own in pieces]
