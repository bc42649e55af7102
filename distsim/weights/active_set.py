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
SATISFIED = 1e-12  # a constraint that is missed by less does not enter
ON_BOUND = 10.0 * SATISFIED  # a weight this near a bound is put on it
FEASIBLE = 2e-10  # a constraint that the active ones already fix may be missed by this much
DEPENDENT = 1e-22  # with less of its squared length outside their span, a constraint follows from the active ones
RISKLESS = 1e-14  # a variance that counts as none
NO_FALL = 1e-13  # a dual that falls more slowly never reaches zero
CUTOFF_ROOM = 4.0 * RIDGE  # for what the ridge adds to a variance

# A solve gives up after this many constraints have entered, and this many more for each item. It takes far fewer.
MOST_ENTRIES = 50
ENTRIES_AN_ITEM = 20

IMPLIED = 2.0  # as a side: the constraint is not active, but those that are keep it

# The places in `moments`.
MEAN = 0
VARIANCE = 1
CURVATURE = 2  # of the variance in the mean
TILT = 3  # toward the benchmark
MISS = 4  # of a cap on the tracking error
MOMENTS = 5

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
    moments: Floats  # of the answer, scaled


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
        moments=np.zeros(MOMENTS),
    )


@inner_kernel
def dot(left: Floats, right: Floats, count: int) -> float:
    """Keeps four running sums, in a fixed order. The compiler's own would differ between fresh and cached code."""
    a = b = c = d = 0.0
    size = np.uint64(count)  # an unsigned index needs no check for wrapping around
    at = np.uint64(0)
    while at + FOUR <= size:
        a += left[at] * right[at]
        b += left[at + ONE] * right[at + ONE]
        c += left[at + TWO] * right[at + TWO]
        d += left[at + THREE] * right[at + THREE]
        at += FOUR
    while at < size:
        a += left[at] * right[at]
        at += ONE
    return (a + b) + (c + d)


@inner_kernel
def add_multiple(target: Floats, factor: float, source: Floats, count: int) -> None:
    for at in range(count):
        target[at] += factor * source[at]


@inner_kernel
def shift_for(covariance: Floats, items: Ints) -> float:
    """Gives a constant to add to every covariance. It admits a riskless item, and moves no weights that sum to 1."""
    smallest = math.inf
    for item in items:
        if RISKLESS < covariance[item, item] < smallest:
            smallest = covariance[item, item]
    return smallest if smallest < math.inf else 1.0


@inner_kernel
def _factorise(covariance: Floats, items: Ints, shift: float, space: Workspace) -> None:
    """Make the basis orthonormal under the shifted covariance, by Gram-Schmidt. It is the inverse Cholesky factor."""
    count = len(items)
    basis = space.basis
    column = space.normal
    projection = space.direction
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
        unexplained = max(column[new] - dot(projection, projection, new), 0.0)
        scale = 1.0 / math.sqrt(unexplained + RIDGE * column[new])
        for at in range(new + 1):
            basis[new, at] *= scale


@inner_kernel
def _limits(universe: Universe, items: Ints, level: float, constraint: int) -> tuple[float, float]:
    """Gives a constraint's lower and upper limit."""
    row = constraint - len(items)
    if row < 0:
        return universe.floors[items[constraint]], universe.ceilings[items[constraint]]
    low = level if row == MEAN_ROW else universe.row_low[row]
    return low, universe.row_high[row]


@inner_kernel
def _most_violated(universe: Universe, items: Ints, level: float, space: Workspace) -> tuple[int, float, float]:
    """Gives the constraint, its side, and by how much it is missed; -1 if all hold."""
    count = len(items)
    worst = -1
    side = 0.0
    gap = SATISFIED
    for constraint in range(count + len(universe.rows)):
        if space.sides[constraint] != 0.0:
            continue
        low, high = _limits(universe, items, level, constraint)
        if constraint < count:
            value = space.weights[constraint]
        else:
            row = constraint - count
            value = dot(space.rows[row], space.weights, count) + space.fixed_sums[row]
        if low - value > gap:
            worst = constraint
            side = 1.0
            gap = low - value
        elif value - high > gap:
            worst = constraint
            side = -1.0
            gap = value - high
    return worst, side, gap


