"""Whole items under a linear goal, by HiGHS. Each runner-up is the optimum once those before it are cut off."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsim.core.arrays import Floats, Ints, typical_size
from distsim.measures import sign
from distsim.problem.linear.integer_program import OBJECTIVE_SIZE, IntegerProgram, program_of
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.search.exact.verdict import verdict
from distsim.search.strategy import Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.simulation.figures import exact_figures
from distsim.weights.cache import WeightCache

NODE_LIMITS = (1_000, 8_000, 64_000)  # tried in turn for the best portfolio; a runner-up gets the first
MOST_REJECTED = 50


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
    name, state_type, keys = "exact", State, ("width",)
    rounds_for_a_what_if = 1  # the later ones can take minutes

    @cached_property
    def program(self) -> IntegerProgram:
        return linear_program(self.problem)

    def warm(self) -> None:
        import scipy.optimize  # noqa: F401

    def start(self) -> State:
        return State()

    def plan(self, state: State, round_number: int) -> list[Unit]:
        cuts = state.rejected + ([] if state.attempt else state.found)
        return [] if state.is_finished else [Unit(cuts, NODE_LIMITS[state.attempt])]

    def run(self, unit: Unit, cache: WeightCache) -> Output:
        size, gains = len(self.problem.ids), linear_gains(self.problem, self.problem.goal.measure)
        answer = self.program.without(unit.cuts, size).maximise(gains, unit.node_limit, presolve=False)
        items = None if answer.x is None else answer.chosen(size).tolist()
        return Output(items, answer.is_proved, {"integer_programs": 1, "tree_nodes": answer.nodes})

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        items, is_proved = outputs[0].items, outputs[0].is_proved
        if items is not None and not verdict(self.problem, Portfolio.of(items)):
            return replace(state, rejected=[*state.rejected, items], is_finished=len(state.rejected) >= MOST_REJECTED)
        if state.attempt or not state.found:
            is_last = is_proved or state.attempt + 1 == len(NODE_LIMITS)
            state = replace(state, is_proved=is_proved, attempt=0 if is_last else state.attempt + 1)
        found = state.found if items is None or items in state.found else [*state.found, items]
        has_all = items is None or len(found) >= self.settings.top
        return replace(state, found=found, is_finished=has_all and not state.attempt)

    def has_settled(self, state: State) -> bool:
        return False

    def outcome(self, state: State) -> Outcome:
        return highs_outcome(state.found, state.is_proved)

    def best(self, state: State) -> float | None:
        goal = self.problem.goal
        figures = [exact_figures(self.problem, Portfolio.of(items), goal.measures) for items in state.found]
        return self.figure_of(min(map(goal.loss, figures), default=None))


def highs_outcome(found: list[list[int]], is_proved: bool) -> Outcome:
    notes, warnings = ["exact: a linear 0/1 program, solved by HiGHS"], ["HiGHS stopped before it had a proof"]
    return Outcome(
        [Portfolio.of(items) for items in found], is_proved, notes=notes, warnings=warnings * (not is_proved)
    )


def linear_gains(problem: Problem, measure: str) -> Floats:
    """What each item, then each of `further_gains`, adds to a linear measure, signed so that more is better."""
    form, model = problem.goal.normal_form(measure), problem.model
    gains = (form.of_mean * model.mean - form.of_variance * model.covariance.diagonal()) * ~problem.constraints.banned
    return np.append(gains, form.of_mean * further_gains(problem))


def further_gains(problem: Problem) -> Floats:
    """What each synergy, then each priced overrun, adds to the value."""
    priced = problem.funding.passable
    return np.append(problem.synergy_values, -problem.funding.prices[priced] * _overrun_units(problem, priced))


def linear_program(problem: Problem) -> IntegerProgram:
    """The rules, and the goal's limits, all of which must be linear."""
    program = rules_with_further(problem)
    for measure, limit in problem.goal.limits.items():
        gains = linear_gains(problem, measure)
        gains = np.pad(gains, (len(program.least) - len(gains), 0))
        scale = max(typical_size(gains), 1e-6 * float(np.abs(gains).max())) / OBJECTIVE_SIZE or 1.0
        program = program.with_rows(gains[None] / scale, low=sign(measure) * limit / scale)
    return program


def rules_with_further(problem: Problem) -> IntegerProgram:
    """The rules, with a variable for each of `further_gains`. An overrun is at least the spending less the budget."""
    program, priced, size = _rules_with_pairs(problem), problem.funding.passable, len(problem.ids)
    if not len(priced):
        return program
    units, first = _overrun_units(problem, priced), 0 if problem.constraints.whole else size
    rows = np.hstack([np.zeros((len(priced), len(program.least))), -np.eye(len(priced))])
    rows[:, first : first + size] = problem.funding.spending(np.arange(size)).expected[priced] / units[:, None]
    program = program.with_variables(len(priced), 0, np.inf, is_integral=False)
    return program.with_rows(rows, high=problem.funding.limits[priced] / units)


def _overrun_units(problem: Problem, budgets: Ints) -> Floats:
    costs = problem.funding.costs.stated
    return np.array([typical_size(costs[resource]) or 1.0 for resource in problem.funding.resources[budgets]])


def _rules_with_pairs(problem: Problem) -> IntegerProgram:
    """The rules, with McCormick's variable for each synergy, which is 1 just when both of its items are held."""
    program, count = program_of(problem.constraints), len(problem.synergy_values)
    if not count:
        return program
    every = sparse.eye_array(len(program.least) + count, format="csr")
    first, second, both = every[problem.synergy_pairs[:, 0]], every[problem.synergy_pairs[:, 1]], every[-count:]
    program = program.with_variables(count, 0, 1, is_integral=False)
    return program.with_rows(sparse.vstack([both - first, both - second]), high=0).with_rows(
        first + second - both, high=1
    )
