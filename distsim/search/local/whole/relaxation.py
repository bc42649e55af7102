"""Duals for the rules and limits, and a first portfolio, from letting shares lie between 0 and 1.

This is the augmented Lagrangian method with coordinate descent, so a sweep is linear in the items.
The answer only steers the search and need not be exact.
"""

import math

from distsim.core.arrays import Bools, Records
from distsim.core.compiled import inline_kernel, inner_kernel, kernel
from distsim.search.criteria import MEAN, OBJECTIVE, surrogate, terms
from distsim.search.local.whole.figures import lagrangian_slopes, limit_shortfall, slopes
from distsim.search.local.whole.solution import IncrementalSolution
from distsim.search.local.whole.steps import STALE, adopt, shift, variance_gradient
from distsim.search.local.whole.tuning import (
    DUAL_GROWTH,
    DUAL_NUDGE,
    DUAL_WEIGHT,
    LARGEST_STEP,
    MOST_LOSS_SCALE,
    NEAR_ENOUGH,
    PATIENCE,
    RULES_FIRST,
    STEP,
    STEP_GROWTH,
    VARIANCE_REACH,
)

LEAST_CURVATURE = 1e-9  # as a share of the step, so that a Newton step is always finite


@kernel
def relax(solution: IncrementalSolution, start: Bools, sweeps: int, hardening: int) -> None:
    """Leave shares and duals in the solution. While the shares break a rule, it sweeps on at larger penalties.

    Fractions of items hedge each other as whole ones cannot. So the `hardening` sweeps that follow
    charge a fraction more and more of the variance that rounding it would add.
    """
    items = solution.items
    rows = solution.rows
    criteria = solution.criteria
    now = solution.now[0]
    adopt(solution, start)

    done = 0
    hardened = 0
    step_factor = STEP
    while done < sweeps or hardened < hardening:
        if done >= sweeps:
            violation = now.excess / RULES_FIRST + limit_shortfall(criteria, now.mean, now.variance)
            if not hardened and done < PATIENCE * sweeps and violation > NEAR_ENOUGH:
                step_factor = min(STEP_GROWTH * step_factor, LARGEST_STEP)
            else:
                hardened += 1
                now.variance += _rounding_variance(items) / hardening
        done += 1

        step = step_factor * _rescale(solution)
        by_mean, _ = lagrangian_slopes(criteria, now.mean, abs(now.variance) + now.softness)
        now.worth = max(by_mean, 0.0)
        for item in range(len(items)):
            if items[item].movable:
                _settle_share(solution, item, step, hardened / max(hardening, 1))
        for at in range(len(rows)):
            rows[at].dual = _pull(solution, at, step * rows[at].step)
        _step_limit_duals(criteria, now.mean, now.variance, step, hardened > 0)

    now.shifts = STALE  # so that the next `adopt` clears the fractions
    _price_items(items, solution.links, rows)


@inline_kernel
def _step_limit_duals(criteria: Records, mean: float, variance: float, step: float, is_hardening: bool) -> None:
    """Take one step of the method of multipliers for each limit."""
    for at in range(MEAN, len(criteria)):
        limit = criteria[at]
        missing = limit.bound - surrogate(terms(limit), mean, variance)
        rise = step * limit.step * missing
        if is_hardening:  # the shares may no longer respond, and the dual would then rise without end
            rise = min(rise, DUAL_GROWTH * limit.dual + DUAL_NUDGE * criteria[OBJECTIVE].scale / limit.scale)
        limit.dual = max(limit.dual + rise, 0.0)


@inline_kernel
def _price_items(items: Records, links: Records, rows: Records) -> None:
    """Set each item's dual to what its use of the rows is worth."""
    for item in range(len(items)):
        entry = items[item]
        entry.dual = 0.0
        for at in range(entry.rows, entry.synergies):
            entry.dual += rows[links[at].to].dual * links[at].value


