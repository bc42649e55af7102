"""The least-variance weights of a subset, by the dual active-set method of Goldfarb and Idnani.

The variance only rises as constraints enter, so a solve can stop as soon as it passes a cutoff.
Constraints are numbered with the items' bounds first and the universe's rows after them.
"""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import constant, inner_kernel
from distsim.weights.universe import BENCHMARK_ROW, MEAN_ROW, SUM_ROW, Universe

RIDGE = 1e-10  # relative to each variance; it makes twins and other singular cases solvable
SATISFIED = 1e-12
FEASIBLE = 2e-10  # a constraint that the active ones already fix may be missed by this much
DEPENDENT = 1e-22
ZERO = constant(0)
ONE, TWO, THREE, FOUR = map(np.uint64, range(1, 5))


class Workspace(NamedTuple):
    basis: Floats  # rows orthonormal under the covariance; the first ones span the active constraints
    triangle: Floats  # each active constraint in that basis
    rows: Floats
    weights: Floats
    normal: Floats  # the entering constraint in the basis
    direction: Floats
    dual_direction: Floats
    multipliers: Floats  # of the active constraints
    active: Ints
    items: Ints  # those whose weight is a variable, and then the fixed ones
    places: Ints  # of the first kind, in the subset
    fixed_sums: Floats  # by row
    sides: Floats  # by constraint: +1 or -1 if held at its lower or upper limit
    duals: Floats  # by row: how half the variance changes with its limit
    moments: (
        Floats  # scaled mean, variance, the variance's curvature in the mean, the tilt, and the miss of a tracking cap
    )


def new_workspace(capacity: int, rows: int) -> Workspace:
    size = capacity + 1
    return Workspace(
        basis=np.zeros((size, size)),
        triangle=np.zeros((size, size)),
        rows=np.zeros((rows, capacity)),
        weights=np.zeros(size),
        normal=np.zeros(size),
        direction=np.zeros(size),
        dual_direction=np.zeros(size),
        multipliers=np.zeros(size),
        active=np.zeros(size, dtype=np.int64),
        items=np.zeros(size, dtype=np.int64),
        places=np.zeros(size, dtype=np.int64),
        fixed_sums=np.zeros(rows),
        sides=np.zeros(capacity + rows),
        duals=np.zeros(rows),
        moments=np.zeros(5),
    )


@inner_kernel
def dot(left: Floats, right: Floats, count: int) -> float:
    """Four running sums, in a fixed order. One that the compiler chose would differ between fresh and cached code."""
    a = b = c = d = 0.0
    size = np.uint64(count)  # an unsigned index needs no check for wrapping around
    at = np.uint64(0)
    while at + FOUR <= size:
        a, b = a + left[at] * right[at], b + left[at + ONE] * right[at + ONE]
        c, d = c + left[at + TWO] * right[at + TWO], d + left[at + THREE] * right[at + THREE]
        at += FOUR
    while at < size:
        a, at = a + left[at] * right[at], at + ONE
    return (a + b) + (c + d)


@inner_kernel
def add_multiple(target: Floats, factor: float, source: Floats, count: int) -> None:
    for at in range(count):
        target[at] += factor * source[at]


@inner_kernel
def shift_for(covariance: Floats, items: Ints) -> float:
    """A constant to add to every covariance. As weights sum to 1 it moves nothing, but it admits a riskless item."""
    smallest = math.inf
    for item in items:
        if 1e-14 < covariance[item, item] < smallest:
            smallest = covariance[item, item]
    return smallest if smallest < math.inf else 1.0


@inner_kernel
def _factorise(covariance: Floats, items: Ints, shift: float, space: Workspace) -> None:
    count, basis, column, projection = len(items), space.basis, space.normal, space.direction
    for new in range(count):
        for old in range(new + 1):
            column[old] = covariance[items[new], items[old]] + shift
        for at in range(count):
            basis[new, at] = 0.0
        for old in range(new):
            projection[old] = dot(basis[old], column, old + 1)
        for old in range(new):
            add_multiple(basis[new], -projection[old], basis[old], old + 1)
        basis[new, new] = 1.0
        scale = 1.0 / math.sqrt(max(column[new] - dot(projection, projection, new), 0.0) + RIDGE * column[new])
        for at in range(new + 1):
            basis[new, at] *= scale


@inner_kernel
def _limits(universe: Universe, items: Ints, level: float, constraint: int) -> tuple[float, float]:
    row = constraint - len(items)
    if row < 0:
        return universe.floors[items[constraint]], universe.ceilings[items[constraint]]
    return level if row == MEAN_ROW else universe.row_low[row], universe.row_high[row]


@inner_kernel
def _most_violated(universe: Universe, items: Ints, level: float, space: Workspace) -> tuple[int, float, float]:
    """The constraint, its side, and by how much it is missed; -1 if all hold."""
    count = len(items)
    worst, side, gap = -1, 0.0, SATISFIED
    for constraint in range(count + len(universe.rows)):
        if space.sides[constraint] == 0.0:
            low, high = _limits(universe, items, level, constraint)
            is_bound = constraint < count
            value = space.weights[constraint] if is_bound else dot(space.rows[constraint - count], space.weights, count)
            value += 0.0 if is_bound else space.fixed_sums[constraint - count]
            if low - value > gap:
                worst, side, gap = constraint, 1.0, low - value
            elif value - high > gap:
                worst, side, gap = constraint, -1.0, value - high
    return worst, side, gap


