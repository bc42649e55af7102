"""The moves from a portfolio: up to four flips among the items of best reduced cost.

A move is a word with one bit for each of its flips. An item flips by the amount 1 - 2 × share, which is +1 or -1.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from distsim.core.arrays import Floats, Records, record
from distsim.core.compiled import inline_kernel, inner_kernel
from distsim.search.local.whole.budgets.overruns import expected_overrun
from distsim.search.local.whole.figures import lagrangian_slopes
from distsim.search.local.whole.solution import LEAST_EXCESS, IncrementalSolution
from distsim.search.local.whole.steps import list_closure, shift, variance_gradient
from distsim.search.local.whole.tuning import IN_QUADRUPLES, IN_TRIPLES, LEEWAY, LISTED

FLIPS = 63  # the bits of a word, less its sign
MEMBERS = 4 * FLIPS  # the items in all the flips' closures; a larger closure is left to the shakes
BANDS = 128  # into which the range of the moves' means is cut


class MoveLists(NamedTuple):
    listed: Records  # two rows, for items out and in, best first; `item` is -1 past the end
    flips: Records  # what each flip alone changes; its closure is `members` from `start` to `end`
    members: Records
    pair_means: Floats  # what two flips add to the mean beyond their own; NaN if they overlap
    pair_variances: Floats  # the same for the variance
    outcomes: Records  # where each move leads
    candidates: Records  # the moves that a step is choosing among
    ceilings: Floats  # the most risk that the elite set wants, by bands of the mean


def new_move_lists() -> MoveLists:
    most = FLIPS + math.comb(FLIPS, 2) + math.comb(IN_TRIPLES, 3) + math.comb(IN_QUADRUPLES, 4)
    return MoveLists(
        listed=np.zeros((2, LISTED + 1), record(score=float, item=int)),
        flips=np.zeros(FLIPS, record(mean=float, variance=float, load=float, start=int, end=int)),
        members=np.zeros(MEMBERS, record(amount=float, item=int, flip=int)),
        pair_means=np.zeros((FLIPS, FLIPS)),
        pair_variances=np.zeros((FLIPS, FLIPS)),
        outcomes=np.zeros(most, record(mean=float, variance=float, bits=int)),
        candidates=np.zeros(most, record(violation=float, loss=float, bits=int, checked=int)),
        ceilings=np.zeros(BANDS + 1),
    )


@inline_kernel
def _flip_score(
    items: Records, links: Records, exposure: Floats, item: int, by_mean: float, by_variance: float
) -> float:
    """Gives what flipping an item alone adds to the Lagrangian, at these slopes."""
    entry = items[item]
    worth = by_mean * entry.gain + by_variance * variance_gradient(items, links, exposure, item) - entry.dual
    return (1.0 - 2.0 * entry.share) * worth + by_variance * entry.common


@inner_kernel
def shortlist(solution: IncrementalSolution, listed: Records) -> None:
    """Fill the candidate list with the items, not tabu, whose flip has the best reduced cost."""
    items = solution.items
    now = solution.now[0]
    by_mean, by_variance = lagrangian_slopes(solution.criteria, now.mean, abs(now.variance) + now.softness)
    for side in range(2):
        for at in range(LISTED + 1):
            listed[side, at].score = -math.inf
            listed[side, at].item = -1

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
        score += (1.0 - entry.share) * displaced

        ranking = listed[int(entry.share)]
        at = LISTED - 1
        if score > ranking[at].score:
            while at and score > ranking[at - 1].score:
                ranking[at].score = ranking[at - 1].score
                ranking[at].item = ranking[at - 1].item
                at -= 1
            ranking[at].score = score
            ranking[at].item = item


@inner_kernel
def list_moves(solution: IncrementalSolution, moves: MoveLists, is_deep: bool) -> int:
    """Fill `outcomes`, leaving out the moves that overfill the tightest row, and give their number.

    Only a deep list goes beyond pairs.
    """
    now = solution.now[0]
    budgets = solution.budgets
    now.scans += 1

    tightest = _tightest_row(solution.rows, now.wide_rows)
    row = solution.rows[tightest]
    room = max(row.bound - row.load, 0.0)
    if tightest < len(budgets):  # such a row is only an estimate
        room += LEEWAY / row.weight

    shortlist(solution, moves.listed)
    flip_count = _choose_flips(solution, moves, tightest)
    _relate_flips(solution, moves, flip_count)
    count = _combine(moves, flip_count, is_deep, now.mean, now.variance, room)
    if len(budgets) and budgets[len(budgets) - 1].is_priced:
        for at in range(count):
            moves.outcomes[at].mean -= _rise_in_penalty(solution, moves, moves.outcomes[at].bits)
    return count


@inner_kernel
def _tightest_row(rows: Records, count: int) -> int:
    """Gives the one among the first rows that has room for the fewest typical items."""
    tightest = 0
    least = math.inf
    for at in range(count):
        room = (rows[at].bound - rows[at].load) * rows[at].weight
        if room < least:
            tightest = at
            least = room
    return tightest


@inner_kernel
def _choose_flips(solution: IncrementalSolution, moves: MoveLists, tightest: int) -> int:
    """Fill `flips` and `members` from the candidate list, adding and dropping in turn. Gives the number of flips."""
    items = solution.items
    links = solution.links
    count = 0
    used = 0
    for place in range(2 * LISTED):
        item = moves.listed[place % 2, place // 2].item
        if item < 0 or count == FLIPS:
            continue
        size = list_closure(items, links, solution.queue, item)
        if used + size > MEMBERS:
            continue

        flip = moves.flips[count]
        flip.mean = 0.0
        flip.variance = 0.0
        flip.load = 0.0
        flip.start = used
        flip.end = used + size
        for at in range(size):
            entry = items[solution.queue[at]]
            amount = 1.0 - 2.0 * entry.share
            member = moves.members[used + at]
            member.item = solution.queue[at]
            member.amount = amount
            member.flip = count
            flip.mean += amount * entry.gain
            flip.variance += amount * variance_gradient(items, links, solution.exposure, member.item) + entry.common
            for link in range(entry.rows, entry.synergies):
                if links[link].to == tightest:
                    flip.load += amount * links[link].value
        count += 1
        used += size
    return count


@inner_kernel
def _relate_flips(solution: IncrementalSolution, moves: MoveLists, count: int) -> None:
    """Work out the cross terms of each pair of flips: their synergies, and twice their covariance."""
    links = solution.links
    members = moves.members
    for first in range(count):
        for second in range(first, count):
            moves.pair_means[first, second] = 0.0
            moves.pair_variances[first, second] = 0.0

    used = moves.flips[count - 1].end if count else 0
    for at in range(used):
        one = members[at]
        entry = solution.items[one.item]
        means = moves.pair_means[one.flip]
        variances = moves.pair_variances[one.flip]
        for link in range(entry.factors, entry.rows):
            factor = links[link].to
            loading = 2.0 * one.amount * links[link].value
            for later in range(at + 1, used):
                other = members[later]
                variances[other.flip] += loading * other.amount * solution.loadings[other.item, factor]
        for link in range(entry.synergies, entry.needs):
            for later in range(at + 1, used):
                if members[later].item == links[link].to:
                    means[members[later].flip] += one.amount * members[later].amount * links[link].value
        if entry.needs < entry.end or entry.first < entry.beyond:  # only a tied item can be in two closures
            for later in range(at + 1, used):
                if members[later].item == one.item:
                    means[members[later].flip] = math.nan

    # The cross terms within one closure belong to its flip.
    for at in range(count):
        moves.flips[at].mean += moves.pair_means[at, at]
        moves.flips[at].variance += moves.pair_variances[at, at]


@inner_kernel
def _combine(moves: MoveLists, count: int, is_deep: bool, mean: float, variance: float, room: float) -> int:
    """List the sets of up to four flips, each with its mean and variance: own terms plus cross terms."""
    flips = moves.flips
    outcomes = moves.outcomes
    means = moves.pair_means
    variances = moves.pair_variances
    triples = min(count, IN_TRIPLES if is_deep else 0)
    quadruples = min(count, IN_QUADRUPLES if is_deep else 0)
    made = 0
    for a in range(count):
        bits1 = 1 << a
        mean1 = mean + flips[a].mean
        variance1 = variance + flips[a].variance
        room1 = room - flips[a].load
        made = _note(outcomes, made, bits1, mean1, variance1, room1)
        for b in range(a + 1, count):
            bits2 = bits1 | 1 << b
            mean2 = mean1 + flips[b].mean + means[a, b]
            variance2 = variance1 + flips[b].variance + variances[a, b]
            room2 = room1 - flips[b].load
            made = _note(outcomes, made, bits2, mean2, variance2, room2)
            for c in range(b + 1, triples):
                bits3 = bits2 | 1 << c
                mean3 = mean2 + flips[c].mean + means[a, c] + means[b, c]
                variance3 = variance2 + flips[c].variance + variances[a, c] + variances[b, c]
                room3 = room2 - flips[c].load
                made = _note(outcomes, made, bits3, mean3, variance3, room3)
                for d in range(c + 1, quadruples):
                    bits4 = bits3 | 1 << d
                    mean4 = mean3 + flips[d].mean + means[a, d] + means[b, d] + means[c, d]
                    variance4 = variance3 + flips[d].variance + variances[a, d] + variances[b, d] + variances[c, d]
                    room4 = room3 - flips[d].load
                    made = _note(outcomes, made, bits4, mean4, variance4, room4)
    return made


@inner_kernel
def _note(outcomes: Records, made: int, bits: int, mean: float, variance: float, room: float) -> int:
    """Write a move, and count it only if it fits and no flips overlap. A branch here could not be predicted."""
    outcome = outcomes[made]
    outcome.bits = bits
    outcome.mean = mean
    outcome.variance = variance
    is_a_number = mean == mean
    return made + ((room >= 0) & is_a_number)


@inner_kernel
def excess_after(solution: IncrementalSolution, moves: MoveLists, bits: int) -> float:
    """Gives the excess over all rows if a move were made. One pass adds up each row's change, and a second reads it."""
    links = solution.links
    excess = solution.now[0].excess
    broken = solution.now[0].broken
    for is_reading in (False, True):
        rest = bits
        while rest:
            flip = moves.flips[trailing_zeros(rest)]
            rest &= rest - 1
            for member in range(flip.start, flip.end):
                entry = solution.items[moves.members[member].item]
                amount = moves.members[member].amount
                for at in range(entry.rows, entry.synergies):
                    row = solution.rows[links[at].to]
                    if not is_reading:
                        row.change += amount * links[at].value
                        continue
                    before = max(row.load - row.bound, 0.0)
                    after = max(row.load + row.change - row.bound, 0.0)
                    broken += int(after > 0) - int(before > 0)
                    excess += row.weight * (after - before)
                    row.change = 0.0
    return max(excess, LEAST_EXCESS) if broken else 0.0


