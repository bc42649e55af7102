"""Under `auto`, HiGHS gets a few nodes beside the second round of `vns`, to beat its best or prove that none can."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.search.exact.verdict import verdict
from distsim.search.exact.whole import is_linear
from distsim.search.strategy import Found, Job, Outcome, Strategy
from distsim.search.tables import portfolios_in, solution_table, solutions_in
from distsim.search.vns.whole import State, WholeVns
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import simulated_measures
from distsim.weights.cache import WeightCache

TRY_ROUND = 1  # the first round stays light, and gives HiGHS a portfolio to prune with
WORK = 3_000_000  # nodes × the program's entries, which is about a second
MOST_NODES = 3_000
FEWEST_NODES = 50  # a program that is too large for these is not tried
SMALL_ENTRIES = 2_000  # up to this, HiGHS has time for its own heuristics too
ROW_ENTRIES = 10  # a row costs a node as much as so many entries
SYNERGY_ENTRIES = 7 + 3 * ROW_ENTRIES  # each has three rows
PROVED = "HiGHS proved the first portfolio the best; the runners-up are the best that the search met"


@dataclass(frozen=True)
class TriedState(State):
    is_proved: bool = False


class Try(NamedTuple):
    best: list[int] | None  # the items of the best portfolio so far


@dataclass
class Tried(Found):
    is_proved: bool


class TryingVns(WholeVns):
    state_type = TriedState

    @classmethod
    def for_job(cls, job: Job) -> Strategy:
        return cls(job) if _can_try(job) else WholeVns.for_job(job)

    def start(self) -> TriedState:
        return TriedState()

    def plan(self, state: State, round_number: int) -> list[Any]:
        if _is_proved(state):
            return []
        starts = super().plan(state, round_number)
        if round_number != TRY_ROUND:
            return starts
        found = portfolios_in(state.archive.table)
        return [Try(found[0].items.tolist() if found else None), *starts]

    def run(self, unit: Any, cache: WeightCache) -> Found:
        return self._try(unit) if isinstance(unit, Try) else super().run(unit, cache)

    def merge(self, state: State, outputs: list[Found], evaluator: Evaluator) -> State:
        """What HiGHS found counts as the first start's."""
        tried = outputs[0]
        if not isinstance(tried, Tried):
            return super().merge(state, outputs, evaluator)
        first, *others = outputs[1:]
        if tried.table.num_rows:
            found = sorted(solutions_in(tried.table) + solutions_in(first.table), key=lambda each: each.rank)
            first = replace(first, table=solution_table(found))
        merged = super().merge(state, [first, *others], evaluator)
        assert isinstance(merged, TriedState)
        return replace(merged, is_proved=tried.is_proved)

    def phase(self, state: State) -> int | None:
        return None if _is_proved(state) else super().phase(state)

    def outcome(self, state: State) -> Outcome:
        outcome = super().outcome(state)
        return replace(outcome, proved=True, notes=[*outcome.notes, PROVED]) if _is_proved(state) else outcome

    def _try(self, unit: Try) -> Tried:
        """HiGHS's word counts only if the portfolio that it gives passes our own check."""
        from distsim.search.exact.linear_goal import linear_gains, linear_program

        problem = self.problem
        program = linear_program(problem)
        gains = linear_gains(problem, problem.goal.measure)
        best = None if unit.best is None else verdict(problem, Portfolio.of(unit.best))
        if best is None:
            solved = program.maximise(gains, _nodes(problem), presolve=False)
        else:
            solved = program.improve_on(-best.loss, gains, _nodes(problem), is_lean=_entries(problem) > SMALL_ENTRIES)
        found = None if solved.x is None else verdict(problem, Portfolio.of(solved.chosen(len(problem.ids))))
        is_proved = solved.is_proved and (solved.x is None or found is not None)
        is_better = found is not None and (best is None or found.loss < best.loss)
        table = solution_table([found] if found and is_better else [])
        return Tried(table, is_proved, counts={"integer_programs": 1, "tree_nodes": solved.nodes})


def _is_proved(state: State) -> bool:
    return isinstance(state, TriedState) and state.is_proved


def _can_try(job: Job) -> bool:
    problem = job.problem
    if job.is_frontier or problem.search.method != "auto" or problem.constraints.is_long_schedule:
        return False
    return _nodes(problem) >= FEWEST_NODES and not simulated_measures(problem) and is_linear(problem)


def _nodes(problem: Problem) -> int:
    """Gives fewer nodes to a larger program, so that a try in vain always costs about the same."""
    return min(WORK // _entries(problem), MOST_NODES)


def _entries(problem: Problem) -> int:
    """Counts the program's entries without building it."""
    rows = problem.constraints.rows
    full_rows = len(problem.goal.limits) + np.count_nonzero(~problem.funding.is_firm)
    entries = sum(len(row.items) + ROW_ENTRIES for row in rows)
    return entries + int(full_rows) * len(problem.ids) + SYNERGY_ENTRIES * len(problem.synergy_values)
