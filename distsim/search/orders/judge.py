"""The goal and its limits, for many portfolios of the same few items at once."""

from typing import cast

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.measures import MEAN, MEASURES, Output, sign
from distsim.problem.problem import Problem
from distsim.problem.trading import Rebalancing
from distsim.problem.values.terms import Outcomes
from distsim.search.orders.lattice import Lattice
from distsim.search.orders.tuning import MARGIN, SCENARIOS
from distsim.simulation.figures import has_normal_figure, listed_outcomes
from distsim.simulation.scenarios import tightened_limits
from distsim.simulation.streams import generator


class Judge:
    def __init__(self, problem: Problem, lattice: Lattice, typical: Floats, level: float | None) -> None:
        """`typical` is the weights of a portfolio like those sought. A frontier's `level` is the least mean."""
        items = lattice.items
        shorts = problem.constraints.shorts
        self.problem = problem
        self.lattice = lattice
        self.horizon = cast(Rebalancing, problem.rebalancing).horizon
        self.borrow_costs = shorts.borrow_costs[items] if shorts else np.zeros(len(items))
        self.covariance = problem.model.covariance.block(items, items)
        self.from_scenarios = [name for name in problem.goal.measures if _needs_scenarios(problem, name)]
        self.scenarios = _scenarios(problem, items) if self.from_scenarios else None
        self.limits = dict(problem.goal.limits)
        if self.scenarios is not None:
            self.limits = tightened_limits(problem, self.scenarios.values @ typical, MARGIN)
        if level is not None:
            self.limits[MEAN] = level

    @property
    def cells(self) -> int:
        """Says how many values one portfolio takes to judge."""
        return 1 if self.scenarios is None else len(self.scenarios.values)

    def judged(self, steps: Ints) -> tuple[Floats, Floats]:
        """Gives by how much each portfolio misses the limits, and its loss."""
        figures = self._figures(steps)
        missed = np.zeros(len(steps))
        for name, bound in self.limits.items():
            missed += np.maximum(sign(name) * (bound - figures[name]), 0.0) / (abs(bound) or 1.0)
        measure = self.problem.goal.measure
        return missed, -sign(measure) * figures[measure]

    def _figures(self, steps: Ints) -> dict[str, Floats]:
        problem = self.problem
        weights = self.lattice.weights(steps)
        paid = self.lattice.paid(steps, weights).sum(axis=1) / self.horizon
        certain = -paid - np.maximum(-weights, 0.0) @ self.borrow_costs
        means = weights @ problem.model.mean[self.lattice.items] + certain
        variances = ((weights @ self.covariance) * weights).sum(axis=1)
        if self.scenarios is not None:
            values = weights @ self.scenarios.values.T + certain[:, None]

        figures = {MEAN: means}
        for name in problem.goal.measures:
            measure = problem.measure_of(name)
            if self.scenarios is not None and name in self.from_scenarios:
                figures[name] = measure.estimate(values, self.scenarios.chances)
            elif measure.output is Output.EXCESS:
                figures[name] = self._tracking_errors(weights, variances)
            elif name != MEAN:
                figures[name] = np.array(list(map(measure.of_normal, means.tolist(), variances.tolist())))
        return figures

    def _tracking_errors(self, weights: Floats, variances: Floats) -> Floats:
        model = self.problem.model
        assert model.benchmark is not None
        shared = weights @ model.benchmark.covariances(model.covariance, self.lattice.items)
        return np.sqrt(np.maximum(variances - 2 * shared + model.benchmark.variance(model.covariance), 0.0))


def _needs_scenarios(problem: Problem, name: str) -> bool:
    """A noisy variance is judged by the plain one."""
    return not has_normal_figure(problem, name) and MEASURES[name].output is not Output.VARIANCE


def _scenarios(problem: Problem, items: Ints) -> Outcomes:
    if (known := listed_outcomes(problem)) is not None:
        return Outcomes(known.values[:, items], known.chances)
    if problem.model.pilot is not None:
        return Outcomes(problem.model.pilot[:, items])
    draw = problem.model.sampler(items)
    count = max(problem.search.scenarios or 0, SCENARIOS)
    return Outcomes(draw(generator(problem.search.seed, "orders"), count))