@inner_kernel
def _rise_in_penalty(solution: IncrementalSolution, moves: MoveLists, bits: int) -> float:
    """Gives the rise in the expected price of overruns, if a move were made and the spending were normal."""
    links = solution.links
    budgets = solution.budgets
    while bits:
        flip = moves.flips[trailing_zeros(bits)]
        bits &= bits - 1
        for member in range(flip.start, flip.end):
            entry = solution.items[moves.members[member].item]
            amount = moves.members[member].amount
            for at in range(entry.rows, entry.synergies):
                if links[at].to < len(budgets):
                    solution.rows[links[at].to].change += amount * links[at].value

    rise = 0.0
    for at in range(len(budgets)):
        row = solution.rows[at]
        budget = budgets[at]
        if row.change and budget.is_priced:
            over = row.load - row.limit
            rise += budget.price * (expected_overrun(over + row.change, budget.sd) - expected_overrun(over, budget.sd))
        row.change = 0.0
    return rise


@inner_kernel
def make_move(solution: IncrementalSolution, moves: MoveLists, bits: int, direction: float) -> None:
    """Make a move with direction 1, or take it back with -1."""
    while bits:
        flip = moves.flips[trailing_zeros(bits)]
        bits &= bits - 1
        for member in range(flip.start, flip.end):
            shift(solution, moves.members[member].item, direction * moves.members[member].amount)
