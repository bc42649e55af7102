"""Changing what a walker holds. Items move with those that they are tied to, so `requires` always holds."""

from distsim.arrays import Bools, Floats, Ints
from distsim.compiled import kernel
from distsim.search.whole.walker import Records, Walker


@kernel
def crossing(items: Records, links: Records, exposure: Floats, item: int) -> float:
    """The slope of the variance in an item's share."""
    total = 0.0
    for at in range(items[item].factors, items[item].rows):
        total += links[at].value * exposure[links[at].to]
    return 2.0 * total + items[item].own


@kernel
def shift(walker: Walker, item: int, amount: float) -> None:
    """Add to an item's share. The scenario totals catch up when they are next read."""
    items, links, exposure, now, entry = walker.items, walker.links, walker.exposure, walker.now[0], walker.items[item]
    entry.share += amount
    now.key ^= entry.key
    now.mean += amount * entry.gain
    now.variance += amount * (crossing(items, links, exposure, item) + amount * entry.common)
    loadings = walker.loadings[item]
    for factor in range(len(exposure)):
        exposure[factor] += amount * loadings[factor]
    for at in range(entry.rows, entry.synergies):
        row = walker.rows[links[at].to]
        before = max(row.load - row.bound, 0.0)
        row.load += amount * links[at].value
        after = max(row.load - row.bound, 0.0)
        now.broken += int(after > 0) - int(before > 0)
        now.excess += row.weight * (after - before)
    now.excess = max(now.excess, 1e-12) if now.broken else 0.0
    for at in range(entry.synergies, entry.needs):
        items[links[at].to].gain += amount * links[at].value


@kernel
def closure(items: Records, links: Records, queue: Ints, item: int) -> int:
    """List what must flip with an item: the missing ones that it needs, or the held ones that need it."""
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
    return count


@kernel
def flip(walker: Walker, item: int) -> None:
    """Add or drop an item with its closure, and lock them against being picked again."""
    amount = 1.0 - 2.0 * walker.items[item].share
    for at in range(closure(walker.items, walker.links, walker.queue, item)):
        shift(walker, walker.queue[at], amount)
        walker.items[walker.queue[at]].locked = 1


@kernel
def unlock(items: Records) -> None:
    for item in range(len(items)):
        items[item].locked = 0


@kernel
def adopt(walker: Walker, genome: Bools) -> None:
    """Hold the forced items, the genome's free ones, and what those need; the running totals start afresh."""
    items, now = walker.items, walker.now[0]
    now.mean, now.variance, now.excess, now.broken, now.key = 0.0, 0.0, 0.0, 0, 0
    for factor in range(len(walker.exposure)):
        walker.exposure[factor] = 0.0
    for at in range(len(walker.rows)):
        row = walker.rows[at]
        row.load = 0.0
        now.broken += int(row.bound < 0)
        now.excess += row.weight * max(-row.bound, 0.0)
    for item in range(len(items)):
        items[item].share, items[item].gain = 0.0, items[item].mean
    for item in range(len(items)):
        if not items[item].share and (items[item].forced or (genome[item] and items[item].free)):
            flip(walker, item)
    unlock(items)


@kernel
def copy_out(items: Records, genome: Bools) -> None:
    for item in range(len(items)):
        genome[item] = items[item].share > 0.5
