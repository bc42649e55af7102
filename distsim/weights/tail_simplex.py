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
OPTIMAL = 1e-9
FREE, FIXED = -1, -2  # in the basis: a variable not yet pinned by a hinge; the sum of the weights


class Hinges(NamedTuple):
    normals: Floats  # variables × hinges
    slopes: Floats
    excess: Floats  # normal @ point, less the hinge's offset
    is_bent: Bools
    rates: Floats
    distances: Floats
    point: Floats
    gradient: Floats
    edges: Floats  # row i moves tight hinge i alone, at unit rate
    basis: Ints
    nearest: Ints


def best_cvar_weights(values: Floats, shares: Floats, start: Floats, rules: WeightRules) -> tuple[Floats, bool]:
    """`values` is items × scenarios, near unit size, and `shares` their chances / alpha. Says if the answer is optimal.

    `start` must keep the rules.
    """
    count, scenarios = values.shape
    normals = np.concatenate([-np.eye(count), np.eye(count), rules.normals])
    limits = np.concatenate([-rules.floors, rules.ceilings, rules.bounds])
    total = scenarios + len(limits)
    all_normals, slopes = np.zeros((count + 1, total)), np.full(total, np.inf)
    np.negative(values, out=all_normals[:count, :scenarios])
    all_normals[count, :scenarios], all_normals[:count, scenarios:] = 1.0, normals.T
    slopes[:scenarios] = shares
    # Tiny distinct offsets keep repeated scenarios from making the method cycle.
    outcomes = start @ values + np.arange(scenarios) * (1e-9 / scenarios)
    tail = min(int(1 / shares.mean()), scenarios - 1)
    threshold = np.partition(outcomes, tail)[tail]
    excess = np.concatenate([threshold - outcomes, np.minimum(normals @ start - limits, 0.0)])
    edges, basis = np.eye(count + 1), np.full(count + 1, FREE)
    edges[1:count, 0], basis[0] = -1.0, FIXED
    point = np.append(start, threshold)
    scratch = (np.empty(total), np.empty(total), point, np.empty(count + 1))
    hinges = Hinges(all_normals, slopes, excess, excess > 0, *scratch, edges, basis, np.empty(NEAREST, np.int64))
    return point[:count], _minimise(hinges)


@inner_kernel
def _toggle(hinges: Hinges, hinge: int) -> None:
    hinges.is_bent[hinge] = not hinges.is_bent[hinge]
    slope = hinges.slopes[hinge] if hinges.is_bent[hinge] else -hinges.slopes[hinge]
    for variable in range(len(hinges.point)):
        hinges.gradient[variable] += slope * hinges.normals[variable, hinge]


@inner_kernel
def _steepest_edge(hinges: Hinges) -> tuple[int, float, float]:
    """The place in the basis to let go of, in which direction, and the objective's slope that way."""
    size = len(hinges.point)
    best, best_side, best_slope, steepest = -1, 0.0, 0.0, -OPTIMAL
    for place in range(size):
        hinge, edge = hinges.basis[place], hinges.edges[place]
        along = dot(hinges.gradient, edge, size)
        side = -1.0 if along > 0.0 else 1.0
        slope = side * along + (hinges.slopes[hinge] if hinge >= 0 and side > 0.0 else 0.0)
        if hinge != FIXED and slope < steepest * math.sqrt(dot(edge, edge, size)):
            best, best_side, best_slope, steepest = place, side, slope, slope / math.sqrt(dot(edge, edge, size))
    return best, best_side, best_slope


@inner_kernel
def _look_along(hinges: Hinges, place: int, side: float) -> None:
    """How far along an edge each hinge is met."""
    rates, distances, excess, is_bent = hinges.rates, hinges.distances, hinges.excess, hinges.is_bent
    for hinge in range(len(rates)):
        rates[hinge] = 0.0
    for variable in range(len(hinges.point)):
        add_multiple(rates, side * hinges.edges[place, variable], hinges.normals[variable], len(rates))
    for hinge in range(len(rates)):
        approach = -rates[hinge] if is_bent[hinge] else rates[hinge]
        distances[hinge] = abs(excess[hinge]) / approach if approach > 1e-10 else math.inf
    for hinge in hinges.basis:
        if hinge >= 0:
            distances[hinge] = math.inf


@inner_kernel
def _nearest_hinges(hinges: Hinges) -> int:
    nearest, distances, length, farthest = hinges.nearest, hinges.distances, 0, math.inf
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
    size, edges, normal = len(hinges.point), hinges.edges, hinges.distances
    for variable in range(size):
        normal[variable] = hinges.normals[variable, entering]
    rate = dot(normal, edges[place], size)
    for variable in range(size):
        edges[place, variable] /= rate
    for other in range(size):
        if other != place:
            add_multiple(edges[other], -dot(normal, edges[other], size), edges[place], size)
    hinges.basis[place], hinges.excess[entering] = entering, 0.0
    if hinges.is_bent[entering]:
        _toggle(hinges, entering)


@kernel
def _minimise(hinges: Hinges) -> bool:
    size = len(hinges.point)
    for variable in range(size):
        hinges.gradient[variable] = -1.0 if variable == size - 1 else 0.0
    for hinge in range(len(hinges.slopes)):
        if hinges.is_bent[hinge]:
            hinges.is_bent[hinge] = False
            _toggle(hinges, hinge)
    for _ in range(500 + 100 * size):
        place, side, slope = _steepest_edge(hinges)
        if place < 0:
            return True
        _look_along(hinges, place, side)
        met, at = _nearest_hinges(hinges), 0
        if met == 0:
            break
        slope += hinges.slopes[hinges.nearest[0]] * abs(hinges.rates[hinges.nearest[0]])
        while slope < 0.0 and at + 1 < met:
            _toggle(hinges, hinges.nearest[at])
            at += 1
            slope += hinges.slopes[hinges.nearest[at]] * abs(hinges.rates[hinges.nearest[at]])
        entering = hinges.nearest[at]
        step = hinges.distances[entering]
        add_multiple(hinges.point, side * step, hinges.edges[place], size)
        add_multiple(hinges.excess, step, hinges.rates, len(hinges.rates))
        if side > 0.0 and hinges.basis[place] >= 0:
            _toggle(hinges, hinges.basis[place])
        _pivot(hinges, place, entering)
    return False