@inner_kernel
def _directions(space: Workspace, count: int, active: int, constraint: int, side: float) -> float:
    """Work out how weights and duals move as a constraint enters. Gives how fast its gap closes: 0 if it cannot."""
    normal = space.normal
    is_bound = constraint < count
    total = 0.0  # the constraint's squared length
    for at in range(count):
        entry = space.basis[at, constraint] if is_bound else dot(space.basis[at], space.rows[constraint - count], count)
        normal[at] = side * entry
        total += entry * entry
        space.direction[at] = 0.0

    free = 0.0  # the part of that outside the span of the active constraints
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
    """Turn the entering constraint's free part onto the next basis row, by one Householder reflection."""
    normal = space.normal
    mirror = space.direction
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
    """Apply a Givens rotation to two vectors."""
    for at in range(start, stop):
        first[at], second[at] = cosine * first[at] + sine * second[at], cosine * second[at] - sine * first[at]


@inner_kernel
def _release(space: Workspace, count: int, active: int, leaving: int) -> None:
    """Take a constraint out of the active set, and make the triangle triangular again by rotations."""
    triangle = space.triangle
    space.sides[space.active[leaving]] = 0.0
    for place in range(leaving, active - 1):
        space.active[place] = space.active[place + 1]
        space.multipliers[place] = space.multipliers[place + 1]
        for at in range(place + 2):
            triangle[place, at] = triangle[place + 1, at]
    for place in range(leaving, active - 1):
        length = math.sqrt(triangle[place, place] ** 2 + triangle[place, place + 1] ** 2)
        cosine = triangle[place, place] / length
        sine = triangle[place, place + 1] / length
        _rotate(triangle[:, place], triangle[:, place + 1], cosine, sine, place, active - 1)
        _rotate(space.basis[place], space.basis[place + 1], cosine, sine, ZERO, count)


@inner_kernel
def _first_to_leave(space: Workspace, active: int) -> tuple[int, float]:
    """Gives the active constraint whose dual reaches zero first, and after what step. The sum never leaves."""
    leaving = -1
    step = math.inf
    for place in range(1, active):
        fall = space.dual_direction[place]
        if fall > NO_FALL and space.multipliers[place] < step * fall:
            leaving = place
            step = space.multipliers[place] / fall
    return leaving, step


@inner_kernel
def _enter(space: Workspace, count: int, active: int, constraint: int, side: float, gap: float) -> tuple[int, float]:
    """Close a constraint's gap, releasing others as needed. Gives the number active and the rise in variance."""
    rise = dual = 0.0
    while True:
        free = _directions(space, count, active, constraint, side)
        if free == 0.0 and gap < FEASIBLE and dual == 0.0:
            space.sides[constraint] = IMPLIED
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
        gap -= step * free
        dual += step

        if full <= partial:
            _activate(space, count, active, free)
            space.active[active] = constraint
            space.multipliers[active] = dual
            space.sides[constraint] = side
            return active + 1, rise
        _release(space, count, active, leaving)
        active -= 1


@inner_kernel
def _is_fixed(universe: Universe, items: Ints, place: int, free: int) -> bool:
    """Whether an item's weight is a constant. The last stays a variable if no other is, so that there is one."""
    return universe.floors[items[place]] == universe.ceilings[items[place]] and (free > 0 or place < len(items) - 1)


@inner_kernel
def _eliminate_fixed(universe: Universe, items: Ints, space: Workspace) -> int:
    """Make constants of the items whose floor is their ceiling, as in a rebalancing. Gives the number of others."""
    free = 0
    for row in range(len(universe.rows)):
        space.fixed_sums[row] = 0.0
    for place in range(len(items)):
        if _is_fixed(universe, items, place, free):
            space.items[len(items) - 1 - place + free] = items[place]
            for row in range(len(universe.rows)):
                space.fixed_sums[row] += universe.rows[row, items[place]] * universe.floors[items[place]]
        else:
            space.items[free] = items[place]
            space.places[free] = place
            free += 1
    return free