@inner_kernel
def _directions(space: Workspace, count: int, active: int, constraint: int, side: float) -> float:
    """How weights and duals move as a constraint enters. Returns how fast its gap closes: 0 if it cannot."""
    normal, total, free = space.normal, 0.0, 0.0
    for at in range(count):
        is_bound = constraint < count
        entry = space.basis[at, constraint] if is_bound else dot(space.basis[at], space.rows[constraint - count], count)
        normal[at] = side * entry
        total += entry * entry
        space.direction[at] = 0.0
    for at in range(active, count):
        free += normal[at] * normal[at]
        add_multiple(space.direction, normal[at], space.basis[at], count)
    for at in range(active - 1, -1, -1):
        rest = normal[at]
        for later in range(at + 1, active):
            rest -= space.triangle[later, at] * space.dual_direction[later]
        space.dual_direction[at] = rest / space.triangle[at, at]
    return free if free > DEPENDENT * total else 0.0


@inner_kernel
def _activate(space: Workspace, count: int, active: int, free: float) -> None:
    """One Householder reflection turns the entering constraint's free part onto the next basis row."""
    normal, mirror = space.normal, space.direction
    length = math.copysign(math.sqrt(free), normal[active])
    add_multiple(mirror, length, space.basis[active], count)
    normal[active] += length
    scale = -1.0 / (length * normal[active])
    for at in range(active, count):
        add_multiple(space.basis[at], scale * normal[at], mirror, count)
    for at in range(active):
        space.triangle[active, at] = normal[at]
    space.triangle[active, active] = -length


@inner_kernel
def _rotate(first: Floats, second: Floats, cosine: float, sine: float, start: int, stop: int) -> None:
    for at in range(start, stop):
        first[at], second[at] = cosine * first[at] + sine * second[at], cosine * second[at] - sine * first[at]


@inner_kernel
def _release(space: Workspace, count: int, active: int, leaving: int) -> None:
    triangle = space.triangle
    space.sides[space.active[leaving]] = 0.0
    for place in range(leaving, active - 1):
        space.active[place], space.multipliers[place] = space.active[place + 1], space.multipliers[place + 1]
        for at in range(place + 2):
            triangle[place, at] = triangle[place + 1, at]
    for place in range(leaving, active - 1):
        length = math.sqrt(triangle[place, place] ** 2 + triangle[place, place + 1] ** 2)
        cosine, sine = triangle[place, place] / length, triangle[place, place + 1] / length
        _rotate(triangle[:, place], triangle[:, place + 1], cosine, sine, place, active - 1)
        _rotate(space.basis[place], space.basis[place + 1], cosine, sine, ZERO, count)


@inner_kernel
def _first_to_leave(space: Workspace, active: int) -> tuple[int, float]:
    """The active constraint whose dual reaches zero first, and after what step. The sum never leaves."""
    leaving, step = -1, math.inf
    for place in range(1, active):
        if space.dual_direction[place] > 1e-13 and space.multipliers[place] < step * space.dual_direction[place]:
            leaving, step = place, space.multipliers[place] / space.dual_direction[place]
    return leaving, step


@inner_kernel
def _enter(space: Workspace, count: int, active: int, constraint: int, side: float, gap: float) -> tuple[int, float]:
    """Close a constraint's gap, releasing others as needed. Returns the number active and the rise in variance."""
    rise = dual = 0.0
    while True:
        free = _directions(space, count, active, constraint, side)
        if free == 0.0 and gap < FEASIBLE and dual == 0.0:
            space.sides[constraint] = 2.0
            return active, rise
        leaving, partial = _first_to_leave(space, active)
        full = gap / free if free > 0.0 else math.inf
        step = full if full <= partial else partial
        if not step < math.inf:
            return active, math.inf
        add_multiple(space.multipliers, -step, space.dual_direction, active)
        if free > 0.0:
            add_multiple(space.weights, step, space.direction, count)
        rise += step * free * (2.0 * dual + step)
        gap, dual = gap - step * free, dual + step
        if full <= partial:
            _activate(space, count, active, free)
            space.active[active], space.multipliers[active], space.sides[constraint] = constraint, dual, side
            return active + 1, rise
        _release(space, count, active, leaving)
        active -= 1


@inner_kernel
def _is_fixed(universe: Universe, items: Ints, place: int, free: int) -> bool:
    """The last item stays a variable if no other is, so that there always is one."""
    return universe.floors[items[place]] == universe.ceilings[items[place]] and (free > 0 or place < len(items) - 1)


