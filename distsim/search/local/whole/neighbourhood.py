"""The moves from a portfolio: up to four flips among the items of best reduced cost."""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from distsim.core.arrays import Floats, Records, record
from distsim.core.compiled import inline_kernel, inner_kernel
from distsim.search.local.whole.figures import slopes
from distsim.search.local.whole.overruns import expected_overrun
from distsim.search.local.whole.solution import IncrementalSolution
from distsim.search.local.whole.steps import closure, shift, variance_gradient

LISTED = 40  # of the items out, and of those in
FLIPS = 63  # a move is one bit for each
MEMBERS = 4 * FLIPS  # the items in all the flips' closures; a larger closure is left to the shakes
BANDS = 128
LEEWAY = 1.0  # the violation by which a move may seem worse, and still be tried, where that is only an estimate
IN_TRIPLES, IN_QUADRUPLES = 26, 14  # only the first flips take part in the larger moves


class Moves(NamedTuple):
    listed: Records  # two rows, for items out and in, best first; `item` is -1 past the end
    flips: Records  # what each flip alone changes; its closure is `members` from `start` to `end`
    members: Records
    pairs: Floats  # [0] the mean and [1] the variance that two flips add beyond their own; NaN if they overlap
    moves: Records  # where each move leads
    candidates: Records  # the moves that a step is choosing among
    ceilings: Floats  # the most risk that the elite set wants, by bands of the mean


def new_moves() -> Moves:
    most = sum(math.comb(*sizes) for sizes in ((FLIPS, 1), (FLIPS, 2), (IN_TRIPLES, 3), (IN_QUADRUPLES, 4)))
    return Moves(
        np.zeros((2, LISTED + 1), record("score", "item")),
        np.zeros(FLIPS, record("mean variance load", "start end")),
        np.zeros(MEMBERS, record("amount", "item flip")),
        np.zeros((2, FLIPS, FLIPS)),
        np.zeros(most, record("mean variance", "bits")),
        np.zeros(most, record("violation loss", "bits checked")),
        np.zeros(BANDS + 1),
    )


@inner_kernel
def lagrangian_slopes(criteria: Records, mean: float, variance: float) -> tuple[float, float]:
    """The slopes of Σ (weight + dual) × surrogate in the mean and in the variance."""
    by_mean, by_variance = 0.0, 0.0
    for at in range(len(criteria)):
        one, other = slopes(criteria, at, mean, variance)
        by_mean += (criteria[at].weight + criteria[at].dual) * one
        by_variance += (criteria[at].weight + criteria[at].dual) * other
    return by_mean, by_variance


@inline_kernel
def _flip_score(
    items: Records, links: Records, exposure: Floats, item: int, by_mean: float, by_variance: float
) -> float:
    entry = items[item]
    worth = by_mean * entry.gain + by_variance * variance_gradient(items, links, exposure, item) - entry.dual
    return (1.0 - 2.0 * entry.share) * worth + by_variance * entry.common


@inner_kernel
def shortlist(solution: IncrementalSolution, listed: Records) -> None:
    """The candidate list: the items, not tabu, whose flip has the best reduced cost."""
    items, now = solution.items, solution.now[0]
    by_mean, by_variance = lagrangian_slopes(solution.criteria, now.mean, abs(now.variance) + now.softness)
    for side in range(2):
        for at in range(LISTED + 1):
            listed[side, at].score, listed[side, at].item = -math.inf, -1
    displaced = 0.0  # the score of dropping the start that an item's project has now
    for item in range(len(items)):
        entry = items[item]
        if item == entry.first < entry.beyond:
            displaced = 0.0
            for other in range(item, entry.beyond):
                if items[other].share:
                    displaced = _flip_score(items, solution.links, solution.exposure, other, by_mean, by_variance)
        if entry.tabu or not entry.free:
            continue
        score = _flip_score(items, solution.links, solution.exposure, item, by_mean, by_variance)
        score, ranking, at = score + (1.0 - entry.share) * displaced, listed[int(entry.share)], LISTED - 1
        if score > ranking[at].score:
            while at and score > ranking[at - 1].score:
                ranking[at].score, ranking[at].item = ranking[at - 1].score, ranking[at - 1].item
                at -= 1
            ranking[at].score, ranking[at].item = score, item


