"""The weights of least CDaR, or of most mean under a cap on it, by a dual simplex method that makes its own cuts.

CDaR is the largest of very many linear functions of the weights: one for each choice of the worst periods and of their
peaks (as Künzi-Bay and Mayer, 2006, have it for CVaR). So the program

    minimise z - a trifle × mean,  where z ≥ cap, z ≥ each of those functions, and the weights keep their rules

has only the weights and z as variables, however long the history. Each step brings in a constraint that the point
breaks. Only when it keeps all that are known is the path walked, which gives the deepest cut there is.
"""

import math
from typing import NamedTuple

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.core.compiled import constant, inner_kernel, kernel
from distsim.core.order_statistics import order_statistic
from distsim.measures.forms.paths import Breaks, follows_on, running_sums
from distsim.weights.active_set import add_multiple, dot
from distsim.weights.subset import WeightRules

MEAN_WORTH = 1e-6  # beside CDaR's 1, so that the mean decides only among weights that are equal in z
KEPT = 1e-11  # a constraint that is broken by less holds
LEAST_RATE = 1e-9  # a smaller pivot is only rounding
DUAL_SLACK = 1e-14  # by which a dual may go below 0, for the sake of a larger pivot (Harris, 1973)
CUTS_A_VARIABLE = 8  # are remembered; a new one replaces the oldest

# A solve gives up after this many steps, and this many more for each variable. It takes far fewer.
MOST_STEPS = 1_000
STEPS_A_VARIABLE = 300

FIRST_ROW = constant(0)
SUM = 0  # the place in the basis of the weights' sum, which never leaves


class Path(NamedTuple):
    sums: Floats  # items × (periods + 1): the running sums of their returns, from 0
    follows: Floats  # by period: 0 where the path starts afresh
    tail: float  # alpha × periods
    levels: Floats  # the portfolio's running sums
    depths: Floats  # by period: its drawdown
    peaks: Ints  # by period: the place in `levels` from which that is measured
    scratch: Floats


class Program(NamedTuple):
    """Minimise costs @ point, within the bounds and with normals @ point ≥ offsets. The point ends with z."""

    costs: Floats
    floors: Floats
    ceilings: Floats
    normals: Floats  # the rules' rows, and then room for cuts
    offsets: Floats
    rule_count: int
    point: Floats
    edges: Floats  # row i moves tight constraint i alone, at unit rate
    entering: Floats  # the normal of the constraint that is being brought in
    rates: Floats  # at which each edge mends that constraint
    duals: Floats


def best_cdar_weights(path: Path, means: Floats, cap: float, start: Floats, rules: WeightRules) -> tuple[Floats, bool]:
    """Gives the weights of most mean among those within the cap, or else of least CDaR; and whether they are optimal.

    Returns, means and cap should be near unit size. Weights that are not optimal may break the rules.
    """
    program = _program(means, cap, start, rules)
    is_optimal = _minimise(program, path)
    return program.point[:-1], is_optimal


def path_of(returns: Floats, breaks: Breaks, alpha: float) -> Path:
    """`returns` is items × periods."""
    periods = returns.shape[1]
    return Path(
        sums=running_sums(returns),
        follows=follows_on(periods, breaks),
        tail=alpha * periods,
        levels=np.empty(periods + 1),
        depths=np.empty(periods),
        peaks=np.empty(periods, np.int64),
        scratch=np.empty(periods),
    )


def _program(means: Floats, cap: float, start: Floats, rules: WeightRules) -> Program:
    size = len(start) + 1
    rule_count = len(rules.bounds)
    normals = np.zeros((rule_count + CUTS_A_VARIABLE * size, size))
    normals[:rule_count, :-1] = -rules.normals
    offsets = np.zeros(len(normals))
    offsets[:rule_count] = -rules.bounds
    return Program(
        costs=np.append(-MEAN_WORTH * means, 1.0),
        floors=np.append(rules.floors, cap),
        ceilings=np.append(rules.ceilings, np.inf),
        normals=normals,
        offsets=offsets,
        rule_count=rule_count,
        point=np.append(start, 0.0),
        edges=np.zeros((size, size)),
        entering=np.empty(size),
        rates=np.empty(size),
        duals=np.empty(size),
    )


@inner_kernel
def _walk(path: Path, weights: Floats) -> None:
    """Works out each period's drawdown and its peak."""
    levels = path.levels
    for at in range(len(levels)):
        levels[at] = 0.0
    for item in range(len(path.sums)):
        if abs(weights[item]) > KEPT:
            add_multiple(levels, weights[item], path.sums[item], len(levels))
    peak = 0
    for period in range(len(path.depths)):
        if not path.follows[period]:
            peak = period
        if levels[period + 1] >= levels[peak]:
            peak = period + 1
        path.peaks[period] = peak
        path.depths[period] = levels[peak] - levels[period + 1]