@inner_kernel
def _eliminate_fixed(universe: Universe, items: Ints, space: Workspace) -> int:
    """Items whose floor is their ceiling become constants, as most do in a rebalancing. Gives the number of others."""
    free = 0
    for row in range(len(universe.rows)):
        space.fixed_sums[row] = 0.0
    for place in range(len(items)):
        if _is_fixed(universe, items, place, free):
            space.items[len(items) - 1 - place + free] = items[place]
            for row in range(len(universe.rows)):
                space.fixed_sums[row] += universe.rows[row, items[place]] * universe.floors[items[place]]
        else:
            space.items[free], space.places[free] = items[place], place
            free += 1
    return free


@inner_kernel
def _unconstrained(universe: Universe, size: int, count: int, shift: float, tilt: float, space: Workspace) -> float:
    """The method starts from the free minimum, Σ⁻¹ (tilt × g - the covariances with what is fixed). Gives its value."""
    pull, value = space.normal, -shift
    for at in range(size):
        link, row = 0.0, universe.covariance[space.items[at]]
        for other in space.items[count:size]:
            link += (row[other] + shift) * universe.floors[other]
        if at < count:
            pull[at] = (tilt * space.rows[BENCHMARK_ROW, at] if tilt else 0.0) - link
            space.weights[at] = space.sides[at] = 0.0
        else:
            value += link * universe.floors[space.items[at]]
    for at in range(count if tilt or count < size else 0):
        along = dot(space.basis[at], pull, count)
        add_multiple(space.weights, along, space.basis[at], count)
        value -= along * along
    return value


@inner_kernel
def _gather_rows(universe: Universe, items: Ints, space: Workspace) -> None:
    for row in range(len(universe.rows)):
        for at in range(len(items)):
            space.rows[row, at] = universe.rows[row, items[at]]


@inner_kernel
def least_variance(universe: Universe, items: Ints, level: float, tilt: float, cutoff: float, space: Workspace) -> bool:
    """Whether these items can reach `level` within the weight rules, at a variance under `cutoff`.

    It minimises wᵀΣw - 2 × tilt × gᵀw, where g holds the covariances with the benchmark. A tilt takes no cutoff.
    """
    count, shift = _eliminate_fixed(universe, items, space), shift_for(universe.covariance, items)
    free = space.items[:count]
    _factorise(universe.covariance, free, shift, space)
    _gather_rows(universe, free, space)
    for row in range(len(universe.rows)):
        space.sides[count + row] = 0.0
    active, variance = ZERO, _unconstrained(universe, len(items), count, shift, tilt, space)
    gap = 1.0 - space.fixed_sums[SUM_ROW] - dot(space.rows[SUM_ROW], space.weights, count)
    constraint, side, gap = count + SUM_ROW, math.copysign(1.0, gap), abs(gap)
    for _ in range(50 + 20 * count):
        active, rise = _enter(space, count, active, constraint, side, gap)
        variance += rise
        if not variance < cutoff + 4.0 * RIDGE * (shift + 1.0):
            return False
        constraint, side, gap = _most_violated(universe, free, level, space)
        if constraint < 0:
            _snap(universe, free, space)
            _read_duals(space, count, active, shift)
            _finish(universe, items, count, space)
            return True
    return False


@inner_kernel
def _snap(universe: Universe, items: Ints, space: Workspace) -> None:
    """Put weights exactly on their bounds."""
    total, roomiest, most_room, weights = space.fixed_sums[SUM_ROW], 0, 0.0, space.weights
    for at in range(len(items)):
        floor, ceiling = universe.floors[items[at]], universe.ceilings[items[at]]
        room = min(weights[at] - floor, ceiling - weights[at])
        if room < 10.0 * SATISFIED or abs(space.sides[at]) == 1.0:
            weights[at] = floor if weights[at] - floor < ceiling - weights[at] else ceiling
        elif room > most_room:
            roomiest, most_room = at, room
        total += weights[at]
    if most_room > abs(1.0 - total):
        weights[roomiest] += 1.0 - total


@inner_kernel
def _finish(universe: Universe, items: Ints, free: int, space: Workspace) -> None:
    """Bring the fixed items back among the weights, and work out the moments."""
    count, weights = len(items), space.weights
    if free < count:
        _gather_rows(universe, items, space)
        for at in range(count - 1, -1, -1):
            is_free = free > 0 and space.places[free - 1] == at
            weights[at] = weights[free - 1] if is_free else universe.floors[items[at]]
            free -= is_free
    variance = 0.0
    for at in range(count):
        row = universe.covariance[items[at]]
        for other in range(count):
            variance += weights[at] * weights[other] * row[items[other]]
    space.moments[0], space.moments[1] = dot(space.rows[MEAN_ROW], weights, count), max(variance, 0.0)


@inner_kernel
def _read_duals(space: Workspace, count: int, active: int, shift: float) -> None:
    for row in range(len(space.duals)):
        space.duals[row] = 0.0
    response = space.dual_direction
    for place in range(active):
        row = space.active[place] - count
        if row >= 0:
            space.duals[row] = space.sides[count + row] * space.multipliers[place]
        response[place] = ((row == MEAN_ROW) - dot(space.triangle[place], response, place)) / space.triangle[
            place, place
        ]
    space.duals[SUM_ROW] -= shift
    space.moments[2] = dot(response, response, active)
