"""Whole items under a linear goal, by HiGHS. Each runner-up is the optimum once those before it are cut off."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from distsim.problem.linear.integer_program import IntegerProgram
from distsim.problem.portfolio import Portfolio
from distsim.search.exact.linear_goal import linear_gains, linear_program
from distsim.search.exact.verdict import verdict
from distsim.search.strategy import Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import exact_figures
from distsim.weights.cache import WeightCache

NODE_LIMITS = (1_000, 8_000, 64_000)  # tried in turn for the best portfolio; a runner-up gets the first
MOST_REJECTED = 50  # portfolios that pass HiGHS's check but not ours, before the search gives up
NO_PROOF = "HiGHS stopped before it had a proof"


@dataclass(frozen=True)
class State:
    found: list[list[int]] = field(default_factory=list)
    rejected: list[list[int]] = field(default_factory=list)  # within the solver's tolerance, but not within ours
    attempt: int = 0  # a place in NODE_LIMITS
    is_proved: bool = False
    is_finished: bool = False


class Unit(NamedTuple):
    cuts: list[list[int]]
    node_limit: int


@dataclass
class Output:
    items: list[int] | None
    is_proved: bool
    counts: dict[str, int]


class LinearSelection(Strategy[State, Unit, Output]):
    name = "exact"
    state_type = State
    keys = ("width",)
    rounds_for_a_what_if = 1  # the later ones can take minutes

    @cached_property
    def program(self) -> IntegerProgram:
        return linear_program(self.problem)

    def warm(self) -> None:
        import scipy.optimize  # noqa: F401

    def start(self) -> State:
        return State()

    def plan(self, state: State, round_number: int) -> list[Unit]:
        """Plans one program: for the next best portfolio, or for the best again with more nodes."""
        if state.is_finished:
            return []
        cuts = state.rejected if state.attempt else state.rejected + state.found
        return [Unit(cuts, NODE_LIMITS[state.attempt])]

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        size = len(self.problem.ids)
        gains = linear_gains(self.problem, self.problem.goal.measure)
        solved = self.program.without(unit.cuts, size).maximise(gains, unit.node_limit, presolve=False)
        items = None if solved.x is None else solved.chosen(size).tolist()
        return Output(items, solved.is_proved, {"integer_programs": 1, "tree_nodes": solved.nodes})

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        """Keeps HiGHS's portfolio if our own check agrees. An unproved best is tried again while attempts last."""
        items = outputs[0].items
        is_proved = outputs[0].is_proved
        if items is not None and not verdict(self.problem, Portfolio.of(items)):
            return replace(state, rejected=[*state.rejected, items], is_finished=len(state.rejected) >= MOST_REJECTED)
        was_for_best = state.attempt > 0 or not state.found
        if was_for_best:
            tries_again = not is_proved and state.attempt + 1 < len(NODE_LIMITS)
            state = replace(state, is_proved=is_proved, attempt=state.attempt + 1 if tries_again else 0)
        if items is not None and items not in state.found:
            state = replace(state, found=[*state.found, items])
        has_all = items is None or len(state.found) >= self.settings.top
        return replace(state, is_finished=has_all and not state.attempt)

    def has_settled(self, state: State) -> bool:
        return False

    def outcome(self, state: State) -> Outcome:
        return highs_outcome(state.found, state.is_proved)

    def best(self, state: State) -> float | None:
        goal = self.problem.goal
        figures = [exact_figures(self.problem, Portfolio.of(items), goal.measures) for items in state.found]
        return self.figure_of(min(map(goal.loss, figures), default=None))


def highs_outcome(found: list[list[int]], is_proved: bool) -> Outcome:
    portfolios = [Portfolio.of(items) for items in found]
    notes = ["exact: a linear 0/1 program, solved by HiGHS"]
    return Outcome(portfolios, is_proved, notes=notes, warnings=[] if is_proved else [NO_PROOF])
