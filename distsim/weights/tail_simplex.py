"""The weights of best CVaR over scenarios, by a simplex method that works in the space of the weights.

Maximising CVaR is minimising -z + Σ chance × max(0, z - value in scenario) / alpha: a sum of hinges
in the weights and z. A hard constraint is a hinge of infinite slope. A vertex has one tight hinge for each
variable, and one step may pass many hinges, so a solve takes a few steps for each item.
"""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Bools, Floats, Ints
from distsim.core.compiled import inner_kernel, kernel
from distsim.weights.active_set import add_multiple, dot
from distsim.weights.subset import WeightRules

NEAREST = 24  # hinges that one step may pass
OPTIMAL = 1e-9  # no edge falls more steeply at the optimum
PARALLEL = 1e-10  # a hinge that an edge approaches more slowly is never met
TIE_BREAK = 1e-9  # distinct offsets up to this size keep repeated scenarios from making the method cycle

# A solve gives up after this many steps, and this many more for each variable. It takes far fewer.
MOST_STEPS = 500
STEPS_A_VARIABLE = 100

# What the basis holds besides hinges.
FREE = -1  # a variable not yet pinned by a hinge
FIXED = -2  # the sum of the weights


class Hinges(NamedTuple):
    normals: Floats  # variables × hinges
    slopes: Floats  # of the objective, in a hinge's excess once that is above 0
    excess: Floats  # normal @ point, less the hinge's offset
    is_bent: Bools  # whether the gradient counts that slope
    rates: Floats  # of the excess, along the edge being followed
    distances: Floats  # along that edge
    point: Floats  # the weights, and then z
    gradient: Floats
    edges: Floats  # row i moves tight hinge i alone, at unit rate
    basis: Ints  # the tight hinges
    nearest: Ints  # the first hinges along the edge


def best_cvar_weights(values: Floats, shares: Floats, start: Floats, rules: WeightRules) -> tuple[Floats, bool]:
    """Gives the weights, and whether they are optimal. `start` must keep the rules.

    `values` is items × scenarios, near unit size, and `shares` their chances / alpha.
    """
    hinges = _hinges_at(values, shares, start, rules)
    is_optimal = _minimise(hinges)
    return hinges.point[: len(start)], is_optimal


def _hinges_at(values: Floats, shares: Floats, start: Floats, rules: WeightRules) -> Hinges:
    """Gives a hinge for each scenario and then for each rule, with z at about the start's alpha quantile."""
    count, scenarios = values.shape
    rule_normals = np.concatenate([-np.eye(count), np.eye(count), rules.normals])
    limits = np.concatenate([-rules.floors, rules.ceilings, rules.bounds])
    total = scenarios + len(limits)

    normals = np.zeros((count + 1, total))
    np.negative(values, out=normals[:count, :scenarios])
    normals[count, :scenarios] = 1.0
    normals[:count, scenarios:] = rule_normals.T
    slopes = np.full(total, np.inf)
    slopes[:scenarios] = shares

    outcomes = start @ values + np.arange(scenarios) * (TIE_BREAK / scenarios)
    tail = min(_places_in_tail(outcomes, shares), scenarios - 1)
    threshold = np.partition(outcomes, tail)[tail]
    excess = np.concatenate([threshold - outcomes, np.minimum(rule_normals @ start - limits, 0.0)])

    # The first item gives way to each of the others, so that the sum stays.
    edges = np.eye(count + 1)
    edges[1:count, 0] = -1.0
    basis = np.full(count + 1, FREE)
    basis[0] = FIXED
    return Hinges(
        normals=normals,
        slopes=slopes,
        excess=excess,
        is_bent=excess > 0,
        rates=np.empty(total),
        distances=np.empty(total),
        point=np.append(start, threshold),
        gradient=np.empty(count + 1),
        edges=edges,
        basis=basis,
        nearest=np.empty(NEAREST, np.int64),
    )


def _places_in_tail(outcomes: Floats, shares: Floats) -> int:
    if shares.min() == shares.max():
        return int(1 / shares.mean())
    return int(np.searchsorted(np.cumsum(shares[np.argsort(outcomes)]), 1.0))


@inner_kernel
def _toggle(hinges: Hinges, hinge: int) -> None:
    """Pass to the other side of a hinge, which adds its slope to the gradient or takes it out."""
    hinges.is_bent[hinge] = not hinges.is_bent[hinge]
    slope = hinges.slopes[hinge] if hinges.is_bent[hinge] else -hinges.slopes[hinge]
    for variable in range(len(hinges.point)):
        hinges.gradient[variable] += slope * hinges.normals[variable, hinge]


