"""Each measure as a concave function of a subset's weights: exact where it is one, else true at a given point."""

import math

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.goal import NORMAL
from distsim.problem.measures import (
    CERTAINTY_EQUIVALENT,
    CVAR,
    PROBABILITY,
    QUANTILE,
    SHARPE,
    TRACKING_ERROR,
    VARIANCE_QUANTILE,
    NormalForm,
)
from distsim.problem.values.covariance import square_root
from distsim.simulation.figures import follows_from_moments, quantile, quantile_position
from distsim.weights.conic import Concave
from distsim.weights.subset import Subset


def concave_form(subset: Subset, measure: str, weights: Floats, bound: float | None, tail: Ints | None) -> Concave:
    """With a `bound`, a function that is at or above zero where the limit holds; without, one to maximise.

    `tail` lists the scenarios that may be among the worst, for CVaR.
    """
    goal, zeros = subset.problem.goal, np.zeros(len(weights))
    if measure == "mean":
        return Concave("flat", subset.mean - (bound or 0.0), np.zeros((0, len(weights))))
    if measure == TRACKING_ERROR:
        return Concave("cone", zeros + (bound or 0.0), square_root(subset.tracking_covariance).T)
    if measure == SHARPE:  # Dinkelbach's step: mean - the present ratio × sd
        return _normal_form(subset, NormalForm(1.0, subset.figure(measure, weights), 0.0, 0.0), weights)
    if measure == "variance":
        return Concave("cone", zeros + math.sqrt(bound or 0.0), square_root(subset.covariance).T)
    if measure == VARIANCE_QUANTILE:
        slopes = -subset.scenarios.risk_slopes(subset.items, weights)
        return _quantile_form(subset, slopes, 1 - (goal.variance_share or 0.5), weights)
    if measure == PROBABILITY:
        # P(value ≥ target) ≥ p says that the (1 - p)-quantile is at least the target.
        share = 1 - (subset.figure(measure, weights) if bound is None else bound)
        if follows_from_moments(subset.problem, measure):
            return _normal_form(subset, goal.normal_form(measure, 1 - share), weights).minus(goal.target)
        return _quantile_form(subset, subset.values, share + 1e-9, weights).minus(goal.target)
    return _value_form(subset, measure, weights, tail).minus(bound or 0.0)


def slopes(subset: Subset, measure: str, weights: Floats) -> Floats:
    """A tail measure's slope in the weight of each of the problem's items, held or not."""
    terms, aversion = subset.problem.model.known_terms, subset.problem.goal.risk_aversion or 0.0
    if terms and measure == CERTAINTY_EQUIVALENT:
        return terms.base + terms.loadings @ terms.tilted_moments(weights @ terms.loadings[subset.items], aversion)[0]
    return subset.scenarios.values @ _scenario_weights(subset, measure, weights)


def _scenario_weights(subset: Subset, measure: str, weights: Floats) -> Floats:
    """Shares of the scenarios under which the items' mean values are the measure's slope."""
    goal, outcomes, chances = subset.problem.goal, weights @ subset.values, subset.scenarios.chances
    if measure == CERTAINTY_EQUIVALENT:
        shares = subset.chances * np.exp(-(goal.risk_aversion or 0.0) * (outcomes - outcomes.min()))
        return shares / shares.sum()
    if measure == CVAR:
        # The optimum has about one scenario on the boundary for each item; they share its weight.
        inside = (goal.alpha * len(outcomes) - _ranks(outcomes, chances)[0] - 0.5) / len(weights) + 0.5
        shares = subset.chances * np.clip(inside, 0, 1)
        return shares / shares.sum()
    share = goal.alpha if measure == QUANTILE else float(subset.chances @ (outcomes < goal.target))
    return _window(outcomes, share, chances)


def _value_form(subset: Subset, measure: str, weights: Floats, tail: Ints | None) -> Concave:
    goal, aversion = subset.problem.goal, subset.problem.goal.risk_aversion or 0.0
    if follows_from_moments(subset.problem, measure):
        return _normal_form(subset, goal.normal_form(measure), weights)
    if measure == QUANTILE:
        return _quantile_form(subset, subset.values, goal.alpha, weights)
    if measure == CVAR:
        centre, rows = float(np.median(subset.mean)), slice(None) if tail is None else tail
        return Concave("tail", 0 * weights + centre, subset.values.T[rows] - centre, subset.chances[rows] / goal.alpha)
    # Newton's model of the certainty equivalent: the mean and covariance under the utility's own weighting.
    if terms := subset.terms:
        means, shares = terms.tilted_moments(weights @ terms.loadings, aversion)
        mean, spread = terms.base + terms.loadings @ means, terms.loadings
    else:
        shares = _scenario_weights(subset, measure, weights)
        mean = subset.values @ shares
        spread = subset.values - mean[:, None]
    spread = spread - weights @ spread
    matrix = math.sqrt(aversion / 2) * square_root((spread * shares) @ spread.T).T
    return Concave("square", mean + subset.figure(measure, weights) - mean @ weights, matrix)


def _normal_form(subset: Subset, form: NormalForm, weights: Floats) -> Concave:
    """mean - k × sd. A negative k rewards risk, which is not concave, so the sd is replaced by its tangent."""
    root, deviations = square_root(subset.covariance).T, form.of_sd
    if form.of_variance:
        return Concave("square", subset.mean, math.sqrt(form.of_variance) * root)
    if deviations >= 0:
        return Concave("cone", subset.mean, deviations * root)
    return Concave("cone", subset.mean - deviations * _sd_slope(subset, weights), 0 * root)


def _quantile_form(subset: Subset, values: Floats, share: float, weights: Floats) -> Concave:
    """The quantile and its smoothed slope at `weights`, bent as it would be for normal values."""
    outcomes, chances = weights @ values, subset.scenarios.chances
    low, slope = float(quantile(outcomes, share, chances)), values @ _window(outcomes, share, chances)
    bend = max(-NORMAL.inv_cdf(min(max(share, 1e-4), 0.5)), 1.0)
    linear = slope + bend * _sd_slope(subset, weights) + low - slope @ weights
    return Concave("cone", linear, bend * square_root(subset.covariance).T)


def _sd_slope(subset: Subset, weights: Floats) -> Floats:
    links = subset.covariance @ weights
    return links / (math.sqrt(max(float(links @ weights), 0.0)) or math.inf)


def _window(outcomes: Floats, share: float, chances: Floats | None) -> Floats:
    """Triangular shares of the scenarios around a quantile."""
    width, (first, last) = max(0.6 * min(share, 1 - share) * len(outcomes), 4.0), _ranks(outcomes, chances)
    at = quantile_position(share, len(outcomes))
    shares = np.maximum(width - np.abs(np.clip(at, first, np.maximum(first, last)) - at), 0.0)
    shares *= 1.0 if chances is None else np.minimum(chances, width / len(outcomes))
    return shares / shares.sum()


def _ranks(outcomes: Floats, chances: Floats | None) -> tuple[Floats, Floats]:
    """The first and the last place that each outcome would have among as many equally likely ones."""
    order, lengths = np.argsort(outcomes), np.ones(len(outcomes)) if chances is None else chances * len(outcomes)
    ends = np.empty(len(outcomes))
    ends[order] = np.cumsum(lengths[order])
    return ends - lengths, ends - 1
