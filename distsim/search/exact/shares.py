"""Partial funding for the highest mean: one linear program, or a mixed-integer one under counts and least shares."""

from dataclasses import dataclass, field

import numpy as np

from distsim.core.arrays import Floats
from distsim.problem.linear.integer_program import IntegerProgram
from distsim.problem.portfolio import Portfolio
from distsim.search.exact.linear import NO_PROOF, NODE_LIMITS
from distsim.search.exact.linear_goal import linear_gains, linear_program
from distsim.search.strategy import Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

ROUNDING = 1e-12  # a share this near to its floor or ceiling is put there


@dataclass(frozen=True)
class State:
    shares: list[float] = field(default_factory=list)  # by item; none before one is found
    attempts: int = 0
    is_proved: bool = False


@dataclass
class Output:
    shares: list[float]
    is_proved: bool
    counts: dict[str, int]


class LinearShares(Strategy[State, int, Output]):
    """A unit is a limit on HiGHS's nodes. There are no runners-up, as any share can be a little less."""

    name = "exact"
    state_type = State
    keys = ()

    def warm(self) -> None:
        import scipy.optimize  # noqa: F401

    def start(self) -> State:
        return State()

    def plan(self, state: State, round_number: int) -> list[int]:
        if state.is_proved or state.attempts >= len(NODE_LIMITS):
            return []
        return [NODE_LIMITS[state.attempts]]

    def run(self, unit: int, cache: WeightCache) -> Output:
        program = linear_program(self.problem)
        gains = linear_gains(self.problem, "mean")
        solved = program.maximise(gains, unit)
        shares = [] if solved.x is None else self._exact_shares(program, gains, solved.x).tolist()
        return Output(shares, solved.is_proved, {"integer_programs": 1, "tree_nodes": solved.nodes})

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        output = outputs[0]
        return State(output.shares or state.shares, state.attempts + 1, output.is_proved)

    def has_settled(self, state: State) -> bool:
        return False

    def outcome(self, state: State) -> Outcome:
        found = [Portfolio.of(np.arange(len(state.shares)), state.shares)] if state.shares else []
        warnings = [] if state.is_proved else [NO_PROOF]
        return Outcome(found, state.is_proved, notes=["exact: a linear program, solved by HiGHS"], warnings=warnings)

    def best(self, state: State) -> float | None:
        found = self.outcome(state).portfolios
        return self.problem.mean(found[0]) if found else None

    def _exact_shares(self, program: IntegerProgram, gains: Floats, point: Floats) -> Floats:
        """Solves again with the point's items fixed, so that floors and ceilings hold exactly."""
        rules = self.problem.constraints
        held = point[: rules.size] > 0.5
        exact = program.holding(rules, held).maximise(gains, node_limit=1).x
        shares = (point if exact is None else exact)[rules.size : 2 * rules.size]
        low, high = held * rules.floors, held * rules.ceilings
        at_least_low = np.where(shares < low + ROUNDING, low, shares)
        return np.where(shares > high - ROUNDING, high, at_least_low)
