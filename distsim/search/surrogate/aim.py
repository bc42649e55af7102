"""What a search of a portfolio simulator is after: a problem's goal and limits, as criteria over its trials."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from distsim.core.arrays import Floats
from distsim.hosting.calls import output_named
from distsim.measures import (
    ALL_LIMIT_KEYS,
    MEAN,
    MEASURES,
    PROBABILITY,
    TRACKING_ERROR,
    VARIANCE,
    WITHIN_BUDGET,
    Parameters,
)
from distsim.problem.funding.normal_spending import NormalSpending
from distsim.problem.output_limit import OutputLimit
from distsim.problem.portfolio import Portfolio
from distsim.problem.problem import Problem
from distsim.problem.verify import broken_rules
from distsim.search.surrogate.criteria import Criterion
from distsim.search.surrogate.notebook import Trial
from distsim.simulation.ranking import SURE
from distsim.simulation.spending import draw_spending

# Two outputs that are worked out from the simulator's. No name of its own has a line break.
NET = "\nnet"  # the goal's output, with synergies, trading costs and penalties
EXCESS = "\nexcess"  # the goal's output less the benchmark's
COST_RUNS = 20_000  # for the chance of keeping the budgets, where that has no closed form


class Aim:
    """With a `level`, the goal's mean must be at least that or, if it is minimised, at most."""

    def __init__(self, problem: Problem, level: float | None = None) -> None:
        self.problem = problem
        goal = problem.goal
        self.side = -1 if goal.minimise else 1
        self.objective = self.criterion(goal.measure)
        self.limits = [self._limit(name, bound) for name, bound in goal.limits.items()]
        self.limits += [each for limit in goal.output_limits for each in criteria_of(limit)]
        if level is not None:
            self.limits.append(replace(self.criterion(MEAN), least=self.side * level, name=f"the level {level:.6g}"))
        self.criteria = [self.objective, *self.limits]
        self.leasts: Floats = np.array([limit.least for limit in self.limits], dtype=float)
        self.fewest_runs = max(each.fewest_runs for each in self.criteria)
        self._is_admitted: dict[bytes, bool] = {}

    def criterion(self, name: str) -> Criterion:
        """Gives one of the goal's measures. A tracking error is taken as the variance of the excess."""
        parameters = self.problem.goal.measure_of(name).parameters
        if name == TRACKING_ERROR:
            return Criterion(EXCESS, VARIANCE, parameters, direction=-1)
        return Criterion(NET, name, parameters, self.side, MEASURES[name].sign)

    def figure_of(self, gain: float) -> float:
        """Turns a gain of the objective into the figure that the user knows."""
        if self.objective.output == EXCESS:
            return math.sqrt(max(-gain, 0.0))
        return as_given(self.objective, gain)

    def values(self, trials: Sequence[Trial], output: str) -> Floats:
        """Gives one portfolio's runs of an output."""
        return np.concatenate([self._values(trial, output) for trial in trials])

    def z_score(self, trials: Sequence[Trial]) -> float:
        """Gives the standard errors by which the worst of the limits is met; negative if one is missed."""
        return min((limit.z_score(self.values(trials, limit.output)) for limit in self.limits), default=math.inf)

    def missed(self, trials: Sequence[Trial], least_z: float = SURE) -> list[str]:
        """Names each limit that the runs do not show to be met."""
        faults = []
        for limit in self.limits:
            values = self.values(trials, limit.output)
            if limit.z_score(values) < least_z:
                figure = as_given(limit, float(limit.gain(values)))
                figure = math.sqrt(figure) if limit.output == EXCESS else figure
                verdict = "is missed" if limit.room(values) < 0 else "is met only within simulation error"
                faults.append(f"{limit.name} {verdict}: the figure is {figure:.6g}")
        return faults

    def admits(self, portfolio: Portfolio) -> bool:
        """Whether it keeps every rule, by the check that shares no code with the search."""
        if portfolio.key not in self._is_admitted:
            is_allowed = not broken_rules(self.problem, portfolio) and self._keeps_confidence(portfolio)
            self._is_admitted[portfolio.key] = is_allowed
        return self._is_admitted[portfolio.key]

    def _limit(self, name: str, bound: float) -> Criterion:
        criterion = self.criterion(name)
        least = criterion.direction * (bound**2 if name == TRACKING_ERROR else bound)
        return replace(criterion, least=least, name=f"{ALL_LIMIT_KEYS[name]} = {bound:.6g}")

    def _values(self, trial: Trial, output: str) -> Floats:
        if output not in (NET, EXCESS):
            return self._output(trial, output, "[goal] output_limits")
        own = self._output(trial, self.problem.goal.output, "[goal] output")
        if output == EXCESS:
            return own - output_named(trial.benchmark, self.problem.goal.output, "[goal] output")
        certain = self.problem.certain_value(trial.portfolio)
        if not self.problem.funding.has_random_penalty:
            return own + self.side * certain
        spending = draw_spending(self.problem, [trial.portfolio], f"block {trial.block}", 0, trial.runs)
        return own + self.side * (certain - spending.penalties[0])

    def _output(self, trial: Trial, name: str, place: str) -> Floats:
        """A name that is no output of the simulator's may be a column's."""
        summed = self.problem.constraints.summed
        if name not in trial.outputs and name in summed:
            return np.full(trial.runs, summed[name].total(trial.portfolio))
        return output_named(trial.outputs, name, place)

    def _keeps_confidence(self, portfolio: Portfolio) -> bool:
        confidence = self.problem.limits.get(WITHIN_BUDGET)
        if confidence is None:
            return True
        normal = NormalSpending.of(self.problem, portfolio)
        if normal and normal.chance_of_all is not None:
            return normal.chance_of_all >= confidence
        chance = draw_spending(self.problem, [portfolio], "rank", 0, COST_RUNS).is_within.mean()
        return bool(chance >= confidence + SURE * math.sqrt(confidence * (1 - confidence) / COST_RUNS))


def criteria_of(limit: OutputLimit) -> Iterator[Criterion]:
    """Gives one criterion for a limit's min, and one for its max."""
    for key, bound in (("min", limit.min), ("max", limit.max)):
        if bound is None:
            continue
        sign = 1 if key == "min" else -1
        parameters = Parameters(alpha=limit.worst_share(is_max=sign < 0), target=limit.target or 0.0)
        side, direction = (1, sign) if limit.figure == PROBABILITY else (sign, 1)
        name = f"{key} = {bound:.6g} on the {limit.figure} of {limit.output}"
        yield Criterion(limit.output, limit.figure, parameters, side, direction, sign * bound, name)


def as_given(criterion: Criterion, gain: float) -> float:
    """Turns a gain into the figure of the output as the simulator gives it, not mirrored."""
    figure = criterion.direction * gain
    return (criterion.side * figure if criterion.measure.is_a_value else figure) + 0.0