@inner_kernel
def neighbours(solution: IncrementalSolution, moves: Moves, is_deep: bool) -> int:
    """Fill `moves.moves`, leaving out those that overfill the tightest row. Only a deep list goes beyond pairs."""
    now, tightest, least = solution.now[0], 0, math.inf
    now.scans += 1
    for at in range(now.wide_rows):
        row = solution.rows[at]
        room = (row.bound - row.load) * row.weight
        if room < least:
            tightest, least = at, room
    shortlist(solution, moves.listed)
    count = _choose_flips(solution, moves, tightest)
    _relate_flips(solution, moves, count)
    room = max(solution.rows[tightest].bound - solution.rows[tightest].load, 0.0)
    if tightest < len(solution.budgets):
        room += LEEWAY / solution.rows[tightest].weight
    count = _combine(moves.flips, moves.pairs, moves.moves, count, is_deep, now.mean, now.variance, room)
    if len(solution.budgets) and solution.budgets[len(solution.budgets) - 1].is_priced:
        for at in range(count):
            moves.moves[at].mean -= _rise_in_penalty(solution, moves, moves.moves[at].bits)
    return count


@inner_kernel
def _choose_flips(solution: IncrementalSolution, moves: Moves, tightest: int) -> int:
    items, links, count, used = solution.items, solution.links, 0, 0
    for place in range(2 * LISTED):
        item = moves.listed[place % 2, place // 2].item
        if item < 0 or count == FLIPS:
            continue
        size = closure(items, links, solution.queue, item)
        if used + size > MEMBERS:
            continue
        flip = moves.flips[count]
        flip.mean, flip.variance, flip.load, flip.start, flip.end = 0.0, 0.0, 0.0, used, used + size
        for at in range(size):
            member, entry = moves.members[used + at], items[solution.queue[at]]
            amount = 1.0 - 2.0 * entry.share
            member.item, member.amount, member.flip = solution.queue[at], amount, count
            flip.mean += amount * entry.gain
            flip.variance += amount * variance_gradient(items, links, solution.exposure, member.item) + entry.common
            for link in range(entry.rows, entry.synergies):
                if links[link].to == tightest:
                    flip.load += amount * links[link].value
        count, used = count + 1, used + size
    return count


@inner_kernel
def _relate_flips(solution: IncrementalSolution, moves: Moves, count: int) -> None:
    """The cross terms of each pair of flips: their synergies, and twice their covariance."""
    items, links, members, pairs = solution.items, solution.links, moves.members, moves.pairs
    for first in range(count):
        for second in range(first, count):
            pairs[0, first, second], pairs[1, first, second] = 0.0, 0.0
    used = moves.flips[count - 1].end if count else 0
    for at in range(used):
        one = members[at]
        entry, means, variances = items[one.item], pairs[0, one.flip], pairs[1, one.flip]
        for link in range(entry.factors, entry.rows):
            factor, loading = links[link].to, 2.0 * one.amount * links[link].value
            for later in range(at + 1, used):
                other = members[later]
                variances[other.flip] += loading * other.amount * solution.loadings[other.item, factor]
        for link in range(entry.synergies, entry.needs):
            for later in range(at + 1, used):
                if members[later].item == links[link].to:
                    means[members[later].flip] += one.amount * members[later].amount * links[link].value
        if entry.needs < entry.end or entry.first < entry.beyond:
            for later in range(at + 1, used):
                if members[later].item == one.item:
                    means[members[later].flip] = math.nan
    for at in range(count):
        moves.flips[at].mean += pairs[0, at, at]
        moves.flips[at].variance += pairs[1, at, at]


@inner_kernel
def _combine(
    flips: Records, pairs: Floats, moves: Records, count: int, is_deep: bool, mean: float, variance: float, room: float
) -> int:
    """List the sets of up to four flips, each with its mean and variance: own terms plus cross terms."""
    means, variances, made = pairs[0], pairs[1], 0
    triples, quadruples = min(count, IN_TRIPLES * is_deep), min(count, IN_QUADRUPLES * is_deep)
    for a in range(count):
        mean1, variance1, room1 = mean + flips[a].mean, variance + flips[a].variance, room - flips[a].load
        made = _note(moves, made, 1 << a, mean1, variance1, room1)
        for b in range(a + 1, count):
            mean2, variance2 = mean1 + flips[b].mean + means[a, b], variance1 + flips[b].variance + variances[a, b]
            bits, room2 = 1 << a | 1 << b, room1 - flips[b].load
            made = _note(moves, made, bits, mean2, variance2, room2)
            for c in range(b + 1, triples):
                mean3, room3 = mean2 + flips[c].mean + means[a, c] + means[b, c], room2 - flips[c].load
                variance3 = variance2 + flips[c].variance + variances[a, c] + variances[b, c]
                made = _note(moves, made, bits | 1 << c, mean3, variance3, room3)
                for d in range(c + 1, quadruples):
                    mean4 = mean3 + flips[d].mean + means[a, d] + means[b, d] + means[c, d]
                    variance4 = variance3 + flips[d].variance + variances[a, d] + variances[b, d] + variances[c, d]
                    made = _note(moves, made, bits | 1 << c | 1 << d, mean4, variance4, room3 - flips[d].load)
    return made


@inner_kernel
def _note(moves: Records, made: int, bits: int, mean: float, variance: float, room: float) -> int:
    """Always written and only sometimes counted, as a branch here could not be predicted."""
    moves[made].bits, moves[made].mean, moves[made].variance = bits, mean, variance
    return made + ((room >= 0) & (mean == mean))


@inner_kernel
def excess_after(solution: IncrementalSolution, moves: Moves, bits: int) -> float:
    """The excess over all rows if a move were made."""
    links, excess, broken = solution.links, solution.now[0].excess, solution.now[0].broken
    for is_reading in (False, True):
        rest = bits
        while rest:
            flip, rest = moves.flips[trailing_zeros(rest)], rest & (rest - 1)
            for member in range(flip.start, flip.end):
                entry, amount = solution.items[moves.members[member].item], moves.members[member].amount
                for at in range(entry.rows, entry.synergies):
                    row = solution.rows[links[at].to]
                    if not is_reading:
                        row.change += amount * links[at].value
                        continue
                    before, after = max(row.load - row.bound, 0.0), max(row.load + row.change - row.bound, 0.0)
                    broken += int(after > 0) - int(before > 0)
                    excess += row.weight * (after - before)
                    row.change = 0.0
    return max(excess, 1e-12) if broken else 0.0


@inner_kernel
def _rise_in_penalty(solution: IncrementalSolution, moves: Moves, bits: int) -> float:
    """In the expected price of overruns, if a move were made and the spending were normal."""
    links, budgets, rise = solution.links, solution.budgets, 0.0
    while bits:
        flip, bits = moves.flips[trailing_zeros(bits)], bits & (bits - 1)
        for member in range(flip.start, flip.end):
            entry, amount = solution.items[moves.members[member].item], moves.members[member].amount
            for at in range(entry.rows, entry.synergies):
                if links[at].to < len(budgets):
                    solution.rows[links[at].to].change += amount * links[at].value
    for at in range(len(budgets)):
        row, budget = solution.rows[at], budgets[at]
        if row.change and budget.is_priced:
            over = row.load - row.limit
            rise += budget.price * (expected_overrun(over + row.change, budget.sd) - expected_overrun(over, budget.sd))
        row.change = 0.0
    return rise


@inner_kernel
def make(solution: IncrementalSolution, moves: Moves, bits: int, direction: float) -> None:
    """Make a move with direction 1, or take it back with -1."""
    while bits:
        flip, bits = moves.flips[trailing_zeros(bits)], bits & (bits - 1)
        for member in range(flip.start, flip.end):
            shift(solution, moves.members[member].item, direction * moves.members[member].amount)
