"""The chance that all budgets hold together. The rules limit it, not the goal."""

import numpy as np

from distsim.core.arrays import Floats
from distsim.measures.forms.samples import Interval, average, share_interval
from distsim.measures.measure import Measure, Output, Scale


class WithinBudget(Measure):
    """Its output is 1 in a run in which they all hold, and else 0."""

    name = "within_budget"
    output = Output.BUDGETS
    scale = Scale.CHANCE
    limit_key = "budget_confidence"

    label = "within budget"
    phrase = "chance of staying within budget"
    meaning = "The chance that all budgets hold together"

    def estimate(self, values: Floats, chances: Floats | None = None, tolerance: Floats | float = 0.0) -> Floats:
        return np.minimum(average(values, chances), 1.0)

    def interval(self, rising: Floats, tolerance: float = 0.0) -> Interval:
        return share_interval(int(rising.sum()), len(rising))

    def is_convex(self, from_moments: bool, bound: float | None) -> bool:
        return bound is not None and bound >= 0.5
