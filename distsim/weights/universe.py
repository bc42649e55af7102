"""Some of a problem's items as dense, scaled arrays: all that the compiled weight solvers see."""

from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints, typical_size
from distsim.problem.linear.rows import Row
from distsim.problem.problem import Problem

# The places in `rows`.
SUM_ROW = 0
MEAN_ROW = 1
BENCHMARK_ROW = 2

# The places in `tracking`.
CAP = 0  # the square of the cap on the tracking error
BENCHMARK_VARIANCE = 1

SAME_MEAN = 1e-12  # relative
LEAST_CAP = 1e-3  # typical variances, which are added to a cap that a miss is measured by, as it may be 0
PORTFOLIO_SD = 0.6  # what a typical portfolio is taken to have, as a share of a typical item's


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
    tracking: Floats = np.zeros(0)  # empty without such a cap


class Scaling:
    """Brings means and variances near 1, so that the solvers' tolerances hold for data of any size."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        rules = problem.constraints
        model = problem.model
        allowed = ~rules.banned if not rules.banned.all() else rules.banned

        self.centre = float(np.median(model.mean[allowed]))
        offsets = model.mean[allowed] - self.centre
        offsets[np.abs(offsets) <= SAME_MEAN * abs(self.centre)] = 0.0
        self.mean_unit = typical_size(offsets) or abs(self.centre) or 1.0

        variances = model.covariance.diagonal()[allowed]
        self.variance_unit = float(np.median(variances[variances > 0])) if variances.any() else 1.0
        self.sd_unit = self.variance_unit**0.5
        self.pilot_error = 0.0 if model.exact_moments or model.pilot is None else len(model.pilot) ** -0.5

        rows = [row.scaled(1 / row.typical) for row in rules.rows if row.is_weighted]
        means = (model.mean - self.centre) / self.mean_unit
        self.tracking = np.zeros(0)
        if model.benchmark is not None and (cap := problem.goal.max_tracking_error):
            items = np.arange(rules.size)
            links = model.benchmark.covariances(model.covariance, items) / self.variance_unit
            self.tracking = np.array([cap**2, model.benchmark.variance(model.covariance)]) / self.variance_unit
            rows.insert(0, Row("", "the benchmark", "", True, items, links))
        self.rows = np.vstack([np.ones(rules.size), means, *(row.dense(rules.size) for row in rows)])
        self.row_low = np.array([1, -np.inf, *(row.low for row in rows)])
        self.row_high = np.array([1, np.inf, *(row.high for row in rows)])

    def level(self, level: float | None, margin: float = 0.0) -> float:
        """Gives a frontier's level, or else the goal's min_mean, in scaled units.

        Where the means come from a pilot run, it is raised by `margin` standard errors of a typical portfolio's.
        """
        level = self.problem.goal.min_mean if level is None else level
        error = self.pilot_error * self.sd_unit * PORTFOLIO_SD
        return -np.inf if level is None else (level + margin * error - self.centre) / self.mean_unit

    def limits(self, margin: float) -> dict[str, float]:
        """Gives the goal's limits but for the mean; a cap on a pilot run's variance is lowered by the margin."""
        limits = {name: bound for name, bound in self.problem.goal.limits.items() if name != "mean"}
        if "variance" in limits:
            limits["variance"] /= 1 + 2 * margin * self.pilot_error
        return limits

    def universe(self, items: Ints) -> Universe:
        rules = self.problem.constraints
        covariance = self.problem.model.covariance.block(items, items)
        covariance /= self.variance_unit
        return Universe(
            covariance=covariance,
            floors=rules.floors[items],
            ceilings=rules.ceilings[items],
            rows=np.ascontiguousarray(self.rows[:, items]),
            row_low=self.row_low,
            row_high=self.row_high,
            tracking=self.tracking,
        )
