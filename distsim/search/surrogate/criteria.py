"""The figures by which simulated portfolios are judged, each as a gain: more is always better."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from distsim.core.arrays import Floats
from distsim.measures import CVAR, MEAN, MEASURES, PROBABILITY, QUANTILE, VARIANCE, Measure, Parameters
from distsim.search.surrogate.tuning import SPREAD_RUNS, TAIL_RUNS
from distsim.simulation.tasks import BATCHES

ROUNDING = 1e-12  # of the values: by how much a figure may miss its bound
BEYOND_ALL_RUNS = 0.1  # the slope of a probability's steering figure, where no run or every run reaches the target


@dataclass(frozen=True)
class Criterion:
    """gain = `direction` × the measure of (`side` × the output). Under a limit it must be at least `least`.

    With a `side` of -1 the output is mirrored, so that its worst outcomes are its highest.
    """

    output: str
    measure_name: str
    parameters: Parameters
    side: int = 1
    direction: int = 1
    least: float | None = None
    name: str = ""  # of a limit, for messages

    @cached_property
    def measure(self) -> Measure:
        mirrored = replace(self.parameters, target=self.side * self.parameters.target)
        return MEASURES[self.measure_name](mirrored)

    @property
    def fewest_runs(self) -> int:
        """Says how many runs it takes for the figure to mean something."""
        if self.measure_name == MEAN:
            return 1
        if self.measure_name == PROBABILITY:
            chance = 0.5 if self.least is None else abs(self.least)
            return max(math.ceil(2 / max(min(chance, 1 - chance), 0.01)), SPREAD_RUNS)
        if self.measure_name in (QUANTILE, CVAR):
            return math.ceil(TAIL_RUNS / self.parameters.alpha)
        return SPREAD_RUNS

    def gain(self, values: Floats) -> Floats:
        """Works along the last axis."""
        if values.shape[-1] < 2 and self.measure_name in (VARIANCE, "sharpe"):
            return np.zeros(values.shape[:-1])
        tolerance = ROUNDING * abs(self.parameters.target)
        return self.direction * self.measure.estimate(self.side * values, None, tolerance)

    def steering(self, values: Floats) -> float:
        """Gives the gain, except that a probability of 0 or 1 goes on to say how far the target is from every run."""
        gain = float(self.gain(values))
        if self.measure_name != PROBABILITY or 0 < abs(gain) < 1:
            return gain
        distances = self.side * (values - self.parameters.target)
        scale = float(values.std()) or abs(self.parameters.target) or 1.0
        beyond = self.direction * BEYOND_ALL_RUNS * math.asinh(distances[np.abs(distances).argmin()] / scale)
        return gain + beyond if self.least is None or beyond < 0 else gain

    def jackknife(self, values: Floats) -> Floats:
        """Gives the gain without each of up to twenty groups of the runs. Rivals' groups are the same runs."""
        groups = min(BATCHES, len(values))
        if groups < 2:
            return np.zeros(0)
        group_of = np.arange(len(values)) % groups
        return np.array([self.gain(values[group_of != group]) for group in range(groups)])

    def room(self, values: Floats) -> float:
        assert self.least is not None
        room = float(self.gain(values)) - self.least
        return 0.0 if abs(room) <= ROUNDING * abs(self.least) else room

    def z_score(self, values: Floats) -> float:
        """Gives the standard errors by which the limit is met. A quantile's room is in the chance beyond the bound."""
        assert self.least is not None
        runs = len(values)
        room = self.room(values)
        if self.measure_name == QUANTILE and np.ptp(values):
            chance = self.parameters.alpha
            beyond = float((self.side * values < self.least - ROUNDING * abs(self.least)).mean())
            return (chance - beyond - ROUNDING) / math.sqrt(chance * (1 - chance) / runs)
        if self._is_chance(values) and 0 < abs(self.least) < 1:
            return room / math.sqrt(abs(self.least) * (1 - abs(self.least)) / runs)
        if self.measure_name == CVAR and room > 0 and np.ptp(values):
            return self._tail_z_score(values, room)
        error = jackknife_error(self.jackknife(values))
        if error <= ROUNDING * abs(self.least):
            return math.inf if room >= 0 else -math.inf
        return room / error

    def _is_chance(self, values: Floats) -> bool:
        """The mean of an output that is 0 or 1 is a chance, so runs that never see a rare event do not rule it out."""
        return self.measure_name == PROBABILITY or (self.measure_name == MEAN and bool(np.isin(values, (0, 1)).all()))

    def _tail_z_score(self, values: Floats, room: float) -> float:
        """A sample whose tail is short understates both the CVaR and its error.

        So the error is that of a tail which reaches the bound: larger by √((excess + room) / excess), where the
        excess is the CVaR's distance from the quantile. It is widened by Student's t for the runs in the tail.
        """
        tail_runs = int(self.parameters.alpha * len(values))
        if tail_runs < 2:
            return 0.0
        mirrored = self.side * values
        excess = float(np.partition(mirrored, tail_runs)[tail_runs] - self.measure.estimate(mirrored))
        error = jackknife_error(self.jackknife(values))
        if min(excess, error) <= ROUNDING * np.ptp(values):
            return math.inf  # the whole tail is at a floor
        return room / (error * math.sqrt(1 + room / excess) * _widening(min(tail_runs, BATCHES)))


def jackknife_error(estimates: Floats) -> float:
    """Gives the standard error √((g - 1) Var), widened by Student's t where there are fewer than twenty groups."""
    groups = len(estimates)
    if groups < 2:
        return math.inf
    return math.sqrt((groups - 1) * estimates.var()) * _widening(groups)


def _widening(count: int) -> float:
    return float(stdtrit(count - 1, 0.975) / stdtrit(BATCHES - 1, 0.975))
