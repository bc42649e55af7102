"""Duals for the rules and limits, and a first portfolio, from letting shares lie between 0 and 1.

This is the augmented Lagrangian method with coordinate descent, so a sweep is linear in the items.
The answer only steers the search and need not be exact.
"""

import math

from distsim.core.arrays import Bools, Records
from distsim.core.compiled import inline_kernel, inner_kernel, kernel
from distsim.search.criteria import MEAN, OBJECTIVE, surrogate, terms
from distsim.search.local.whole.figures import shortfall, slopes
from distsim.search.local.whole.neighbourhood import lagrangian_slopes
from distsim.search.local.whole.solution import RULES_FIRST, IncrementalSolution
from distsim.search.local.whole.steps import STALE, adopt, shift, variance_gradient

STEP = 4.0  # of the penalties; at about this much, one sweep corrects most of a wrong dual
NEAR_ENOUGH = 0.01  # a violation, in typical items
PATIENCE = 5


@kernel
def relax(solution: IncrementalSolution, start: Bools, sweeps: int, hardening: int) -> None:
    """Leaves shares and duals in the solution. While the shares break a rule, it sweeps on at larger penalties.

    Fractions of items hedge each other as whole ones cannot. So the `hardening` sweeps that follow
    charge a fraction more and more of the variance that rounding it would add.
    """
    items, links, rows, criteria, now = (
        solution.items,
        solution.links,
        solution.rows,
        solution.criteria,
        solution.now[0],
    )
    adopt(solution, start)
    done, hardened, step_factor = 0, 0, STEP
    while done < sweeps or hardened < hardening:
        if done >= sweeps:
            violation = now.excess / RULES_FIRST + shortfall(criteria, now.mean, now.variance)
            if not hardened and done < PATIENCE * sweeps and violation > NEAR_ENOUGH:
                step_factor = min(1.1 * step_factor, 20 * STEP)
            else:
                hardened += 1
                now.variance += _rounding_variance(items) / hardening
        done += 1
        step = step_factor * _rescale(solution)
        now.worth = max(lagrangian_slopes(criteria, now.mean, abs(now.variance) + now.softness)[0], 0.0)
        for item in range(len(items)):
            if items[item].movable:
                _settle_share(solution, item, step, hardened / max(hardening, 1))
        for at in range(len(rows)):
            row = rows[at]
            row.dual = _pull(solution, at, step * row.step)
        for at in range(MEAN, len(criteria)):
            missing = criteria[at].bound - surrogate(terms(criteria[at]), now.mean, now.variance)
            rise = step * criteria[at].step * missing
            # Hardened shares may no longer respond, and the dual would then rise without end.
            most = (
                0.03 * criteria[at].dual + 0.01 * criteria[OBJECTIVE].scale / criteria[at].scale if hardened else rise
            )
            criteria[at].dual = max(criteria[at].dual + min(rise, most), 0.0)
    solution.now[0].shifts = STALE  # so that the next `adopt` clears the fractions
    for item in range(len(items)):
        items[item].dual = 0.0
        for at in range(items[item].rows, items[item].synergies):
            items[item].dual += rows[links[at].to].dual * links[at].value


@inline_kernel
def _pull(solution: IncrementalSolution, at: int, penalty: float) -> float:
    """A row's slope in the augmented Lagrangian. That of a priced budget is at most the slope of its penalty."""
    row = solution.rows[at]
    pull = max(row.dual + penalty * (row.load - row.limit), 0.0)
    return min(pull, solution.now[0].worth * solution.budgets[at].price) if row.bound == math.inf else pull


@inner_kernel
def _rounding_variance(items: Records) -> float:
    """Σ common variance × share × (1 - share), which rounding each share at random would add."""
    total = 0.0
    for item in range(len(items)):
        total += items[item].common * items[item].share * (1.0 - items[item].share)
    return total


@inner_kernel
def _rescale(solution: IncrementalSolution) -> float:
    """Measure how far one item moves each criterion at present. Gives the same for the loss."""
    items, criteria, now = solution.items, solution.criteria, solution.now[0]
    means, variances, scale = 0.0, 0.0, 0.0
    for item in range(len(items)):
        means += items[item].gain ** 2
        variances += (abs(variance_gradient(items, solution.links, solution.exposure, item)) + items[item].common) ** 2
    for at in range(len(criteria)):
        by_mean, by_variance = slopes(criteria, at, now.mean, abs(now.variance) + now.softness)
        criteria[at].scale = math.sqrt((by_mean**2 * means + by_variance**2 * variances) / len(items)) or 1.0
        # How far a dual can move the criterion: a variance responds in proportion to itself, however risky the rest.
        reach = abs(by_mean) * math.sqrt(means * len(items)) + 8 * abs(by_variance) * (now.variance + now.softness)
        criteria[at].step = 1.0 / (criteria[at].scale * (min(reach, len(items) * criteria[at].scale) or 1.0))
        scale += (criteria[at].weight + 0.5 * criteria[at].dual) * criteria[at].scale
    return min(
        scale,
        1e4 * (criteria[OBJECTIVE].weight * criteria[OBJECTIVE].scale + criteria[MEAN].weight * criteria[MEAN].scale),
    )


@inner_kernel
def _settle_share(solution: IncrementalSolution, item: int, step: float, hardness: float) -> None:
    """One Newton step in an item's share, on the augmented Lagrangian."""
    criteria, now, entry = solution.criteria, solution.now[0], solution.items[item]
    risk = variance_gradient(solution.items, solution.links, solution.exposure, item) + hardness * entry.common * (
        1 - 2 * entry.share
    )
    slope, curvature = 0.0, 1e-9 * step
    for at in range(len(criteria)):
        criterion = criteria[at]
        by_mean, by_variance = slopes(criteria, at, now.mean, abs(now.variance) + now.softness)
        gain, pull = by_mean * entry.gain + by_variance * risk, criterion.weight
        if criterion.bound > -math.inf:
            penalty = step * criterion.step
            pull += max(
                criterion.dual + penalty * (criterion.bound - surrogate(terms(criteria[at]), now.mean, now.variance)),
                0.0,
            )
            curvature += penalty * gain**2
        slope -= pull * gain
        curvature += 2.0 * pull * abs(by_variance) * entry.common
    for at in range(entry.rows, entry.synergies):
        row, value = solution.rows[solution.links[at].to], solution.links[at].value
        penalty = step * row.step
        slope += _pull(solution, solution.links[at].to, penalty) * value
        curvature += penalty * value**2
    amount = min(max(-slope / curvature, -entry.share), 1.0 - entry.share)
    if amount != 0:
        now.variance += hardness * entry.common * amount * (1 - 2 * entry.share - amount)
        shift(solution, item, amount)
