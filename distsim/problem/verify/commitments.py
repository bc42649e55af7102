"""What the projects that must be held take of each budget, whenever they start."""

from collections.abc import Iterator

import numpy as np

from distsim.core.arrays import Floats, Ints
from distsim.problem.funding.budgets import Spending
from distsim.problem.linear.rows import ROUNDING
from distsim.problem.problem import Problem

RUNS = 4_000  # for the chance that the commitments keep a budget, which only a message gives
MOST_DRAWS = 4_000_000  # of all their costs together


def overspent_periods(problem: Problem) -> Iterator[str]:
    """Names each period's firm budget that the commitments are proved to break."""
    rules = problem.constraints
    funding = problem.funding
    if rules.timing is None or not rules.forced.any() or not funding.is_firm.any():
        return
    forced = np.flatnonzero(rules.forced)
    least = _least_spending(problem, forced).expected
    needs = least.sum(axis=1)
    allowed = funding.limits + ROUNDING * np.abs(least).sum(axis=1)
    is_over = funding.is_firm & (needs > allowed)
    if not is_over.any():
        return
    # Other projects may bring in money, which would pay for some of it.
    optional = np.flatnonzero(~rules.forced & ~rules.banned)
    incomes = np.minimum(_least_spending(problem, optional).expected, 0.0).sum(axis=1)
    for at in np.flatnonzero(is_over & (needs + incomes > allowed)):
        yield (
            f"the budget for {funding.budgets[at].name} is {funding.limits[at]:.10g}, but "
            f"{_largest_first(problem, forced, least[at])} must be held, "
            f"and that takes at least {_rounded_above(needs[at], funding.limits[at])}"
        )


def _rounded_above(amount: float, limit: float) -> str:
    """Writes an amount with the fewest digits that still show it to be above the limit."""
    roundings = (float(f"{amount:.{digits}g}") for digits in (4, 6))
    return f"{next((each for each in roundings if each > limit), amount):.10g}"


def missed_confidence(problem: Problem) -> str | None:
    """Names the budget that the commitments alone are likeliest to break, if they miss the confidence."""
    funding = problem.funding
    forced = np.flatnonzero(problem.constraints.forced)
    least = _least_spending(problem, forced)
    by_chance = np.flatnonzero(funding.is_by_chance)
    spending = _simulated(problem, forced, least, by_chance)
    is_kept = spending <= funding.limits[by_chance, None]
    chance_of_all = float(is_kept.all(axis=0).mean())
    if funding.confidence is None or chance_of_all >= funding.confidence:
        return None
    row = int(is_kept.mean(axis=1).argmin())
    at = by_chance[row]
    return (
        f"{_largest_first(problem, forced, least.expected[at])} must be held, and that alone keeps the budget for "
        f"{funding.budgets[at].name}, {funding.limits[at]:.10g}, with a chance of about {is_kept[row].mean():.0%}, "
        f"and all budgets with about {chance_of_all:.0%}. It takes {least.planned[at].sum():.6g} of it as stated, "
        f"and about {np.quantile(spending[row], funding.confidence):.4g} at that confidence"
    )


def _least_spending(problem: Problem, items: Ints) -> Spending:
    """Gives each item's spending against each budget, from the start that takes least of that budget."""
    funding = problem.funding
    timing = problem.constraints.timing
    if timing is None:
        return funding.spending(items)
    earliest = timing.earliest[items]
    latest = timing.latest[items]
    least = funding.spending(items, earliest)
    for delay in range(1, int((latest - earliest).max(initial=0)) + 1):
        later = funding.spending(items, np.minimum(earliest + delay, latest))
        least = Spending(*np.where(later.expected < least.expected, later, least))
    return least


def _simulated(problem: Problem, items: Ints, spending: Spending, budgets: Ints) -> Floats:
    """Gives what these items together spend, as budgets × runs."""
    funding = problem.funding
    rng = np.random.default_rng(problem.search.seed)
    runs = min(RUNS, MOST_DRAWS // len(items))
    surprises = funding.costs.sampler(items)(rng, rng, runs)
    totals = [spending.expected[at].sum() + spending.shares[at] @ surprises[funding.resources[at]] for at in budgets]
    return np.array(totals)


def _largest_first(problem: Problem, items: Ints, amounts: Floats) -> str:
    order = np.argsort(-amounts, kind="stable")
    spenders = order[amounts[order] > 0]
    return problem.model.items.names(items[spenders] if len(spenders) else items)
