"""Budgets that are not firm, as the kernels hold them: by the chance of keeping them all, or at a price.

Each has a linear row, the first of `rows`, which ranks the moves. `assess_budgets` works out the truth, and moves the
row's bound until the row agrees with it. Spending is on scenarios or, where it is normal, in closed form.
"""

import math

from distsim.core.arrays import Floats, Records
from distsim.core.compiled import inner_kernel, inner_vector_kernel
from distsim.search.criteria import order_statistic
from distsim.search.local.whole.solution import IncrementalSolution

# Rows of `spending` after those of the budgets.
WORST, PENALTIES, SCRATCH = -1, -2, -3


@inner_kernel
def expected_overrun(over: float, sd: float) -> float:
    """E max(X, 0) of a normal X with this mean: sd φ(d) + over Φ(d), where d = over / sd."""
    if abs(over) >= 8.0 * sd:
        return max(over, 0.0)
    score = over / sd
    return sd * math.exp(-score * score / 2) / math.sqrt(2 * math.pi) + over * math.erfc(-score / math.sqrt(2.0)) / 2


@inner_kernel
def assess_budgets(solution: IncrementalSolution) -> None:
    """Take the expected penalty off the mean, and leave each scenario's above that in `spending[PENALTIES]`."""
    budgets, now, rows, spending = solution.budgets, solution.now[0], solution.rows, solution.spending
    _catch_up(solution.items, solution.links, budgets, solution.overruns, spending)
    if now.is_normal:
        worst, penalty = _in_closed_form(budgets, spending, now.confidence)
    else:
        worst, penalty = _on_scenarios(budgets, spending, now.confidence)
    now.mean, now.overrun, nearest = now.mean + (now.overrun - penalty), penalty, -math.inf
    for at in range(len(budgets)):
        budget, row = budgets[at], rows[at]
        if budget.is_priced:
            row.limit = row.load - (budget.spent - budget.limit)
        else:
            nearest = max(nearest, (row.load - budget.limit) / budget.scale)
    recentre(solution, worst - nearest if nearest > -math.inf else 0.0)


@inner_kernel
def recentre(solution: IncrementalSolution, correction: float) -> None:
    """Set the bounds of the rows under the confidence this many of their scales below their limits."""
    now = solution.now[0]
    now.correction = correction
    for at in range(len(solution.budgets)):
        budget, row = solution.budgets[at], solution.rows[at]
        if not budget.is_priced:
            before = max(row.load - row.bound, 0.0)
            row.bound = row.limit = budget.limit - correction * budget.scale
            after = max(row.load - row.bound, 0.0)
            now.broken += int(after > 0) - int(before > 0)
            now.excess += row.weight * (after - before)
    now.excess = max(now.excess, 1e-12) if now.broken else 0.0


@inner_kernel
def _catch_up(items: Records, links: Records, budgets: Records, overruns: Floats, spending: Floats) -> None:
    for item in range(len(items)):
        entry = items[item]
        amount = entry.share - entry.paid
        if amount == 0:
            continue
        entry.paid = entry.share
        for at in range(entry.spends, entry.overruns):
            budgets[links[at].to].spent += amount * links[at].value
        for at in range(entry.overruns, entry.factors):
            budget, totals, share = budgets[links[at].to], spending[links[at].to], amount * links[at].value
            draws = overruns[budget.resource, entry.origin]
            budget.own += amount * (links[at].value * draws[len(totals)]) ** 2
            for run in range(len(totals)):
                totals[run] += share * draws[run]


@inner_kernel
def _in_closed_form(budgets: Records, exposures: Floats, score: float) -> tuple[float, float]:
    """The excess of mean + score × sd over the limit, in scales; and the expected penalty."""
    worst, penalty = -math.inf, 0.0
    for at in range(len(budgets)):
        budget, variance = budgets[at], budgets[at].own
        for factor in range(exposures.shape[1]):
            variance += exposures[at, factor] ** 2
        budget.sd = math.sqrt(variance) if variance > budget.negligible else 0.0
        if budget.is_priced:
            penalty += budget.price * expected_overrun(budget.spent - budget.limit, budget.sd)
        else:
            worst = (budget.spent + score * budget.sd - budget.limit - budget.tolerance) / budget.scale
    return worst, penalty


@inner_vector_kernel
def _on_scenarios(budgets: Records, spending: Floats, confidence: float) -> tuple[float, float]:
    """That quantile of the largest excess over a limit, in scales; and the mean penalty."""
    worst, penalties, runs, total, is_limited = spending[WORST], spending[PENALTIES], spending.shape[1], 0.0, False
    for run in range(runs):
        worst[run], penalties[run] = -1e300, 0.0
    for at in range(len(budgets)):
        budget, totals, squares = budgets[at], spending[at], 0.0
        over, price, per_scale = budget.spent - budget.limit, budget.price, 1.0 / budget.scale
        if budget.is_priced:
            for run in range(runs):
                penalties[run] += price * max(over + totals[run], 0.0)
                squares += totals[run] * totals[run]
            budget.sd = math.sqrt(squares / runs)
        else:
            over, is_limited = over - budget.tolerance, True
            for run in range(runs):
                excess = (over + totals[run]) * per_scale
                worst[run] = excess if excess > worst[run] else worst[run]
    for run in range(runs):
        total += penalties[run]
    for run in range(runs):
        penalties[run] -= total / runs
    position = min(max(math.ceil(confidence * runs - 1e-9) - 1, 0), runs - 1)
    return order_statistic(worst, spending[SCRATCH], position) if is_limited else -math.inf, total / runs