@inner_kernel
def _unconstrained(universe: Universe, size: int, count: int, shift: float, tilt: float, space: Workspace) -> float:
    """Set the weights to the free minimum, Σ⁻¹ (tilt × g - the covariances with what is fixed). Gives its value."""
    pull = space.normal
    value = -shift
    for at in range(size):
        row = universe.covariance[space.items[at]]
        link = 0.0
        for other in space.items[count:size]:
            link += (row[other] + shift) * universe.floors[other]
        if at < count:
            pull[at] = (tilt * space.rows[BENCHMARK_ROW, at] if tilt else 0.0) - link
            space.weights[at] = space.sides[at] = 0.0
        else:
            value += link * universe.floors[space.items[at]]
    if tilt or count < size:  # otherwise nothing pulls the weights from 0
        for at in range(count):
            along = dot(space.basis[at], pull, count)
            add_multiple(space.weights, along, space.basis[at], count)
            value -= along * along
    return value


@inner_kernel
def _gather_rows(universe: Universe, items: Ints, space: Workspace) -> None:
    """Copy these items' part of each row into the workspace."""
    for row in range(len(universe.rows)):
        for at in range(len(items)):
            space.rows[row, at] = universe.rows[row, items[at]]


@inner_kernel
def least_variance(universe: Universe, items: Ints, level: float, tilt: float, cutoff: float, space: Workspace) -> bool:
    """Whether these items can reach `level` within the weight rules, at a variance under `cutoff`.

    It minimises wᵀΣw - 2 × tilt × gᵀw, where g holds the covariances with the benchmark. A tilt takes no cutoff.
    """
    count = _eliminate_fixed(universe, items, space)
    free = space.items[:count]
    shift = shift_for(universe.covariance, items)
    _factorise(universe.covariance, free, shift, space)
    _gather_rows(universe, free, space)
    for row in range(len(universe.rows)):
        space.sides[count + row] = 0.0
    variance = _unconstrained(universe, len(items), count, shift, tilt, space)

    # The sum enters first.
    lacking = 1.0 - space.fixed_sums[SUM_ROW] - dot(space.rows[SUM_ROW], space.weights, count)
    constraint = count + SUM_ROW
    side = math.copysign(1.0, lacking)
    gap = abs(lacking)
    active = ZERO
    for _ in range(MOST_ENTRIES + ENTRIES_AN_ITEM * count):
        active, rise = _enter(space, count, active, constraint, side, gap)
        variance += rise
        if not variance < cutoff + CUTOFF_ROOM * (shift + 1.0):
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
    """Put weights exactly on their bounds. The one furthest from its own makes up the sum."""
    weights = space.weights
    total = space.fixed_sums[SUM_ROW]
    roomiest = 0
    most_room = 0.0
    for at in range(len(items)):
        floor, ceiling = universe.floors[items[at]], universe.ceilings[items[at]]
        room = min(weights[at] - floor, ceiling - weights[at])
        if room < ON_BOUND or abs(space.sides[at]) == 1.0:
            weights[at] = floor if weights[at] - floor < ceiling - weights[at] else ceiling
        elif room > most_room:
            roomiest = at
            most_room = room
        total += weights[at]
    if most_room > abs(1.0 - total):
        weights[roomiest] += 1.0 - total


@inner_kernel
def _finish(universe: Universe, items: Ints, free: int, space: Workspace) -> None:
    """Bring the fixed items back among the weights, and work out the moments."""
    count = len(items)
    weights = space.weights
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
    space.moments[MEAN] = dot(space.rows[MEAN_ROW], weights, count)
    space.moments[VARIANCE] = max(variance, 0.0)


@inner_kernel
def _read_duals(space: Workspace, count: int, active: int, shift: float) -> None:
    """Fill in the rows' duals, and the variance's curvature in the mean while the same constraints stay active."""
    for row in range(len(space.duals)):
        space.duals[row] = 0.0
    response = space.dual_direction
    for place in range(active):
        row = space.active[place] - count
        if row >= 0:
            space.duals[row] = space.sides[count + row] * space.multipliers[place]
        push = 1.0 if row == MEAN_ROW else 0.0
        response[place] = (push - dot(space.triangle[place], response, place)) / space.triangle[place, place]
    space.duals[SUM_ROW] -= shift
    space.moments[CURVATURE] = dot(response, response, active)
