"""Prices for the rules and limits, and a first portfolio, from letting shares lie between 0 and 1.

This is the method of multipliers with one item changed at a time, so a sweep is linear in the items.
The answer only steers the search and need not be exact.
"""

import math

from distsim.compiled import kernel
from distsim.search.whole.figures import slopes, stand_in
from distsim.search.whole.steps import crossing, shift
from distsim.search.whole.walker import MEAN, Walker

STIFFNESS = 4.0  # of the penalties; at about this much, one sweep corrects most of a wrong price


@kernel
def relax(walker: Walker, sweeps: int) -> None:
    """Leaves shares and prices in the walker."""
    items, links, rows, aims = walker.items, walker.links, walker.rows, walker.aims
    for _ in range(sweeps):
        stiffness = STIFFNESS * _rescale(walker)
        for item in range(len(items)):
            if items[item].movable:
                _settle_share(walker, item, stiffness)
        for at in range(len(rows)):
            row = rows[at]
            row.price = max(row.price + stiffness * row.weight**2 / row.members * (row.load - row.bound), 0.0)
        for at in range(MEAN, len(aims)):
            missing = aims[at].bound - stand_in(aims, at, walker.now[0].mean, walker.now[0].variance)
            aims[at].price = max(aims[at].price + stiffness / (len(items) * aims[at].scale ** 2) * missing, 0.0)
    for item in range(len(items)):
        items[item].price = 0.0
        for at in range(items[item].rows, items[item].synergies):
            items[item].price += rows[links[at].to].price * links[at].value


@kernel
def _rescale(walker: Walker) -> float:
    """Measure how far one item moves each aim at present. Gives the same for the loss."""
    items, aims, now = walker.items, walker.aims, walker.now[0]
    means, variances, scale = 0.0, 0.0, 0.0
    for item in range(len(items)):
        means += items[item].gain ** 2
        variances += (abs(crossing(items, walker.links, walker.exposure, item)) + items[item].common) ** 2
    for at in range(len(aims)):
        by_mean, by_variance = slopes(aims, at, now.mean, abs(now.variance) + now.softness)
        aims[at].scale = math.sqrt((by_mean**2 * means + by_variance**2 * variances) / len(items)) or 1.0
        scale += (aims[at].weight + 0.5 * aims[at].price) * aims[at].scale
    return min(scale, 1e3 * (aims[0].weight * aims[0].scale + aims[MEAN].weight * aims[MEAN].scale))


@kernel
def _settle_share(walker: Walker, item: int, stiffness: float) -> None:
    """One Newton step in an item's share, on the loss plus penalties."""
    aims, now, entry = walker.aims, walker.now[0], walker.items[item]
    risk = crossing(walker.items, walker.links, walker.exposure, item)
    slope, curvature = 0.0, 1e-9 * stiffness
    for at in range(len(aims)):
        aim = aims[at]
        by_mean, by_variance = slopes(aims, at, now.mean, abs(now.variance) + now.softness)
        gain, pull = by_mean * entry.gain + by_variance * risk, aim.weight
        if aim.bound > -math.inf:
            penalty = stiffness / (len(walker.items) * aim.scale**2)
            pull += max(aim.price + penalty * (aim.bound - stand_in(aims, at, now.mean, now.variance)), 0.0)
            curvature += penalty * gain**2
        slope -= pull * gain
        curvature += 2.0 * pull * abs(by_variance) * entry.common
    for at in range(entry.rows, entry.synergies):
        row, value = walker.rows[walker.links[at].to], walker.links[at].value
        penalty = stiffness * row.weight**2 / row.members
        slope += max(row.price + penalty * (row.load - row.bound), 0.0) * value
        curvature += penalty * value**2
    amount = min(max(-slope / curvature, -entry.share), 1.0 - entry.share)
    if amount != 0:
        shift(walker, item, amount)