@inline_kernel
def _pull(solution: IncrementalSolution, at: int, penalty: float) -> float:
    """Gives a row's slope in the augmented Lagrangian. That of a priced budget is at most the slope of its penalty."""
    row = solution.rows[at]
    pull = max(row.dual + penalty * (row.load - row.limit), 0.0)
    if row.bound == math.inf:
        return min(pull, solution.now[0].worth * solution.budgets[at].price)
    return pull


@inner_kernel
def _rounding_variance(items: Records) -> float:
    """Gives Σ common variance × share × (1 - share), which rounding each share at random would add."""
    total = 0.0
    for item in range(len(items)):
        total += items[item].common * items[item].share * (1.0 - items[item].share)
    return total


@inner_kernel
def _rescale(solution: IncrementalSolution) -> float:
    """Measure how far one item moves each criterion at present. Gives the same for the loss."""
    items = solution.items
    criteria = solution.criteria
    now = solution.now[0]
    size = len(items)

    mean_squares = 0.0
    variance_squares = 0.0
    for item in range(size):
        gradient = variance_gradient(items, solution.links, solution.exposure, item)
        mean_squares += items[item].gain ** 2
        variance_squares += (abs(gradient) + items[item].common) ** 2

    loss_scale = 0.0
    for at in range(len(criteria)):
        criterion = criteria[at]
        by_mean, by_variance = slopes(criteria, at, now.mean, abs(now.variance) + now.softness)
        criterion.scale = math.sqrt((by_mean**2 * mean_squares + by_variance**2 * variance_squares) / size) or 1.0
        # How far a dual can move the criterion: a variance responds in proportion to itself, however risky the rest.
        reach = abs(by_mean) * math.sqrt(mean_squares * size)
        reach += VARIANCE_REACH * abs(by_variance) * (now.variance + now.softness)
        reach = min(reach, size * criterion.scale) or 1.0
        criterion.step = 1.0 / (criterion.scale * reach)
        loss_scale += (criterion.weight + DUAL_WEIGHT * criterion.dual) * criterion.scale

    of_objective = criteria[OBJECTIVE].weight * criteria[OBJECTIVE].scale
    of_mean = criteria[MEAN].weight * criteria[MEAN].scale
    return min(loss_scale, MOST_LOSS_SCALE * (of_objective + of_mean))


@inner_kernel
def _settle_share(solution: IncrementalSolution, item: int, step: float, hardness: float) -> None:
    """Take one Newton step in an item's share, on the augmented Lagrangian."""
    criteria = solution.criteria
    now = solution.now[0]
    entry = solution.items[item]
    risk = variance_gradient(solution.items, solution.links, solution.exposure, item)
    risk += hardness * entry.common * (1 - 2 * entry.share)

    slope = 0.0
    curvature = LEAST_CURVATURE * step
    for at in range(len(criteria)):
        criterion = criteria[at]
        by_mean, by_variance = slopes(criteria, at, now.mean, abs(now.variance) + now.softness)
        gain = by_mean * entry.gain + by_variance * risk
        pull = criterion.weight
        if criterion.bound > -math.inf:
            penalty = step * criterion.step
            missing = criterion.bound - surrogate(terms(criterion), now.mean, now.variance)
            pull += max(criterion.dual + penalty * missing, 0.0)
            curvature += penalty * gain**2
        slope -= pull * gain
        curvature += 2.0 * pull * abs(by_variance) * entry.common
    for at in range(entry.rows, entry.synergies):
        link = solution.links[at]
        penalty = step * solution.rows[link.to].step
        slope += _pull(solution, link.to, penalty) * link.value
        curvature += penalty * link.value**2

    amount = min(max(-slope / curvature, -entry.share), 1.0 - entry.share)
    if amount != 0:
        now.variance += hardness * entry.common * amount * (1 - 2 * entry.share - amount)
        shift(solution, item, amount)