@inner_kernel
def _deepest_cut(path: Path, weights: Floats, normal: Floats) -> None:
    """Fills in the normal of z - slopes @ weights ≥ 0, where the slopes are those of CDaR at these weights."""
    _walk(path, weights)
    depths = path.depths
    items = len(path.sums)
    edge = order_statistic(depths, path.scratch, max(len(depths) - math.ceil(path.tail), 0))
    left_for_edge = path.tail
    for period in range(len(depths)):
        left_for_edge -= depths[period] > edge

    for item in range(items):
        normal[item] = 0.0
    normal[items] = 1.0
    for period in range(len(depths)):
        if depths[period] < edge:
            continue
        part = 1.0
        if depths[period] == edge:
            part = min(left_for_edge, 1.0)
            left_for_edge -= part
        share = part / path.tail
        peak = path.peaks[period]
        for item in range(items):
            normal[item] += share * (path.sums[item, period + 1] - path.sums[item, peak])


@inner_kernel
def _first_vertex(program: Program, cut: Floats) -> None:
    """Starts from the optimum under one cut and the floors: the item that costs least takes all that they leave."""
    items = len(program.point) - 1
    cheapest = 0
    for item in range(items):
        if program.costs[item] - cut[item] < program.costs[cheapest] - cut[cheapest]:
            cheapest = item

    # After the sum, whose edge is not needed, come the other items' floors, and last the cut.
    place = SUM + 1
    program.point[cheapest] = 1.0
    for item in range(items):
        if item != cheapest:
            program.point[item] = program.floors[item]
            program.point[cheapest] -= program.floors[item]
            program.edges[place, item] = 1.0
            program.edges[place, cheapest] = -1.0
            program.edges[place, items] = cut[cheapest] - cut[item]
            place += 1
    program.edges[place, items] = 1.0
    program.point[items] = -dot(cut, program.point, items)


@inner_kernel
def _broken_bound(program: Program) -> float:
    """Makes the floor or ceiling that is broken furthest the entering constraint. Gives by how much it is broken."""
    worst = 0
    worst_miss = 0.0
    for variable in range(len(program.point)):
        value = program.point[variable]
        miss = max(program.floors[variable] - value, value - program.ceilings[variable])
        program.entering[variable] = 0.0
        if miss > worst_miss:
            worst = variable
            worst_miss = miss
    program.entering[worst] = 1.0 if program.point[worst] < program.floors[worst] else -1.0
    return worst_miss


@inner_kernel
def _broken_row(program: Program, first: int, end: int) -> float:
    """Does the same for these rows."""
    size = len(program.point)
    worst = first
    worst_miss = 0.0
    for row in range(first, end):
        miss = program.offsets[row] - dot(program.normals[row], program.point, size)
        if miss > worst_miss:
            worst = row
            worst_miss = miss
    for variable in range(size):
        program.entering[variable] = program.normals[worst, variable]
    return worst_miss


@inner_kernel
def _leaving_place(program: Program) -> int:
    """The dual ratio test: gives the tight constraint whose dual first falls to 0, or -1 if none does."""
    size = len(program.point)
    longest_step = math.inf
    for place in range(SUM + 1, size):
        program.rates[place] = dot(program.entering, program.edges[place], size)
        if program.rates[place] > LEAST_RATE:
            program.duals[place] = max(dot(program.costs, program.edges[place], size), 0.0)
            longest_step = min(longest_step, (program.duals[place] + DUAL_SLACK) / program.rates[place])

    leaving = -1
    largest_rate = LEAST_RATE
    for place in range(SUM + 1, size):
        rate = program.rates[place]
        if rate > largest_rate and program.duals[place] / rate <= longest_step:
            leaving = place
            largest_rate = rate
    return leaving


@inner_kernel
def _pivot(program: Program, leaving: int, miss: float) -> None:
    """Moves onto the entering constraint, and updates the edges by one step of Gauss-Jordan elimination."""
    size = len(program.point)
    edge = program.edges[leaving]
    for variable in range(size):
        edge[variable] /= program.rates[leaving]
    add_multiple(program.point, miss, edge, size)
    for place in range(SUM + 1, size):
        if place != leaving and program.rates[place] != 0.0:
            add_multiple(program.edges[place], -program.rates[place], edge, size)


@kernel
def _minimise(program: Program, path: Path) -> bool:
    """Brings in broken constraints until there is none. Gives whether that end was reached."""
    size = len(program.point)
    first_cut = program.rule_count
    room = len(program.offsets) - first_cut
    _deepest_cut(path, program.point, program.normals[first_cut])
    _first_vertex(program, program.normals[first_cut])
    cuts = 1

    for _ in range(MOST_STEPS + STEPS_A_VARIABLE * size):
        miss = _broken_bound(program)
        if miss <= KEPT:
            miss = _broken_row(program, FIRST_ROW, first_cut + min(cuts, room))
        if miss <= KEPT:
            row = first_cut + cuts % room
            cuts += 1
            _deepest_cut(path, program.point, program.normals[row])
            miss = _broken_row(program, row, row + 1)
        if miss <= KEPT:
            return True
        leaving = _leaving_place(program)
        if leaving < 0:
            break
        _pivot(program, leaving, miss)
    return False
