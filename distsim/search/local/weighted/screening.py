"""Scores every add, drop and swap at once from the covariance Σ, without solving any of them.

Let K = [[Σ_HH, Aᵀ], [A, 0]] be the KKT matrix of the held items H, where A has the sum's row and, if it binds, the
mean's. Item j has the column b_j = [Σ_Hj; A_j], the reduced cost c_j, the response r_j = K⁻¹ b_j and the Schur
complement s_j = Σ_jj - b_jᵀ r_j. A held item i has weight w_i and resistance ρ_i = 1 / (K⁻¹)_ii. With the duals of
the other constraints fixed, swapping i for j at weight t changes half the least variance by

    Δ(i, j) = c_j t + s_j t² / 2 + ρ_i (w_i - r_ij t)² / 2 - c_i w_i,

which is least at t = (ρ_i w_i r_ij - c_j) / (s_j + ρ_i r_ij²), clipped to j's floor and ceiling. An add has ρ = w = 0,
and a drop has t = 0. Δ is a Lagrangian bound, so a move whose score is not negative need not be tried.
"""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import inner_kernel, kernel
from distsim.weights.active_set import FEASIBLE, add_multiple, shift_for
from distsim.weights.universe import MEAN_ROW, Universe

NEVER = 1e30  # the score of a move that is struck off
SPARE_LINES = 3  # for the sum, the mean and the moves that only add
RIDGE = 1e-9  # makes K invertible, with twins or with equal means
LEAST_CURVATURE = 1e-14  # of an entrant that the held items hedge in full
LEAST_COMPLIANCE = 1e-9  # 1 / ρ of a held item whose weight the constraints fix


class Screen(NamedTuple):
    """`changes[place, item]` is the change in half the variance; the row after the held ones adds only."""

    slopes: Floats  # by item: the reduced cost of a little more weight
    inverse: Floats  # of the optimality conditions on the held items, negated
    links: Floats  # how each item enters those conditions
    responses: Floats  # how the held weights give way to each item
    schur: Floats  # by item: its Schur complement s, the variance that the held items cannot hedge
    gains: Floats  # by item: what it adds to a bound on the highest mean
    changes: Floats
    drops: Floats  # by place: the change if nothing enters
    row_best: Floats  # by place: the least of its changes and its drop


def new_screen(capacity: int, size: int) -> Screen:
    side = capacity + SPARE_LINES
    return Screen(
        slopes=np.zeros(size),
        inverse=np.zeros((side, side)),
        links=np.zeros((side, size)),
        responses=np.zeros((side, size)),
        schur=np.zeros(size),
        gains=np.zeros(size),
        changes=np.zeros((side, size)),
        drops=np.zeros(side),
        row_best=np.zeros(side),
    )


@inner_kernel
def reduced_costs(universe: Universe, items: Ints, weights: Floats, duals: Floats, slopes: Floats) -> None:
    """Fill `slopes` with c = Σ w - rowsᵀ duals."""
    size = len(slopes)
    for item in range(size):
        slopes[item] = 0.0
    for place in range(len(items)):
        add_multiple(slopes, weights[place], universe.covariance[items[place]], size)
    for row in range(len(duals)):
        if duals[row] != 0.0:
            add_multiple(slopes, -duals[row], universe.rows[row], size)


@inner_kernel
def _gather(universe: Universe, items: Ints, side: int, screen: Screen) -> None:
    """Fill in K, each item's column b_j, and Σ_jj."""
    count = len(items)
    shift = shift_for(universe.covariance, items)
    for line in range(side):
        source = universe.covariance[items[line]] if line < count else universe.rows[line - count]
        offset = shift if line < count else 0.0
        links = screen.links[line]
        for item in range(len(links)):
            links[item] = source[item] + offset
        for other in range(count):
            screen.inverse[line, other] = screen.inverse[other, line] = links[items[other]]
        for other in range(count, line + 1):
            screen.inverse[line, other] = screen.inverse[other, line] = 0.0
        screen.inverse[line, line] += RIDGE * (screen.inverse[line, line] if line < count else -1.0)
    for item in range(len(screen.schur)):
        screen.schur[item] = universe.covariance[item, item] + shift


@inner_kernel
def _sweep(matrix: Floats, side: int) -> None:
    """Turn a symmetric matrix into minus its inverse, by the sweep operator (Goodnight, 1979)."""
    for pivot in range(side):
        reciprocal = 1.0 / matrix[pivot, pivot]
        for line in range(side):
            if line != pivot:
                factor = matrix[line, pivot] * reciprocal
                add_multiple(matrix[line], -factor, matrix[pivot], side)
                matrix[line, pivot] = factor
        for other in range(side):
            matrix[pivot, other] *= reciprocal
        matrix[pivot, pivot] = -reciprocal


@inner_kernel
def _respond(screen: Screen, side: int) -> None:
    """Work out r_j = K⁻¹ b_j and s_j = Σ_jj - b_jᵀ r_j, four lines at a time to save on memory traffic."""
    schur = screen.schur
    lines = screen.links
    size = len(schur)
    for line in range(side):
        factors = screen.inverse[line]
        target = screen.responses[line]
        for item in range(size):
            target[item] = 0.0
        for at in range(0, side - 3, 4):
            a = factors[at]
            b = factors[at + 1]
            c = factors[at + 2]
            d = factors[at + 3]
            first = lines[at]
            second = lines[at + 1]
            third = lines[at + 2]
            fourth = lines[at + 3]
            for item in range(size):
                target[item] -= a * first[item] + b * second[item] + c * third[item] + d * fourth[item]
        for at in range(side - side % 4, side):
            add_multiple(target, -factors[at], lines[at], size)
        links = lines[line]
        for item in range(size):
            schur[item] -= links[item] * target[item]


