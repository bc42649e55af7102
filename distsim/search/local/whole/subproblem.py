"""What steers one search: the weights and bounds of the criteria, the duals, and where to start."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Records
from distsim.search.criteria import MEAN


class Tangents(NamedTuple):
    """The rows of the budgets that are not firm, as linearised at one portfolio."""

    confidence: float
    amounts: Floats
    scales: Floats
    duals: Floats  # by row


@dataclass(frozen=True)
class Subproblem:
    """A Lagrangian subproblem: weighted criteria, what each item costs at the rows' duals, and a start."""

    criteria: Records
    duals: Floats
    start: Bools
    tangents: Tangents | None = None

    def at_level(self, level: float) -> "Subproblem":
        """Gives the subproblem with the same duals, for a nearby least mean."""
        criteria = self.criteria.copy()
        criteria["bound"][MEAN] = level
        return replace(self, criteria=criteria)

    def dualised(self) -> "Subproblem":
        """Moves the limit on the mean into the objective at its dual, which makes a weighted sum of mean and risk."""
        criteria = self.criteria.copy()
        criteria["weight"][MEAN] += criteria["dual"][MEAN]
        criteria["dual"][MEAN] = 0.0
        criteria["bound"][MEAN] = -np.inf
        return replace(self, criteria=criteria)
