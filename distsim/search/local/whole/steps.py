"""Changing what a solution holds. Items move with those that they are tied to, so `requires` always holds."""

from distsim.core.arrays import Bools, Floats, Ints, Records
from distsim.core.compiled import inner_kernel
from distsim.search.local.whole.solution import IncrementalSolution

STALE = 10_000  # shifts after which the running totals start afresh, before rounding errors can matter


@inner_kernel
def variance_gradient(items: Records, links: Records, exposure: Floats, item: int) -> float:
    """∂ variance / ∂ share = 2 (common covariance @ shares)[item] + its own variance."""
    total = 0.0
    for at in range(items[item].factors, items[item].rows):
        total += links[at].value * exposure[links[at].to]
    return 2.0 * total + items[item].own


@inner_kernel
def shift(solution: IncrementalSolution, item: int, amount: float) -> None:
    """Add to an item's share. The scenario totals catch up when they are next read."""
    items, links, exposure, now, entry = (
        solution.items,
        solution.links,
        solution.exposure,
        solution.now[0],
        solution.items[item],
    )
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
    now.excess = max(now.excess, 1e-12) if now.broken else 0.0
    for at in range(entry.synergies, entry.needs):
        items[links[at].to].gain += amount * links[at].value


@inner_kernel
def closure(items: Records, links: Records, queue: Ints, item: int) -> int:
    """List what must flip with an item: the missing ones that it needs, or the held ones that need it.

    Adding one start of a project also drops the start that it has now, which is the move that shifts it.
    """
    share = items[item].share
    queue[0], items[item].mark = item, 1
    count, done = 1, 0
    while done < count:
        entry = items[queue[done]]
        start, end = (entry.needed_by, entry.end) if share else (entry.needs, entry.needed_by)
        for at in range(start, end):
            other = items[links[at].to]
            if other.share == share and not other.mark:
                queue[count], other.mark = links[at].to, 1
                count += 1
        done += 1
    for at in range(count):
        items[queue[at]].mark = 0
    for other in range(items[item].first, items[item].first if share else items[item].beyond):
        if items[other].share:
            queue[count] = other
            count += 1
    return count


@inner_kernel
def flip(solution: IncrementalSolution, item: int) -> None:
    """Add or drop an item with its closure, and make them tabu."""
    for at in range(closure(solution.items, solution.links, solution.queue, item)):
        shift(solution, solution.queue[at], 1.0 - 2.0 * solution.items[solution.queue[at]].share)
        solution.items[solution.queue[at]].tabu = 1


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
    for share in range(1, -1, -1):
        for item in range(len(items)):
            entry = items[item]
            if entry.share == share and (entry.forced or entry.free) and share != (entry.forced or genome[item]):
                flip(solution, item)
    clear_tabu(items)


@inner_kernel
def _clear(solution: IncrementalSolution) -> None:
    now = solution.now[0]
    now.mean, now.variance, now.excess, now.broken, now.key, now.shifts = 0.0, 0.0, 0.0, 0, 0, 0
    now.overrun = 0.0
    for factor in range(len(solution.exposure)):
        solution.exposure[factor] = 0.0
    for at in range(len(solution.rows)):
        row = solution.rows[at]
        row.load = 0.0
        now.broken += int(row.bound < 0)
        now.excess += row.weight * max(-row.bound, 0.0)
    for item in range(len(solution.items)):
        entry = solution.items[item]
        entry.share, entry.gain = 0.0, entry.mean


@inner_kernel
def copy_out(items: Records, genome: Bools) -> None:
    for item in range(len(items)):
        genome[item] = items[item].share > 0.5