@inner_kernel
def _score_line(universe: Universe, screen: Screen, line: int, weight: float, resistance: float, freed: float) -> None:
    """Work out Δ(i, j) for every entrant j, where i stands in this line and `freed` is c_i w_i."""
    responses = screen.responses[line]
    changes = screen.changes[line]
    slopes = screen.slopes
    schur = screen.schur
    floors, ceilings = universe.floors, universe.ceilings
    for item in range(len(changes)):
        response = responses[item]
        curvature = max(schur[item], LEAST_CURVATURE)
        entry = (resistance * weight * response - slopes[item]) / (curvature + resistance * response * response)
        entry = min(max(entry, floors[item]), ceilings[item])
        left = weight - entry * response
        changes[item] = entry * (slopes[item] + 0.5 * curvature * entry) + 0.5 * resistance * left * left - freed


@inner_kernel
def _bound_mean(universe: Universe, items: Ints, gains: Floats) -> float:
    """Gives the highest mean, as min over λ of λ + Σ max((μ - λ) floor, (μ - λ) ceiling). `gains` get the terms."""
    means = universe.rows[MEAN_ROW]
    floors, ceilings = universe.floors, universe.ceilings
    lowest = math.inf
    dual = 0.0
    for marginal in items:
        bound = means[marginal]
        for item in items:
            excess = means[item] - means[marginal]
            bound += max(excess * floors[item], excess * ceilings[item])
        if bound < lowest:
            lowest = bound
            dual = means[marginal]
    for item in range(len(gains)):
        excess = means[item] - dual
        gains[item] = max(excess * floors[item], excess * ceilings[item])
    return lowest


@inner_kernel
def _strike_out(
    universe: Universe, screen: Screen, line: int, most_floor: float, least_ceiling: float, least_gain: float
) -> None:
    """Rule out the entrants with which the weights cannot sum to 1 or reach the level."""
    changes = screen.changes[line]
    gains = screen.gains
    floors, ceilings = universe.floors, universe.ceilings
    for item in range(len(changes)):
        fits = (floors[item] <= most_floor) & (ceilings[item] >= least_ceiling) & (gains[item] >= least_gain)
        changes[item] = changes[item] if fits else NEVER


@inner_kernel
def _lowest(values: Floats, count: int) -> int:
    """Gives the place of the least value. It keeps four running minima, as one would wait on each comparison."""
    a = b = c = d = NEVER
    for at in range(0, count - 3, 4):
        a = min(a, values[at])
        b = min(b, values[at + 1])
        c = min(c, values[at + 2])
        d = min(d, values[at + 3])
    least = min(min(a, b), min(c, d))
    for at in range(count - count % 4, count):
        least = min(least, values[at])
    for at in range(count):
        if values[at] == least:
            return at
    return 0


@inner_kernel
def refresh(screen: Screen, line: int) -> None:
    """Bring a line's best score up to date."""
    changes = screen.changes[line]
    screen.row_best[line] = min(changes[_lowest(changes, len(changes))], screen.drops[line])


@kernel
def score_moves(
    universe: Universe, items: Ints, weights: Floats, level: float, holds_mean: bool, screen: Screen
) -> None:
    """Fill the screen, from the `slopes` already in it. With `holds_mean`, moves keep the mean where it is."""
    count = len(items)
    side = count + MEAN_ROW + holds_mean
    _gather(universe, items, side, screen)
    _sweep(screen.inverse, side)
    _respond(screen, side)

    spare_mean = _bound_mean(universe, items, screen.gains) - level + FEASIBLE
    spare_floor = 1.0 + FEASIBLE
    spare_ceiling = FEASIBLE - 1.0
    for item in items:
        spare_floor -= universe.floors[item]
        spare_ceiling += universe.ceilings[item]

    for line in range(count + 1):
        weight = resistance = freed = floor = ceiling = gain = 0.0
        if line < count:
            held = items[line]
            floor = universe.floors[held]
            ceiling = universe.ceilings[held]
            gain = screen.gains[held]
            weight = weights[line]
            resistance = 1.0 / max(-screen.inverse[line, line], LEAST_COMPLIANCE)
            freed = screen.slopes[held] * weight
        _score_line(universe, screen, line, weight, resistance, freed)
        _strike_out(universe, screen, line, spare_floor + floor, ceiling - spare_ceiling, gain - spare_mean)
        screen.drops[line] = 0.5 * resistance * weight * weight - freed if line < count else NEVER
        for item in items:
            screen.changes[line, item] = NEVER


@kernel
def next_move(screen: Screen, count: int) -> tuple[int, int, float]:
    """Take the best move off the screen: the place to drop, the item to add (-1 for none), and its score."""
    line = _lowest(screen.row_best, count + 1)
    change = screen.row_best[line]
    if not change < NEVER:
        return -1, -1, math.inf
    if screen.drops[line] == change:
        item = -1
        screen.drops[line] = NEVER
    else:
        item = _lowest(screen.changes[line], len(screen.slopes))
        screen.changes[line, item] = NEVER
    refresh(screen, line)
    place = line if line < count else -1
    return place, item, change
