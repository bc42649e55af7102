"""Prices for the rules and limits, and a first portfolio, from letting shares lie between 0 and 1.

This is the method of multipliers with one item changed at a time, so a sweep is linear in the items.
The answer only steers the search and need not be exact.
"""

import math

from distsim.arrays import Bools
from distsim.compiled import inner_kernel, kernel
from distsim.search.whole.figures import shortfall, slopes, stand_in, terms
from distsim.search.whole.steps import STALE, adopt, crossing, shift
from distsim.search.whole.walker import MEAN, OBJECTIVE, RULES_FIRST, Records, Walker

STIFFNESS = 4.0  # of the penalties; at about this much, one sweep corrects most of a wrong price
NEAR_ENOUGH = 0.01  # a violation, in typical items
PATIENCE = 5


@kernel
def relax(walker: Walker, start: Bools, sweeps: int, hardening: int) -> None:
    """Leaves shares and prices in the walker. Further sweeps, ever stiffer, are made while the shares break a rule.

    Fractions of items hedge each other as whole ones cannot. So the `hardening` sweeps that follow
    charge a fraction more and more of the variance that rounding it would add.
    """
    items, links, rows, aims, now = walker.items, walker.links, walker.rows, walker.aims, walker.now[0]
    adopt(walker, start)
    done, hardened, firmness = 0, 0, STIFFNESS
    while done < sweeps or hardened < hardening:
        if done >= sweeps:
            violation = now.excess / RULES_FIRST + shortfall(aims, now.mean, now.variance)
            if not hardened and done < PATIENCE * sweeps and violation > NEAR_ENOUGH:
                firmness = min(1.1 * firmness, 20 * STIFFNESS)
            else:
                hardened += 1
                now.variance += _rounding_variance(items) / hardening
        done += 1
        stiffness = firmness * _rescale(walker)
        for item in range(len(items)):
            if items[item].movable:
                _settle_share(walker, item, stiffness, hardened / max(hardening, 1))
        for at in range(len(rows)):
            row = rows[at]
            row.price = max(row.price + stiffness * row.stiffness * (row.load - row.bound), 0.0)
        for at in range(MEAN, len(aims)):
            missing = aims[at].bound - stand_in(terms(aims[at]), now.mean, now.variance)
            rise = stiffness * aims[at].stiffness * missing
            # Hardened shares may no longer respond, and the price would then rise without end.
            most = 0.03 * aims[at].price + 0.01 * aims[OBJECTIVE].scale / aims[at].scale if hardened else rise
            aims[at].price = max(aims[at].price + min(rise, most), 0.0)
    walker.now[0].shifts = STALE  # so that the next `adopt` clears the fractions
    for item in range(len(items)):
        items[item].price = 0.0
        for at in range(items[item].rows, items[item].synergies):
            items[item].price += rows[links[at].to].price * links[at].value


@inner_kernel
def _rounding_variance(items: Records) -> float:
    total = 0.0
    for item in range(len(items)):
        total += items[item].common * items[item].share * (1.0 - items[item].share)
    return total


@inner_kernel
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
        # How far a price can move the aim: a variance responds in proportion to itself, however risky the rest.
        reach = abs(by_mean) * math.sqrt(means * len(items)) + 8 * abs(by_variance) * (now.variance + now.softness)
        aims[at].stiffness = 1.0 / (aims[at].scale * (min(reach, len(items) * aims[at].scale) or 1.0))
        scale += (aims[at].weight + 0.5 * aims[at].price) * aims[at].scale
    return min(scale, 1e4 * (aims[OBJECTIVE].weight * aims[OBJECTIVE].scale + aims[MEAN].weight * aims[MEAN].scale))


@inner_kernel
def _settle_share(walker: Walker, item: int, stiffness: float, hardness: float) -> None:
    """One Newton step in an item's share, on the loss plus penalties."""
    aims, now, entry = walker.aims, walker.now[0], walker.items[item]
    risk = crossing(walker.items, walker.links, walker.exposure, item) + hardness * entry.common * (1 - 2 * entry.share)
    slope, curvature = 0.0, 1e-9 * stiffness
    for at in range(len(aims)):
        aim = aims[at]
        by_mean, by_variance = slopes(aims, at, now.mean, abs(now.variance) + now.softness)
        gain, pull = by_mean * entry.gain + by_variance * risk, aim.weight
        if aim.bound > -math.inf:
            penalty = stiffness * aim.stiffness
            pull += max(aim.price + penalty * (aim.bound - stand_in(terms(aims[at]), now.mean, now.variance)), 0.0)
            curvature += penalty * gain**2
        slope -= pull * gain
        curvature += 2.0 * pull * abs(by_variance) * entry.common
    for at in range(entry.rows, entry.synergies):
        row, value = walker.rows[walker.links[at].to], walker.links[at].value
        penalty = stiffness * row.stiffness
        slope += max(row.price + penalty * (row.load - row.bound), 0.0) * value
        curvature += penalty * value**2
    amount = min(max(-slope / curvature, -entry.share), 1.0 - entry.share)
    if amount != 0:
        now.variance += hardness * entry.common * amount * (1 - 2 * entry.share - amount)
        shift(walker, item, amount)
