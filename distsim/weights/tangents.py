"""A measure as a concave function of a subset's weights, and its slope in the weight of every item."""

import math

from distsim.core.arrays import Floats, Ints
from distsim.measures import CERTAINTY_EQUIVALENT
from distsim.measures.forms.concave import Concave
from distsim.problem.problem import Problem
from distsim.simulation.figures import follows_from_moments, follows_from_normality
from distsim.weights.subset import Subset


def concave_form(subset: Subset, name: str, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
    """With a `bound`, gives a function that is at or above zero where the limit holds; without, one to maximise.

    It is exact where the measure is concave, and else true at `weights`. `tail` lists the scenarios that may be
    among the worst.
    """
    measure = subset.problem.measure_of(name)
    if subset.takes_from_moments(name):
        return measure.normal_model(subset, weights, bound)
    return measure.scenario_model(subset, weights, bound, tail)


def is_own_model(problem: Problem, name: str, bound: float | None) -> bool:
    """Whether a measure's concave form is the same at any weights, so that one cone program settles it."""
    return problem.goal.measure_of(name).is_own_model(follows_from_moments(problem, name), bound)


def tail_slopes(subset: Subset, name: str, weights: Floats) -> Floats:
    """Gives the slope of sign × a tail measure in the weight of each of the problem's items, held or not."""
    model = subset.problem.model
    goal = subset.problem.goal
    if name == CERTAINTY_EQUIVALENT and (terms := model.known_terms):
        means, _ = terms.tilted_moments(weights @ terms.loadings[subset.items], goal.risk_aversion or 0.0)
        return terms.base + terms.loadings @ means
    if follows_from_normality(subset.problem, name):
        mean, variance = subset.moments(weights)
        form = goal.measure_of(name).tangent_form(mean, variance)
        sd_slopes = weights @ model.covariance.rows(subset.items) / (math.sqrt(variance) or math.inf)
        return form.of_mean * model.mean - form.of_sd * sd_slopes
    by_row = subset.scenarios.values @ subset.problem.measure_of(name).scenario_slopes(subset, weights)
    return by_row[subset.scenarios.rows]
