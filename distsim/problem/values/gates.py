"""Phases whose failure stops what follows them. Each succeeds or fails independently of all else."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints

LEAST_CHANCE = 1e-300  # stands for none, so that its logarithm is finite


@dataclass(frozen=True, eq=False)
class Gates:
    phases: Ints  # the items that are another's gate, and can fail
    chances: Floats  # of each one's success
    needs: Bools  # items × phases: those that must succeed for the item to be reached

    @classmethod
    def of(cls, links: Ints, success: Floats) -> "Gates | None":
        """`links` has a row (project, its gate) for each. Gives None if no gate can fail."""
        later, earlier = links.T
        phases = np.unique(earlier[success[earlier] < 1])
        if not len(phases):
            return None
        is_phase = np.arange(len(success))[:, None] == phases
        needs = np.zeros_like(is_phase)
        while True:
            inherited = needs[earlier] | is_phase[earlier]
            if not (inherited & ~needs[later]).any():
                return cls(phases, success[phases], needs)
            np.logical_or.at(needs, later, inherited)

    @cached_property
    def passes(self) -> Bools:
        """Is `needs`, with a phase's own success too."""
        return self.needs | (np.arange(len(self.needs))[:, None] == self.phases)

    @cached_property
    def reach(self) -> Floats:
        """The chance that each item is reached."""
        return self.chance_of(self.needs)

    def chance_of(self, successes: Bools) -> Floats:
        return np.where(successes, self.chances, 1.0).prod(axis=1)

    def joint_chances(self, first: Bools, second: Bools) -> Floats:
        """Gives, for each row of `first` and each of `second`, the chance that the phases of both succeed."""
        logs = np.log(np.maximum(self.chances, LEAST_CHANCE))
        shared = (first * logs) @ second.T
        return np.exp((first @ logs)[:, None] + second @ logs - shared)

    def draw_failures(self, rng: np.random.Generator, runs: int) -> Floats:
        """Draws runs × phases. Values and costs meet the same failures if their generators are equal."""
        return (rng.random((runs, len(self.phases))) >= self.chances).astype(float)


def all_succeed(failures: Floats, successes: Bools) -> Bools:
    """Gives runs × rows: whether none of a row's phases failed."""
    return failures @ successes.T.astype(float) == 0
