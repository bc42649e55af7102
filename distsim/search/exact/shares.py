"""Partial funding for the highest mean: one linear program, or a mixed-integer one under counts and least shares."""

from dataclasses import dataclass, field

import numpy as np

from distsim.problem.portfolio import Portfolio
from distsim.search.exact.linear import NODE_LIMITS, linear_gains, linear_program
from distsim.search.strategy import Outcome, Strategy
from distsim.simulation.evaluator import Evaluator
from distsim.weights.cache import WeightCache

ROUNDING = 1e-12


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

    name, state_type, keys = "exact", State, ()

    def warm(self) -> None:
        import scipy.optimize  # noqa: F401

    def start(self) -> State:
        return State()

    def plan(self, state: State, round_number: int) -> list[int]:
        return [] if state.is_proved else list(NODE_LIMITS[state.attempts : state.attempts + 1])

    def run(self, unit: int, cache: WeightCache) -> Output:
        rules, program, gains = (
            self.problem.constraints,
            linear_program(self.problem),
            linear_gains(self.problem, "mean"),
        )
        answer, size, shares = program.maximise(gains, unit), rules.size, np.zeros(0)
        if answer.x is not None:
            held = answer.x[:size] > 0.5
            low, high = held * rules.floors, held * rules.ceilings
            exact = program.holding(rules, held).maximise(gains, 1).x
            shares = (answer.x if exact is None else exact)[size : 2 * size]
            shares = np.where(shares > high - ROUNDING, high, np.where(shares < low + ROUNDING, low, shares))
        return Output(shares.tolist(), answer.is_proved, {"integer_programs": 1, "tree_nodes": answer.nodes})

    def merge(self, state: State, outputs: list[Output], evaluator: Evaluator) -> State:
        return State(outputs[0].shares or state.shares, state.attempts + 1, outputs[0].is_proved)

    def has_settled(self, state: State) -> bool:
        return False

    def outcome(self, state: State) -> Outcome:
        found = [Portfolio.of(np.arange(len(state.shares)), state.shares)] if state.shares else []
        warnings = ["HiGHS stopped before it had a proof"] * (not state.is_proved)
        return Outcome(found, state.is_proved, notes=["exact: a linear program, solved by HiGHS"], warnings=warnings)

    def best(self, state: State) -> float | None:
        return next(map(self.problem.mean, self.outcome(state).portfolios), None)