@inner_kernel
def _steepest_edge(hinges: Hinges) -> tuple[int, float, float]:
    """Gives the place in the basis to let go of, in which direction, and the objective's slope that way."""
    size = len(hinges.point)
    best = -1
    best_side = 0.0
    best_slope = 0.0
    steepest = -OPTIMAL
    for place in range(size):
        hinge = hinges.basis[place]
        if hinge == FIXED:
            continue
        edge = hinges.edges[place]
        along = dot(hinges.gradient, edge, size)
        side = -1.0 if along > 0.0 else 1.0
        slope = side * along + (hinges.slopes[hinge] if hinge >= 0 and side > 0.0 else 0.0)
        length = math.sqrt(dot(edge, edge, size))
        if slope < steepest * length:
            best = place
            best_side = side
            best_slope = slope
            steepest = slope / length
    return best, best_side, best_slope


@inner_kernel
def _look_along(hinges: Hinges, place: int, side: float) -> None:
    """Work out how far along an edge each hinge is met."""
    rates = hinges.rates
    distances = hinges.distances
    excess = hinges.excess
    is_bent = hinges.is_bent
    for hinge in range(len(rates)):
        rates[hinge] = 0.0
    for variable in range(len(hinges.point)):
        add_multiple(rates, side * hinges.edges[place, variable], hinges.normals[variable], len(rates))
    for hinge in range(len(rates)):
        approach = -rates[hinge] if is_bent[hinge] else rates[hinge]
        distances[hinge] = abs(excess[hinge]) / approach if approach > PARALLEL else math.inf
    for hinge in hinges.basis:
        if hinge >= 0:
            distances[hinge] = math.inf


@inner_kernel
def _nearest_hinges(hinges: Hinges) -> int:
    """Fill `nearest` by insertion, nearest first. Gives how many it holds."""
    nearest = hinges.nearest
    distances = hinges.distances
    length = 0
    farthest = math.inf
    for hinge in range(len(distances)):
        if distances[hinge] < farthest:
            length = min(length + 1, NEAREST)
            at = length - 1
            while at > 0 and distances[nearest[at - 1]] > distances[hinge]:
                nearest[at] = nearest[at - 1]
                at -= 1
            nearest[at] = hinge
            farthest = distances[nearest[length - 1]] if length == NEAREST else math.inf
    return length


@inner_kernel
def _pivot(hinges: Hinges, place: int, entering: int) -> None:
    """Put a hinge into the basis, and update the edges by one step of Gauss-Jordan elimination."""
    size = len(hinges.point)
    edges = hinges.edges
    normal = hinges.distances  # as scratch
    for variable in range(size):
        normal[variable] = hinges.normals[variable, entering]
    rate = dot(normal, edges[place], size)
    for variable in range(size):
        edges[place, variable] /= rate
    for other in range(size):
        if other != place:
            add_multiple(edges[other], -dot(normal, edges[other], size), edges[place], size)
    hinges.basis[place] = entering
    hinges.excess[entering] = 0.0
    if hinges.is_bent[entering]:
        _toggle(hinges, entering)


@kernel
def _minimise(hinges: Hinges) -> bool:
    """Follow the steepest edge as far as the objective falls, until none does. Gives whether that end was reached."""
    size = len(hinges.point)
    for variable in range(size):
        hinges.gradient[variable] = -1.0 if variable == size - 1 else 0.0
    for hinge in range(len(hinges.slopes)):
        if hinges.is_bent[hinge]:
            hinges.is_bent[hinge] = False
            _toggle(hinges, hinge)

    for _ in range(MOST_STEPS + STEPS_A_VARIABLE * size):
        place, side, slope = _steepest_edge(hinges)
        if place < 0:
            return True
        _look_along(hinges, place, side)
        met = _nearest_hinges(hinges)
        if met == 0:
            break

        # Each hinge makes the edge less steep. The one at which it stops falling enters the basis.
        entering = hinges.nearest[0]
        for at in range(1, met):
            slope += hinges.slopes[entering] * abs(hinges.rates[entering])
            if not slope < 0.0:
                break
            _toggle(hinges, entering)
            entering = hinges.nearest[at]

        step = hinges.distances[entering]
        add_multiple(hinges.point, side * step, hinges.edges[place], size)
        add_multiple(hinges.excess, step, hinges.rates, len(hinges.rates))
        if side > 0.0 and hinges.basis[place] >= 0:
            _toggle(hinges, hinges.basis[place])
        _pivot(hinges, place, entering)
    return False
