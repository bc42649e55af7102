"""Some of a problem's items as dense, scaled arrays: all that the compiled weight solvers see."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints, typical_size
from distsim.problem.linear.rows import Row
from distsim.problem.problem import Problem

SUM_ROW, MEAN_ROW, BENCHMARK_ROW = 0, 1, 2


class Universe(NamedTuple):
    """row_low ≤ rows @ weights ≤ row_high. The rows: the sum, the mean, then the rules' rows on weights.

    Under a cap on the tracking error, each item's covariance with the benchmark comes third, as a row without limits.
    """

    covariance: Floats
    floors: Floats
    ceilings: Floats
    rows: Floats
    row_low: Floats
    row_high: Floats
    tracking: Floats = np.zeros(0)  # under such a cap: its square, and the benchmark's variance


class Scaling:
    """Brings means and variances near 1, so that the solvers' tolerances hold for data of any size."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        rules, model = problem.constraints, problem.model
        allowed = ~rules.banned if not rules.banned.all() else rules.banned
        self.centre, variances = float(np.median(model.mean[allowed])), model.covariance.diagonal()[allowed]
        offsets = model.mean[allowed] - self.centre
        self.mean_unit = typical_size(offsets * (np.abs(offsets) > 1e-12 * abs(self.centre))) or abs(self.centre) or 1.0
        self.variance_unit = float(np.median(variances[variances > 0])) if variances.any() else 1.0
        self.sd_unit = self.variance_unit**0.5
        self.pilot_error = 0.0 if model.exact_moments or model.pilot is None else len(model.pilot) ** -0.5

        rows = [row.scaled(1 / row.typical) for row in rules.rows if row.is_weighted]
        means = (model.mean - self.centre) / self.mean_unit
        self.tracking = np.zeros(0)
        if model.benchmark is not None and (cap := problem.goal.max_tracking_error):
            links = model.benchmark.covariances(model.covariance, items := np.arange(rules.size)) / self.variance_unit
            self.tracking = np.array([cap**2, model.benchmark.variance(model.covariance)]) / self.variance_unit
            rows.insert(0, Row("", "the benchmark", "", True, items, links))
        self.rows = np.vstack([np.ones(rules.size), means, *(row.dense(rules.size) for row in rows)])
        self.row_low = np.array([1, -np.inf, *(row.low for row in rows)])
        self.row_high = np.array([1, np.inf, *(row.high for row in rows)])

    def level(self, level: float | None, margin: float = 0.0) -> float:
        """A frontier's level, or else the goal's min_mean, in scaled units.

        Where the means come from a pilot run, it is raised by `margin` standard errors of a typical portfolio's.
        """
        level = self.problem.goal.min_mean if level is None else level
        error = self.pilot_error * self.sd_unit * 0.6
        return -np.inf if level is None else (level + margin * error - self.centre) / self.mean_unit

    def limits(self, margin: float) -> dict[str, float]:
        """The goal's limits but for the mean; a cap on a pilot run's variance is lowered by the margin."""
        limits = {name: bound for name, bound in self.problem.goal.limits.items() if name != "mean"}
        if "variance" in limits:
            limits["variance"] /= 1 + 2 * margin * self.pilot_error
        return limits

    def universe(self, items: Ints) -> Universe:
        rules = self.problem.constraints
        covariance = self.problem.model.covariance.block(items, items)
        covariance /= self.variance_unit
        rows = np.ascontiguousarray(self.rows[:, items])
        return Universe(
            covariance, rules.floors[items], rules.ceilings[items], rows, self.row_low, self.row_high, self.tracking
        )
