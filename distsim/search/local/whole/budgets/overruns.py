"""Budgets that are not firm, as the kernels hold them: by the chance of keeping them all, or at a price.

Each has a linear row, the first of `rows`, which ranks the moves. `assess_budgets` works out the truth, and moves the
row's bound until the row agrees with it. Spending is on scenarios or, where it is normal, in closed form.
"""

import math
from typing import Any

from distsim.core.arrays import Floats, Records
from distsim.core.compiled import inner_kernel, inner_vector_kernel
from distsim.core.order_statistics import order_statistic
from distsim.search.local.whole.solution import LEAST_EXCESS, PENALTIES, SCRATCH, WORST, IncrementalSolution

CERTAIN_SCORE = 8.0  # this many sds from its limit, a budget is as good as surely kept or passed
NO_SPENDERS = 1e-9  # what rounding may leave in a running total
LOWEST = -1e300  # below any excess
COUNT_ROUNDING = 1e-9  # keeps a whole number of scenarios from being rounded up


@inner_kernel
def expected_overrun(over: float, sd: float) -> float:
    """Gives E max(X, 0) of a normal X with this mean: sd φ(d) + over Φ(d), where d = over / sd."""
    if abs(over) >= CERTAIN_SCORE * sd:
        return max(over, 0.0)
    score = over / sd
    return sd * math.exp(-score * score / 2) / math.sqrt(2 * math.pi) + over * math.erfc(-score / math.sqrt(2.0)) / 2


@inner_kernel
def _holds_for_sure(budget: Any) -> bool:
    """Whether nothing uncertain is spent on a budget that is kept, as in a year that has no money.

    Its excess can be 0 in every scenario, which would hide all the room that the other budgets have.
    """
    return (
        budget.spenders < NO_SPENDERS and budget.spent - budget.limit <= budget.tolerance + budget.scale * NO_SPENDERS
    )


@inner_kernel
def assess_budgets(solution: IncrementalSolution) -> None:
    """Take the expected penalty off the mean, and leave each scenario's above that in `spending[PENALTIES]`."""
    budgets = solution.budgets
    now = solution.now[0]
    _catch_up(solution.items, solution.links, budgets, solution.overruns, solution.spending)
    if now.is_normal:
        true_excess, penalty = _in_closed_form(budgets, solution.spending, now.confidence)
    else:
        true_excess, penalty = _on_scenarios(budgets, solution.spending, now.confidence)
    now.mean += now.overrun - penalty
    now.overrun = penalty

    linear_excess = -math.inf  # the largest by the rows under the confidence, in scales
    for at in range(len(budgets)):
        budget = budgets[at]
        row = solution.rows[at]
        if budget.is_priced:
            row.limit = row.load - (budget.spent - budget.limit)
        elif not _holds_for_sure(budget):
            linear_excess = max(linear_excess, (row.load - budget.limit) / budget.scale)
    recentre(solution, true_excess - linear_excess if linear_excess > -math.inf else 0.0)


@inner_kernel
def recentre(solution: IncrementalSolution, correction: float) -> None:
    """Set the bounds of the rows under the confidence this many of their scales below their limits."""
    now = solution.now[0]
    now.correction = correction
    for at in range(len(solution.budgets)):
        budget = solution.budgets[at]
        row = solution.rows[at]
        if not budget.is_priced:
            before = max(row.load - row.bound, 0.0)
            if _holds_for_sure(budget):
                row.bound = row.limit = budget.limit + budget.tolerance + budget.scale * NO_SPENDERS
            else:
                row.bound = row.limit = budget.limit - correction * budget.scale
            after = max(row.load - row.bound, 0.0)
            now.broken += int(after > 0) - int(before > 0)
            now.excess += row.weight * (after - before)
    now.excess = max(now.excess, LEAST_EXCESS) if now.broken else 0.0


@inner_kernel
def _catch_up(items: Records, links: Records, budgets: Records, overruns: Floats, spending: Floats) -> None:
    """Bring each budget's mean spending, and its totals by scenario or factor, up to date."""
    for item in range(len(items)):
        entry = items[item]
        amount = entry.share - entry.paid
        if amount == 0:
            continue
        entry.paid = entry.share
        for at in range(entry.spends, entry.overruns):
            budgets[links[at].to].spent += amount * links[at].value
        for at in range(entry.overruns, entry.factors):
            link = links[at]
            budget = budgets[link.to]
            totals = spending[link.to]
            draws = overruns[budget.resource, entry.origin]
            own_sd = draws[len(totals)]
            budget.spenders += amount
            budget.own += amount * (link.value * own_sd) ** 2
            share = amount * link.value
            for run in range(len(totals)):
                totals[run] += share * draws[run]


@inner_kernel
def _in_closed_form(budgets: Records, exposures: Floats, score: float) -> tuple[float, float]:
    """Gives the excess of mean + score × sd over the limit, in scales; and the expected penalty."""
    excess = -math.inf
    penalty = 0.0
    for at in range(len(budgets)):
        budget = budgets[at]
        variance = budget.own
        for factor in range(exposures.shape[1]):
            variance += exposures[at, factor] ** 2
        budget.sd = math.sqrt(variance) if variance > budget.negligible else 0.0
        if budget.is_priced:
            penalty += budget.price * expected_overrun(budget.spent - budget.limit, budget.sd)
        else:
            excess = (budget.spent + score * budget.sd - budget.limit - budget.tolerance) / budget.scale
    return excess, penalty


@inner_vector_kernel
def _on_scenarios(budgets: Records, spending: Floats, confidence: float) -> tuple[float, float]:
    """Gives the `confidence` quantile of the largest excess over a limit, in scales; and the mean penalty."""
    worst = spending[WORST]
    penalties = spending[PENALTIES]
    runs = spending.shape[1]
    for run in range(runs):
        worst[run] = LOWEST
        penalties[run] = 0.0

    has_confidence = False
    for at in range(len(budgets)):
        budget = budgets[at]
        totals = spending[at]
        over = budget.spent - budget.limit
        if budget.is_priced:
            price = budget.price
            squares = 0.0
            for run in range(runs):
                penalties[run] += price * max(over + totals[run], 0.0)
                squares += totals[run] * totals[run]
            budget.sd = math.sqrt(squares / runs)
        elif not _holds_for_sure(budget):
            has_confidence = True
            over -= budget.tolerance
            per_scale = 1.0 / budget.scale
            for run in range(runs):
                excess = (over + totals[run]) * per_scale
                worst[run] = excess if excess > worst[run] else worst[run]

    total = 0.0
    for run in range(runs):
        total += penalties[run]
    for run in range(runs):
        penalties[run] -= total / runs

    position = min(max(math.ceil(confidence * runs - COUNT_ROUNDING) - 1, 0), runs - 1)
    quantile = order_statistic(worst, spending[SCRATCH], position) if has_confidence else -math.inf
    return quantile, total / runs
