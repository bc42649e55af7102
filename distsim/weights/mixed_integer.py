"""The best weights under a quantile or a probability over a few outcomes, which are steps in the weights.

Each outcome gets a 0/1 variable that lets it fall short (Benati and Rizzi, 2007), and HiGHS picks those that do. With
the rest as linear rows, what remains is convex. Other measures enter the integer program by outer approximation.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.measures import PROBABILITY, QUANTILE, TAIL_MEASURES
from distsim.measures.forms.concave import Concave
from distsim.measures.forms.samples import SAME_CHANCE
from distsim.problem.linear.integer_program import IntegerProgram, program_of
from distsim.simulation.figures import follows_from_moments
from distsim.weights.conic import maximise
from distsim.weights.subset import Scenarios, Subset
from distsim.weights.tangents import concave_form
from distsim.weights.universe import MEAN_ROW, Scaling

MOST_ROUNDS = 25
NODE_LIMIT = 2_000
GAP = 2e-6  # in the range of the outcomes
STRICTLY = 3e-6  # of alpha: the chance below a quantile is less than that, by more than HiGHS's tolerance
HEADROOM = 1e-11  # where it can be had, so that an outcome reaches its threshold however it is added up
NEWTON_STEPS = 12


class Step(NamedTuple):
    """The outcomes under `threshold` may have at most this `chance`. None stands for what is being optimised."""

    threshold: float | None
    chance: float | None


class Optimum(NamedTuple):
    weights: Floats | None  # over all the items
    is_proved: bool


class StepProgram:
    """Its variables: the choices, the weights, each step's outcomes that fall short, and the objective."""

    def __init__(self, scaling: Scaling, scenarios: Scenarios) -> None:
        problem, goal = scaling.problem, scaling.problem.goal
        self.scaling, self.scenarios, self.size = scaling, scenarios, len(problem.ids)
        allowed = scenarios.values[~problem.constraints.banned]
        self.values, self.count = np.clip(scenarios.values, allowed.min(), allowed.max()), allowed.shape[1]
        self.least, self.unit = float(allowed.min()), float(np.ptp(allowed)) or 1.0
        self.chances = np.full(self.count, 1 / self.count) if scenarios.chances is None else scenarios.chances
        stepped = [name for name in (QUANTILE, PROBABILITY) if not follows_from_moments(problem, name)]
        self.limits, below_alpha = scaling.limits(0.0), goal.alpha * (1 - STRICTLY)
        objectives = {QUANTILE: Step(None, below_alpha), PROBABILITY: Step(goal.target, None)}
        self.steps = [objectives[goal.measure]] if goal.measure in stepped else []
        self.steps += [
            Step(bound, below_alpha) if name == QUANTILE else Step(goal.target, 1 - bound + SAME_CHANCE)
            for name, bound in self.limits.items()
            if name in stepped
        ]
        self.concave: list[tuple[str, float | None]] = [] if goal.measure in stepped else [(goal.measure, None)]
        self.concave += [(name, bound) for name, bound in self.limits.items() if name not in stepped]
        self.program = self._with_steps(program_of(problem.constraints))

    def solve(self, level: float, items: Ints | None = None) -> Optimum:
        """At a scaled level: of these items, or else of any that the rules allow."""
        everything = Subset(self.scaling, self.scenarios, np.arange(self.size), level)
        program = self.program.with_rows(self._row(self.scaling.rows[MEAN_ROW]), low=level)
        if items is not None:
            least, most = program.least.copy(), program.most.copy()
            least[: self.size] = most[: self.size] = np.isin(np.arange(self.size), items)
            program = replace(program, least=least, most=most)
        program = self._with_tangents(program, everything, np.full(self.size, 1 / self.size))
        best, gain = None, -np.inf
        for _ in range(MOST_ROUNDS):
            answer = program.maximise(np.ones(1), NODE_LIMIT)
            if answer.x is None or gain >= answer.bound - GAP:
                return Optimum(best, answer.is_proved)
            point, is_met = answer.x[self.size : 2 * self.size], answer.x[2 * self.size : -1] < 0.5
            candidates, is_solved = self._convex_part(answer.chosen(self.size), is_met, point, level)
            for weights in candidates:
                if (
                    not everything.rank(weights, self.limits)[0]
                    and (own := self._gain(everything, weights)) > gain + 1e-9
                ):
                    best, gain = weights, own
            if gain >= answer.bound - GAP or not answer.is_optimal:
                return Optimum(best, answer.is_optimal)
            for weights in (point, *candidates[:1]):
                program = self._with_tangents(program, everything, weights)
            if is_solved or not candidates:
                # A combinatorial Benders cut: other items are held, or one of these outcomes falls short.
                held = answer.x[: self.size] > 0.5
                cut = np.concatenate([1.0 - 2 * held, np.zeros(self.size), is_met, [0.0]])
                program = program.with_rows(cut[None], low=1 - held.sum())
        return Optimum(best, False)

    def _with_steps(self, program: IntegerProgram) -> IntegerProgram:
        """Values are scaled to lie from 0 to 1, so that an outcome never falls short by more than 1."""
        program = program.with_variables(len(self.steps) * self.count, 0, 1, is_integral=True)
        program, values = program.with_variables(1, -np.inf, np.inf, is_integral=False), self._scaled(self.values)
        for number, (threshold, chance) in enumerate(self.steps):
            own = slice(2 * self.size + number * self.count, 2 * self.size + (number + 1) * self.count)
            rows, total = np.zeros((self.count, len(program.least))), np.zeros((1, len(program.least)))
            most = values.max(axis=0).max() if threshold is None else float(self._scaled(threshold))
            rows[:, self.size : 2 * self.size], rows[:, -1] = values.T, -1.0 * (threshold is None)
            rows[:, own], total[0, own] = np.diag(np.maximum(most - values.min(axis=0), 0)), self.chances
            total[0, -1] = chance is None
            program = program.with_rows(rows, low=0 if threshold is None else most)
            program = program.with_rows(1e4 * total, high=1e4 * (1 if chance is None else chance))
        return program

    def _with_tangents(self, program: IntegerProgram, everything: Subset, weights: Floats) -> IntegerProgram:
        for measure, bound in self.concave:
            slope = concave_form(everything, measure, weights, bound, None).tangent(weights)
            program = program.with_rows(self._row(slope / self.unit, -1.0 * (bound is None)), low=0)
        return program

    def _convex_part(self, items: Ints, is_met: Bools, point: Floats, level: float) -> tuple[list[Floats], bool]:
        """Weights that reach each threshold in these outcomes; and whether the first are surely the best such."""
        subset, clear = (Subset(self.scaling, self.scenarios, items, level) for _ in range(2))
        values, start = self._scaled(self.values[items]).T, point[items] / point[items].sum()
        by_step = is_met.reshape(-1, self.count)
        # For a quantile the lowest of the outcomes that are met is the objective; for a probability it breaks ties.
        objective = Concave("tail", 0 * start, np.where(by_step[0, :, None], values, 2.0), np.ones(self.count))
        for (threshold, _), meets in zip(self.steps, by_step, strict=True):
            if threshold is not None:
                subset.add_rows(values, low := np.where(meets, self._scaled(threshold), -1.0))
                clear.add_rows(values, low + HEADROOM * (np.ptp(values, axis=1) > 0))
        weights, is_solved = self._newton(subset, objective, start)
        polished = [rules.polished(each) for each in (weights, start) for rules in (clear, subset)]
        return [np.bincount(items, each, self.size).astype(float) for each in polished if each is not None], is_solved

    def _newton(self, subset: Subset, objective: Concave, weights: Floats) -> tuple[Floats, bool]:
        """One cone program settles all but measures whose models are only local. Says if it converged."""
        is_local = any(name in TAIL_MEASURES and not self._is_own_model(name, bound) for name, bound in self.concave)
        limits = {name: bound for name, bound in self.concave if bound is not None}
        has_objective = len(limits) < len(self.concave)
        for _ in range(NEWTON_STEPS):
            forms = [concave_form(subset, name, weights, bound, None) for name, bound in self.concave]
            target = maximise(forms.pop(0) if has_objective else objective, forms, subset.rules)
            if target is None:
                break
            if not is_local or np.abs(target - weights).max() < 1e-6:
                return target, True
            steps = [weights + 0.5**halved * (target - weights) for halved in range(8)]
            weights = min(steps, key=lambda step: subset.rank(step, limits)) if has_objective and not limits else target
        return weights, False

    def _is_own_model(self, name: str, bound: float | None) -> bool:
        problem = self.scaling.problem
        from_moments = follows_from_moments(problem, name)
        return from_moments or problem.goal.measure_of(name).is_own_model(from_moments, bound)

    def _gain(self, everything: Subset, weights: Floats) -> float:
        """The objective in the program's units."""
        measure = self.scaling.problem.goal.measure
        if self.concave and self.concave[0][1] is None:
            return float(concave_form(everything, measure, weights, None, None).tangent(weights) @ weights / self.unit)
        figure = everything.figure(measure, weights)
        return figure if measure == PROBABILITY else float(self._scaled(figure))

    def _row(self, of_weights: Floats, of_objective: float = 0.0) -> Floats:
        row = np.zeros((1, len(self.program.least)))
        row[0, self.size : 2 * self.size] = of_weights * ~self.scaling.problem.constraints.banned
        row[0, -1] = of_objective
        return row

    def _scaled(self, values: Floats | float) -> Floats:
        return np.subtract(values, self.least) / self.unit
