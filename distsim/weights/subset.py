"""One subset of items: its linear rules, its compiled weights, and its figures for any weights."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from distsim.core.arrays import Floats, Ints
from distsim.measures import CERTAINTY_EQUIVALENT, MEASURES, Output, Scale, sign
from distsim.models.views import excess_covariance
from distsim.problem.problem import SOLVED_WEIGHT
from distsim.problem.values.terms import IndependentTerms
from distsim.simulation.figures import has_normal_figure
from distsim.weights.active_set import new_workspace
from distsim.weights.objective import Objective, least_variance_at
from distsim.weights.scenarios import Scenarios
from distsim.weights.trade_off import best_weights
from distsim.weights.universe import LEAST_CAP, MEAN_ROW, Scaling, Universe

MOST_COPIED = 10_000  # scenarios
ON_BOUND = 1e-7  # polishing puts a weight this near a bound on it
LIMIT_ROUNDING = 5e-10  # half of what the final check allows


class WeightRules(NamedTuple):
    """floors ≤ weights ≤ ceilings, and normals @ weights ≤ bounds."""

    floors: Floats
    ceilings: Floats
    normals: Floats
    bounds: Floats


class Subset:
    def __init__(self, scaling: Scaling, scenarios: Scenarios, items: Ints, level: float) -> None:
        self.scaling = scaling
        self.scenarios = scenarios
        self.items = items
        self.problem = scaling.problem
        self.level = level  # scaled
        self.universe = scaling.universe(items)
        self.mean = self.problem.model.mean[items]
        self.covariance = self.universe.covariance * scaling.variance_unit
        self.unequal_chances = scenarios.chances
        self.is_optimal = False  # set by a method that has solved a convex problem to its end

    @cached_property
    def chances(self) -> Floats:
        count = self.scenario_count
        return np.full(count, 1 / count) if self.unequal_chances is None else self.unequal_chances

    @cached_property
    def scenario_count(self) -> int:
        return self.scenarios.values.shape[1]

    @cached_property
    def terms(self) -> IndependentTerms | None:
        return self.problem.model.known_terms and self.problem.model.known_terms.among(self.items)

    @cached_property
    def values(self) -> Floats:
        return self.scenarios.values[self.scenarios.rows[self.items]]

    @property
    def scenario_sums(self) -> Floats:
        return self.scenarios.sums[self.scenarios.rows[self.items]]

    def values_in(self, scenarios: Ints | slice) -> Floats:
        return np.array([self.scenarios.values[row][scenarios] for row in self.scenarios.rows[self.items]])

    def outcomes(self, weights: Floats) -> Floats:
        """Gives the portfolio's value in each scenario. Of a large sample, the items' `values` are not copied."""
        if self.scenario_count <= MOST_COPIED or "values" in vars(self):
            return weights @ self.values
        total = np.zeros(self.scenario_count)
        for row, weight in zip(self.scenarios.rows[self.items], weights, strict=True):
            blas.daxpy(self.scenarios.values[row], total, a=weight)
        return total

    def on(self, values: Floats, chances: Floats | None = None) -> "Subset":
        """Gives the same subset on other scenarios."""
        other = copy.copy(self)
        vars(other).pop("chances", None)
        vars(other).update(values=values, scenario_count=values.shape[1], unequal_chances=chances)
        return other

    @cached_property
    def tracking_covariance(self) -> Floats:
        return excess_covariance(self.problem.model).block(self.items, self.items)

    @cached_property
    def rules(self) -> WeightRules:
        universe = self.universe
        low = np.append(self.level, universe.row_low[MEAN_ROW + 1 :])
        # The first row is the sum's with room to spare, so that there always is one.
        normals = np.concatenate([universe.rows, -universe.rows[MEAN_ROW:]])
        bounds = np.concatenate([[2.0], universe.row_high[MEAN_ROW:], -low])
        is_limited = bounds < np.inf
        return WeightRules(universe.floors, universe.ceilings, normals[is_limited], bounds[is_limited])

    def add_rows(self, rows: Floats, low: Floats) -> None:
        """Add further rules, rows @ weights ≥ low. Call this before `rules` is read."""
        old = self.universe
        self.universe = old._replace(
            rows=np.ascontiguousarray(np.vstack([old.rows, rows])),
            row_low=np.append(old.row_low, low),
            row_high=np.append(old.row_high, np.full(len(low), np.inf)),
        )

    def compiled_weights(self, objective: Objective, universe: Universe | None = None) -> Floats | None:
        """Gives the active-set solver's weights, or None if none meet the linear rules."""
        count = len(self.items)
        universe = universe or self.universe
        space = new_workspace(count, len(universe.rows))
        is_solved = best_weights(universe, objective, np.arange(count), 0.0, np.inf, space) < np.inf
        return space.weights[:count] if is_solved else None

    def polished(self, weights: Floats) -> Floats | None:
        """Gives the nearest weights that meet the linear rules exactly, with those all but on a bound put on it."""
        floors, ceilings = self.universe.floors, self.universe.ceilings
        offsets = np.eye(len(weights)) - weights[:, None]  # offsets @ x = x - weights, where x sums to 1
        distance = self.universe._replace(covariance=offsets.T @ offsets + 1.0, tracking=np.zeros(0))
        at_floor = weights < floors + ON_BOUND
        at_ceiling = ~at_floor & (weights > ceilings - ON_BOUND)
        pinned = distance._replace(
            floors=np.where(at_ceiling, ceilings, floors), ceilings=np.where(at_floor, floors, ceilings)
        )
        exact = self.compiled_weights(least_variance_at(self.level), pinned)
        return self.compiled_weights(least_variance_at(self.level), distance) if exact is None else exact

    def tolerance(self, weights: Floats) -> float:
        """Gives half of what the final check allows, as that adds the values up in another order."""
        return self.problem.precision / 2 * float(self._sizes @ (weights + SOLVED_WEIGHT * (weights > 0)))

    def risk_slopes(self, weights: Floats) -> Floats:
        return self.scenarios.risk_slopes(self.items, weights)

    def moments(self, weights: Floats) -> tuple[float, float]:
        """Gives the portfolio's mean and variance."""
        return float(self.mean @ weights), max(float(weights @ self.covariance @ weights), 0.0)

    def takes_from_moments(self, name: str) -> bool:
        """Whether a measure is worked out from the means and the covariance, even if those are a pilot run's."""
        return MEASURES[name].is_of_moments or has_normal_figure(self.problem, name)

    def figure(self, name: str, weights: Floats) -> float:
        measure = self.problem.measure_of(name)
        tolerance = self.tolerance(weights) if measure.scale is Scale.CHANCE else 0.0
        if measure.output is Output.EXCESS:
            return max(float(weights @ self.tracking_covariance @ weights), 0.0) ** 0.5
        if self.takes_from_moments(name):
            return measure.of_normal(*self.moments(weights), tolerance)
        if measure.output is Output.VARIANCE:
            return float(measure.estimate((weights @ self.risk_slopes(weights)) ** 2))
        if name == CERTAINTY_EQUIVALENT and self.terms:
            return self.terms.certainty_equivalent(weights, self.problem.goal.risk_aversion or 1.0)
        return float(measure.estimate(self.outcomes(weights), self.unequal_chances, tolerance))

    def rank(self, weights: Floats, limits: dict[str, float]) -> tuple[float, float]:
        """Gives by how much the limits are missed, and then the loss. Lower is better."""
        missed = max((self._missed(name, bound, weights) for name, bound in limits.items()), default=0.0)
        objective = self.problem.goal.measure
        return missed, -sign(objective) * self.figure(objective, weights)

    def _missed(self, name: str, bound: float, weights: Floats) -> float:
        """Gives by how much one limit is missed, relative to its size. What is only rounding counts as 0."""
        scale = MEASURES[name].scale
        if scale is Scale.VALUE:
            size = abs(bound) + self.scaling.sd_unit
            rounding = LIMIT_ROUNDING * abs(bound) + self.tolerance(weights)
        else:
            size = 1.0 if scale is Scale.CHANCE else bound + LEAST_CAP * self.scaling.variance_unit
            rounding = LIMIT_ROUNDING * size
        miss = sign(name) * (bound - self.figure(name, weights))
        return miss / size if miss > rounding else 0.0

    @cached_property
    def _sizes(self) -> Floats:
        return self.problem.sizes(self.items)


# Takes a subset, weights that keep its linear rules, and the limits by measure.
WeightMethod = Callable[[Subset, Floats, dict[str, float]], Floats]
