"""What each project may cost, in each resource that has a budget.

A project has one standard normal score, of which each of its costs is a rising function, so they overrun together.
The scores of projects may be correlated (a Gaussian copula). The events of a risk register add to the costs.
A project that is stopped at a gate costs nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.three_point import Pert, PertTable
from distsim.problem.values.covariance import Covariance, FactorCovariance
from distsim.problem.values.dependence import normal_sampler
from distsim.problem.values.gates import Gates, all_succeed

SYMMETRIC = 1e-12  # slopes this close, relative to their size, make a normal cost

# From a generator for the scores and one for the events, and a count of runs: resources × items × runs.
CostSampler = Callable[[np.random.Generator, np.random.Generator, int], Floats]


class CostEvents(NamedTuple):
    """The risks of a register, and what each adds to the items' costs."""

    probability: Floats
    impacts: dict[str, Floats]  # by resource: items × risks

    def draw(self, rng: np.random.Generator, runs: int) -> Floats:
        """Draws which occur, as runs × risks. Values and costs meet the same events if their generators are equal."""
        draws = rng.random((runs, len(self.probability)))
        return np.less(draws, self.probability, out=draws)


class Shape(NamedTuple):
    """At the score z a cost is the stated one, plus z times the slope on that side, plus any PERT's overrun."""

    lower: Floats
    upper: Floats
    below: Floats  # from a PERT's low point to the stated cost
    width: Floats  # of the PERT; 0 if there is none

    @property
    def modes(self) -> Floats:
        return self.below / np.where(self.width > 0, self.width, 1.0)

    @property
    def mean(self) -> Floats:
        """Gives the mean overrun: (upper - lower) / √(2π) from the slopes, and the PERT's mean less the cost."""
        return (self.upper - self.lower) / np.sqrt(2 * np.pi) + self.width * Pert.moments(self.modes)[0] - self.below

    def write_overruns(self, out: Floats, scores: Floats, pert: PertTable | None) -> None:
        """Writes one resource's overruns at these scores, as items × runs."""
        if (self.lower + self.upper).any():
            out[:] = scores * np.where(scores < 0, self.lower[:, None], self.upper[:, None])
        else:
            out[:] = 0.0
        if pert is not None:
            out += pert.at(scores) * self.width[:, None] - self.below[:, None]


@dataclass(frozen=True, eq=False)
class Costs:
    """Arrays are resources × items."""

    resources: list[str]
    stated: Floats
    shape: Shape
    correlation: Covariance  # of the scores
    events: CostEvents | None = None
    impacts: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))  # resources × items × risks
    gates: Gates | None = None

    @classmethod
    def certain(cls, resources: list[str], stated: Floats) -> "Costs":
        independent = FactorCovariance.independent(np.ones(stated.shape[1]))
        shape = Shape(*np.zeros((len(Shape._fields), *stated.shape)))
        return cls(resources, stated, shape, independent, events=None, impacts=np.zeros((*stated.shape, 0)))

    @cached_property
    def mean_overruns(self) -> Floats:
        if_reached = self.shape.mean + (self.impacts @ self.events.probability if self.events else 0.0)
        if self.gates is None:
            return if_reached
        return self.gates.reach * (self.stated + if_reached) - self.stated

    @cached_property
    def expected(self) -> Floats:
        return self.stated + self.mean_overruns

    @cached_property
    def is_uncertain(self) -> Bools:
        has_spread = self.shape.lower + self.shape.upper + self.shape.width > 0
        return has_spread | self.impacts.any(axis=2) | self.may_be_stopped

    @property
    def may_be_stopped(self) -> Bools:
        return (self.stated != 0) & (self.gates is not None and self.gates.reach < 1)

    @property
    def has_steps(self) -> bool:
        """Whether events or gates make costs jump. They are drawn with the values' own generator."""
        return self.events is not None or self.gates is not None

    @property
    def uncertain_resources(self) -> Bools:
        return np.asarray(self.is_uncertain.any(axis=1))

    @cached_property
    def has_normal_shapes(self) -> bool:
        if self.shape.width.any() or self.may_be_stopped.any():
            return False
        return bool(np.allclose(self.shape.lower, self.shape.upper, rtol=SYMMETRIC, atol=0))

    @property
    def is_normal(self) -> bool:
        return self.has_normal_shapes and self.events is None

    def sampler(self, items: Ints) -> CostSampler:
        """Gives a function that draws what these items (rising positions) cost above their means."""
        draw_scores = normal_sampler(self.correlation, items)
        shapes = [Shape(*(part[resource, items] for part in self.shape)) for resource in range(len(self.resources))]
        perts = [PertTable(shape.modes) if shape.width.any() else None for shape in shapes]
        means = self.mean_overruns[:, items, None]
        impacts = self.impacts[:, items]

        def draw(rng: np.random.Generator, events_rng: np.random.Generator, runs: int) -> Floats:
            scores = np.ascontiguousarray(draw_scores(rng, runs).T)
            overruns = np.empty((len(shapes), len(items), runs))
            for own, shape, pert in zip(overruns, shapes, perts, strict=True):
                shape.write_overruns(own, scores, pert)
            if self.events is not None:
                overruns += impacts @ self.events.draw(events_rng, runs).T
            if self.gates is not None:
                is_reached = all_succeed(self.gates.draw_failures(events_rng, runs), self.gates.needs[items])
                overruns = np.where(is_reached.T, overruns, -self.stated[:, items, None])
            return np.subtract(overruns, means, out=overruns)

        return draw
