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
from distsim.weights.scenarios import Scenarios
from distsim.weights.subset import Subset
from distsim.weights.tangents import concave_form, is_own_model
from distsim.weights.universe import MEAN_ROW, Scaling

MOST_ROUNDS = 25
NODE_LIMIT = 2_000
GAP = 2e-6  # in the range of the outcomes
SAME_GAIN = 1e-9
STRICTLY = 3e-6  # of alpha: the chance below a quantile is less than that, by more than HiGHS's tolerance
CHANCE_SCALE = 1e4  # of a row on chances, so that this tolerance is a small chance
HEADROOM = 1e-11  # where it can be had, so that an outcome reaches its threshold however it is added up

NEWTON_STEPS = 12
STEP_SIZES = tuple(0.5**halvings for halvings in range(8))
SAME_WEIGHT = 1e-6

# Scaled values lie from 0 to 1.
BELOW_ALL = -1.0
ABOVE_ALL = 2.0

OBJECTIVE = -1  # its place among the variables


class Step(NamedTuple):
    """The outcomes under `threshold` may have at most this `chance`. None stands for what is being optimised."""

    threshold: float | None
    chance: float | None


class Optimum(NamedTuple):
    weights: Floats | None  # over all the items
    is_proved: bool


class StepProgram:
    """The integer program. Its variables are the choices, the weights, each step's outcomes, and the objective."""

    def __init__(self, scaling: Scaling, scenarios: Scenarios) -> None:
        problem = scaling.problem
        self.scaling = scaling
        self.scenarios = scenarios
        self.size = len(problem.ids)
        self.limits = scaling.limits(0.0)

        allowed = scenarios.values[~problem.constraints.banned]
        self.values = np.clip(scenarios.values, allowed.min(), allowed.max())
        self.least = float(allowed.min())
        self.unit = float(np.ptp(allowed)) or 1.0
        self.count = allowed.shape[1]
        self.chances = np.full(self.count, 1 / self.count) if scenarios.chances is None else scenarios.chances

        # The objective, which has no bound, and then each limit is either a step or concave.
        self.steps: list[Step] = []
        self.concave: list[tuple[str, float | None]] = []
        for name, bound in [(problem.goal.measure, None), *self.limits.items()]:
            if name in (QUANTILE, PROBABILITY) and not follows_from_moments(problem, name):
                self.steps.append(self._step(name, bound))
            else:
                self.concave.append((name, bound))
        self.has_concave_objective = (problem.goal.measure, None) in self.concave

        self.choice_columns = slice(self.size)
        self.weight_columns = slice(self.size, 2 * self.size)
        self.shortfall_columns = slice(2 * self.size, OBJECTIVE)
        self.program = self._with_steps(program_of(problem.constraints))

    def solve(self, level: float, items: Ints | None = None) -> Optimum:
        """Gives the best weights at a scaled level: of these items, or else of any that the rules allow."""
        everything = Subset(self.scaling, self.scenarios, np.arange(self.size), level)
        program = self.program.with_rows(self._row(self.scaling.rows[MEAN_ROW]), low=level)
        if items is not None:
            program = self._with_choices(program, items)
        program = self._with_tangents(program, everything, np.full(self.size, 1 / self.size))

        best = None
        best_gain = -np.inf
        for _ in range(MOST_ROUNDS):
            answer = program.maximise(np.ones(1), NODE_LIMIT)
            if answer.x is None or best_gain >= answer.bound - GAP:
                return Optimum(best, answer.is_proved)

            point = answer.x[self.weight_columns]
            is_met = answer.x[self.shortfall_columns] < 0.5
            candidates, is_solved = self._convex_part(answer.chosen(self.size), is_met, point, level)
            for weights in candidates:
                gain = self._gain(everything, weights)
                if gain > best_gain + SAME_GAIN:
                    best = weights
                    best_gain = gain
            if best_gain >= answer.bound - GAP or not answer.is_optimal:
                return Optimum(best, answer.is_optimal)

            program = self._with_tangents(program, everything, point)
            if candidates:
                program = self._with_tangents(program, everything, candidates[0])
            if is_solved or not candidates:
                program = self._with_cut(program, answer.x[self.choice_columns] > 0.5, is_met)
        return Optimum(best, False)

    def _step(self, name: str, bound: float | None) -> Step:
        goal = self.scaling.problem.goal
        if name == QUANTILE:
            return Step(bound, goal.alpha * (1 - STRICTLY))
        return Step(goal.target, None if bound is None else 1 - bound + SAME_CHANCE)

    def _with_steps(self, program: IntegerProgram) -> IntegerProgram:
        """Adds each step's variables and rows. With values from 0 to 1, no outcome falls short by more than 1."""
        program = program.with_variables(len(self.steps) * self.count, 0, 1, is_integral=True)
        program = program.with_variables(1, -np.inf, np.inf, is_integral=False)
        width = len(program.least)
        values = self._scaled(self.values)
        for number, (threshold, chance) in enumerate(self.steps):
            first = self.shortfall_columns.start + number * self.count
            own_columns = slice(first, first + self.count)

            # Each outcome reaches the threshold, unless it is let fall short.
            highest_threshold = values.max() if threshold is None else float(self._scaled(threshold))
            reaching = np.zeros((self.count, width))
            reaching[:, self.weight_columns] = values.T
            reaching[:, own_columns] = np.diag(np.maximum(highest_threshold - values.min(axis=0), 0))
            if threshold is None:
                reaching[:, OBJECTIVE] = -1.0
            program = program.with_rows(reaching, low=0 if threshold is None else highest_threshold)

            # Those that fall short have at most the chance, or all the chance that the objective lacks.
            total = np.zeros((1, width))
            total[0, own_columns] = self.chances
            if chance is None:
                total[0, OBJECTIVE] = 1.0
            most_chance = 1 if chance is None else chance
            program = program.with_rows(CHANCE_SCALE * total, high=CHANCE_SCALE * most_chance)
        return program

    def _with_choices(self, program: IntegerProgram, items: Ints) -> IntegerProgram:
        """Fixes the choices to these items."""
        least, most = program.least.copy(), program.most.copy()
        least[self.choice_columns] = most[self.choice_columns] = np.isin(np.arange(self.size), items)
        return replace(program, least=least, most=most)

    def _with_tangents(self, program: IntegerProgram, everything: Subset, weights: Floats) -> IntegerProgram:
        """Adds each concave measure's tangent at these weights."""
        for measure, bound in self.concave:
            slope = concave_form(everything, measure, weights, bound, None).tangent(weights)
            row = self._row(slope / self.unit)
            if bound is None:
                row[0, OBJECTIVE] = -1.0
            program = program.with_rows(row, low=0)
        return program

    def _with_cut(self, program: IntegerProgram, is_held: Bools, is_met: Bools) -> IntegerProgram:
        """Adds a combinatorial Benders cut: other items are held, or one of these outcomes falls short."""
        cut = np.zeros((1, len(program.least)))
        cut[0, self.choice_columns] = 1.0 - 2 * is_held
        cut[0, self.shortfall_columns] = is_met
        return program.with_rows(cut, low=1 - is_held.sum())

    def _convex_part(self, items: Ints, is_met: Bools, point: Floats, level: float) -> tuple[list[Floats], bool]:
        """Gives weights that reach each threshold in these outcomes; and whether the first are surely the best such."""
        values = self._scaled(self.values[items]).T
        met_by_step = is_met.reshape(-1, self.count)
        subset = Subset(self.scaling, self.scenarios, items, level)
        with_headroom = Subset(self.scaling, self.scenarios, items, level)
        for step, meets in zip(self.steps, met_by_step, strict=True):
            if step.threshold is not None:
                low = np.where(meets, self._scaled(step.threshold), BELOW_ALL)
                subset.add_rows(values, low)
                with_headroom.add_rows(values, low + HEADROOM * (np.ptp(values, axis=1) > 0))

        # For a quantile the lowest of the outcomes that are met is the objective; for a probability it breaks ties.
        met_values = np.where(met_by_step[0, :, None], values, ABOVE_ALL)
        lowest_met = Concave("tail", np.zeros(len(items)), met_values, np.ones(self.count))
        start = point[items] / point[items].sum()
        solved, is_solved = self._newton(subset, lowest_met, start)

        candidates = []
        for weights in (solved, start):
            for rules in (with_headroom, subset):
                polished = rules.polished(weights)
                if polished is not None:
                    candidates.append(np.bincount(items, polished, self.size).astype(float))
        return candidates, is_solved

    def _newton(self, subset: Subset, step_objective: Concave, weights: Floats) -> tuple[Floats, bool]:
        """Gives the best weights, and whether they converged. One program does, unless a model is only local."""
        is_local = any(self._has_local_model(name, bound) for name, bound in self.concave)
        limits = {name: bound for name, bound in self.concave if bound is not None}
        for _ in range(NEWTON_STEPS):
            forms = [concave_form(subset, name, weights, bound, None) for name, bound in self.concave]
            objective = forms.pop(0) if self.has_concave_objective else step_objective
            target = maximise(objective, forms, subset.rules)
            if target is None:
                break
            if not is_local or np.abs(target - weights).max() < SAME_WEIGHT:
                return target, True
            if self.has_concave_objective and not limits:
                steps = [weights + size * (target - weights) for size in STEP_SIZES]
                weights = min(steps, key=lambda step: subset.rank(step, limits))
            else:
                weights = target
        return weights, False

    def _has_local_model(self, name: str, bound: float | None) -> bool:
        """Whether a measure's concave form is true only near the weights that it is made at."""
        problem = self.scaling.problem
        if name not in TAIL_MEASURES or follows_from_moments(problem, name):
            return False
        return not is_own_model(problem, name, bound)

    def _gain(self, everything: Subset, weights: Floats) -> float:
        """Gives the objective in the program's units, or minus infinity for weights that miss a limit."""
        missed, _ = everything.rank(weights, self.limits)
        if missed:
            return -np.inf
        measure = self.scaling.problem.goal.measure
        if self.has_concave_objective:
            return float(concave_form(everything, measure, weights, None, None).tangent(weights) @ weights / self.unit)
        figure = everything.figure(measure, weights)
        return figure if measure == PROBABILITY else float(self._scaled(figure))

    def _row(self, of_weights: Floats) -> Floats:
        """Gives a row of the program that has these amounts of the weights, and nothing else."""
        row = np.zeros((1, len(self.program.least)))
        row[0, self.weight_columns] = of_weights * ~self.scaling.problem.constraints.banned
        return row

    def _scaled(self, values: Floats | float) -> Floats:
        return np.subtract(values, self.least) / self.unit
