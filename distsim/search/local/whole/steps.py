"""Changing what a solution holds. Items move with those that they are tied to, so `requires` always holds."""

from distsim.core.arrays import Bools, Floats, Ints, Records
from distsim.core.compiled import inner_kernel
from distsim.search.local.whole.solution import LEAST_EXCESS, IncrementalSolution

STALE = 10_000  # shifts after which the running totals start afresh, before rounding errors can matter


@inner_kernel
def variance_gradient(items: Records, links: Records, exposure: Floats, item: int) -> float:
    """Gives ∂ variance / ∂ share = 2 (common covariance @ shares)[item] + its own variance."""
    total = 0.0
    for at in range(items[item].factors, items[item].rows):
        total += links[at].value * exposure[links[at].to]
    return 2.0 * total + items[item].own


@inner_kernel
def shift(solution: IncrementalSolution, item: int, amount: float) -> None:
    """Add to an item's share. The scenario totals catch up when they are next read."""
    items = solution.items
    links = solution.links
    exposure = solution.exposure
    now = solution.now[0]
    entry = items[item]

    entry.share += amount
    now.key ^= entry.key
    now.shifts += 1
    now.mean += amount * entry.gain
    now.variance += amount * (variance_gradient(items, links, exposure, item) + amount * entry.common)
    loadings = solution.loadings[item]
    for factor in range(len(exposure)):
        exposure[factor] += amount * loadings[factor]

    for at in range(entry.rows, entry.synergies):
        row = solution.rows[links[at].to]
        before = max(row.load - row.bound, 0.0)
        row.load += amount * links[at].value
        after = max(row.load - row.bound, 0.0)
        now.broken += int(after > 0) - int(before > 0)
        now.excess += row.weight * (after - before)
    now.excess = max(now.excess, LEAST_EXCESS) if now.broken else 0.0

    for at in range(entry.synergies, entry.needs):
        items[links[at].to].gain += amount * links[at].value


@inner_kernel
def list_closure(items: Records, links: Records, queue: Ints, item: int) -> int:
    """List what must flip with an item: the missing ones that it needs, or the held ones that need it.

    Adding one start of a project also drops the start that it has now, which is the move that shifts it.
    Gives how many are in the queue, the item included.
    """
    share = items[item].share
    queue[0] = item
    items[item].mark = 1
    count = 1
    done = 0
    while done < count:
        entry = items[queue[done]]
        start, end = (entry.needed_by, entry.end) if share else (entry.needs, entry.needed_by)
        for at in range(start, end):
            other = items[links[at].to]
            if other.share == share and not other.mark:
                queue[count] = links[at].to
                other.mark = 1
                count += 1
        done += 1
    for at in range(count):
        items[queue[at]].mark = 0

    if not share:
        for rival in range(items[item].first, items[item].beyond):
            if items[rival].share:
                queue[count] = rival
                count += 1
    return count


@inner_kernel
def flip(solution: IncrementalSolution, item: int) -> None:
    """Add or drop an item with its closure, and make them tabu."""
    for at in range(list_closure(solution.items, solution.links, solution.queue, item)):
        member = solution.queue[at]
        shift(solution, member, 1.0 - 2.0 * solution.items[member].share)
        solution.items[member].tabu = 1


@inner_kernel
def clear_tabu(items: Records) -> None:
    for item in range(len(items)):
        items[item].tabu = 0


@inner_kernel
def adopt(solution: IncrementalSolution, genome: Bools) -> None:
    """Hold the forced items, the genome's free ones, and what those need."""
    items = solution.items
    if solution.now[0].shifts >= STALE:
        _clear(solution)
    for share in range(1, -1, -1):  # first the drops, then the additions
        for item in range(len(items)):
            entry = items[item]
            if entry.share == share and (entry.forced or entry.free):
                wanted = entry.forced or genome[item]
                if share != wanted:
                    flip(solution, item)
    clear_tabu(items)


@inner_kernel
def _clear(solution: IncrementalSolution) -> None:
    """Hold nothing, with totals that are free of rounding."""
    now = solution.now[0]
    now.mean = 0.0
    now.variance = 0.0
    now.overrun = 0.0
    now.excess = 0.0
    now.broken = 0
    now.key = 0
    now.shifts = 0
    for factor in range(len(solution.exposure)):
        solution.exposure[factor] = 0.0
    for at in range(len(solution.rows)):
        row = solution.rows[at]
        row.load = 0.0
        now.broken += int(row.bound < 0)
        now.excess += row.weight * max(-row.bound, 0.0)
    for item in range(len(solution.items)):
        entry = solution.items[item]
        entry.share = 0.0
        entry.gain = entry.mean


@inner_kernel
def copy_out(items: Records, genome: Bools) -> None:
    """Write what is held to a genome."""
    for item in range(len(items)):
        genome[item] = items[item].share > 0.5
