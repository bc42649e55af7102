"""A linear goal on many cores: branch and bound whose nodes are subproblems for HiGHS.

The items are branched on in order of their reduced costs in the relaxation, smallest first, since those are in doubt.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsim.core.arrays import Floats, Ints, typical_size
from distsim.problem.linear.integer_program import IntegerProgram, row_duals
from distsim.problem.portfolio import Portfolio
from distsim.search.exact.linear import MOST_REJECTED, NODE_LIMITS, highs_outcome
from distsim.search.exact.linear_goal import linear_gains, linear_program
from distsim.search.exact.verdict import verdict
from distsim.search.open_nodes import OpenNodes
from distsim.search.strategy import Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

MOST_ROUNDS = sum(NODE_LIMITS) // NODE_LIMITS[1]  # about as long as one core alone would try for a proof
TOLERANCE = 1e-8  # of a typical gain, which is HiGHS's own gap
UNBOUNDED = 1e300  # as a bound on the gain, it says nothing


class Subproblem(NamedTuple):
    bound: float  # on the gain of its portfolios that are still to be found
    choices: list[int]  # 0 or 1, for the first items of the branching order


class Selection(NamedTuple):
    gain: float
    items: list[int]


@dataclass(frozen=True)
class State:
    open: list[Subproblem]  # by falling bound
    found: list[Selection] = field(default_factory=list)  # the `top` best, best first
    rejected: list[list[int]] = field(default_factory=list)  # within the solver's tolerance, but not within ours
    is_proved: bool = False
    hard_rounds: int = 0  # in which HiGHS met its node limit; counted afresh once the best is proved


class Unit(NamedTuple):
    subproblem: Subproblem
    cuts: list[list[int]]
    least_gain: float
    node_limit: int


@dataclass
class Output:
    subproblem: Subproblem  # with its new bound
    items: list[int] | None
    is_solved: bool
    counts: dict[str, int]


class LinearSubproblems(Strategy[State, Unit, Output]):
    name = "exact"
    state_type = State
    keys = ("width",)

    @cached_property
    def program(self) -> IntegerProgram:
        return linear_program(self.problem)

    @cached_property
    def gains(self) -> Floats:
        return linear_gains(self.problem, self.problem.goal.measure)

    @cached_property
    def order(self) -> Ints:
        rules = self.problem.constraints
        order = np.argsort(np.abs(reduced_gains(self.program, self.gains))[: rules.size], kind="stable")
        return order[~(rules.banned | rules.forced)[order]]

    @cached_property
    def nodes(self) -> OpenNodes[Subproblem]:
        return OpenNodes(lambda subproblem: tuple(subproblem.choices), self.width)

    def warm(self) -> None:
        _ = self.order

    def start(self) -> State:
        return State([Subproblem(UNBOUNDED, [])])

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Plans a program for each of the most promising subproblems, with every known portfolio cut off."""
        if len(state.rejected) >= MOST_REJECTED:
            return []
        cuts = state.rejected + [each.items for each in state.found]
        least_gain = self._least_gain(state.found)
        is_proving = round_number > 0 and not state.is_proved
        node_limit = NODE_LIMITS[1] if is_proving else NODE_LIMITS[0]
        due = self.nodes.due(state.open, round_number)[: self.units_a_round(0)]
        return [Unit(subproblem, cuts, least_gain, node_limit) for subproblem in due]

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        bound, choices = unit.subproblem
        size = len(self.problem.ids)
        fixed = self.order[: len(choices)]
        least = self.program.least.copy()
        most = self.program.most.copy()
        least[fixed] = most[fixed] = choices
        program = replace(self.program, least=least, most=most).without(unit.cuts, size)
        if unit.least_gain > -math.inf and self.gains.any():
            scale = float(np.abs(self.gains).max())
            program = program.with_rows(self.gains[None] / scale, low=unit.least_gain / scale)
        solved = program.maximise(self.gains, unit.node_limit, presolve=False)
        bound = -UNBOUNDED if solved.is_infeasible else min(bound, solved.bound)
        items = None if solved.x is None else solved.chosen(size).tolist()
        counts = {"integer_programs": 1, "tree_nodes": solved.nodes}
        return Output(Subproblem(bound, choices), items, solved.is_proved, counts)

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Keeps the best portfolios, drops the subproblems that cannot beat them, and splits the rest that ran."""
        found, rejected = self._checked(state, outputs)
        least_gain = self._least_gain(found)
        returned = [output.subproblem for output in outputs]
        untaken = self.nodes.without(state.open, map(self.nodes.key, returned))
        waiting = self._promising(untaken, least_gain)
        waiting += self._split(self._promising(returned, least_gain), len(waiting))
        waiting.sort(key=lambda each: -each.bound)
        best_gain = found[0].gain if found else -math.inf
        is_proved = not self._promising(waiting, best_gain)
        hard_rounds = state.hard_rounds
        if is_proved != state.is_proved:
            hard_rounds = 0
        elif not all(output.is_solved for output in outputs):
            hard_rounds += 1
        return State(waiting, found, rejected, is_proved, hard_rounds)

    def phase(self, state: State) -> bool | None:
        return self.nodes.alternate(state.open) or None

    def has_settled(self, state: State) -> bool:
        """After the proof, each runner-up may take a round, as on one core."""
        if state.is_proved:
            return state.hard_rounds >= self.settings.top
        return not self.settings.time_limit and state.hard_rounds >= MOST_ROUNDS

    def outcome(self, state: State) -> Outcome:
        return highs_outcome([each.items for each in state.found], state.is_proved)

    def best(self, state: State) -> float | None:
        return self.figure_of(-state.found[0].gain if state.found else None)

    def _checked(self, state: State, outputs: list[Output]) -> tuple[list[Selection], list[list[int]]]:
        """Gives the best selections and the rejected ones, after our own check of the outputs' portfolios."""
        found = list(state.found)
        rejected = list(state.rejected)
        for output in outputs:
            if output.items is None:
                continue
            if solution := verdict(self.problem, Portfolio.of(output.items)):
                found.append(Selection(-solution.loss, output.items))
            else:
                rejected.append(output.items)
        found.sort(key=lambda each: -each.gain)
        return found[: self.settings.top], rejected

    def _least_gain(self, found: list[Selection]) -> float:
        return found[-1].gain if len(found) == self.settings.top else -math.inf

    def _promising(self, subproblems: list[Subproblem], gain: float) -> list[Subproblem]:
        least = max(gain + TOLERANCE * typical_size(self.gains), -UNBOUNDED)
        return [each for each in subproblems if each.bound > least]

    def _split(self, subproblems: list[Subproblem], others: int) -> list[Subproblem]:
        """Splits each in two, and again until they and the `others` fill a round."""
        while True:
            parts = [part for subproblem in subproblems for part in self._halves(subproblem)]
            if len(parts) == len(subproblems) or len(parts) + others >= self.units_a_round(0):
                return parts
            subproblems = parts

    def _halves(self, subproblem: Subproblem) -> list[Subproblem]:
        bound, choices = subproblem
        if len(choices) == len(self.order):
            return [subproblem]
        return [Subproblem(bound, [*choices, 1]), Subproblem(bound, [*choices, 0])]


def reduced_gains(program: IntegerProgram, gains: Floats) -> Floats:
    """Gives gains − Aᵀ duals in the continuous relaxation, or the gains themselves if that has no optimum."""
    above = np.isfinite(program.high)
    below = np.isfinite(program.low)
    rows = sparse.vstack([program.matrix[above], -program.matrix[below]], format="csr")
    bounds = np.append(program.high[above], -program.low[below])
    duals = row_duals(-gains, rows, bounds, program.least, program.most) if len(bounds) else None
    return gains if duals is None else gains - rows.T @ duals
